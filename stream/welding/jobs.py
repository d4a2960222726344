"""Which of a cell's jobs a bead belongs to, and what is kept of it for that job's next beads."""

import math
from typing import NamedTuple

import numpy as np

from stream.compiled.jit import State
from stream.events import Floats
from stream.welding import findings, rhythm
from stream.welding.frames import history, moving_means
from stream.welding.gauges import FEWEST_SHORTS, FRAMES, LONG_FRAMES, QUICK_FRAMES, ROLES
from stream.welding.layout import (
    FRAME,
    GAUGES,
    LEVEL,
    LONG,
    MEASURED,
    QUICK,
    SHORT_DURATION,
    SHORT_RATE,
    SHORT_TIME,
    SHORTS,
    SURGE,
    UNLIKE,
    UNLIKE_LENGTH,
    UNSTABLE,
    assign,
)
from stream.welding.roles import CURRENT, JOB, VOLTAGE

STEADY, SHORT, TACK = 1, 2, 3  # a job's beads settle, or else are judged whole
# A level that was taken for normal only because it lasted is doubted again once the cell has gone back to its job.
_TRUSTED, _PROVISIONAL, _DOUBTED = range(3)
_VISITS, _VISITS_APART = 2, 4  # a level that the cell has come back to so often, within so many beads, is a job
_LONGEST_TACK, LONGEST_SHORT = 0.75, 4.0
_LEAST_SHARES = np.array([0.13, 0.09, 0.35])  # of current, voltage and a tack's duration, from bead to bead
_SIGMAS, _ROUGH_SIGMAS, _MEMORY = 4.0, 4.5, 20
_FAR = 1.45  # a current so many times another's is no slip of the wire
_LOAD_LINE = 0.04  # the least share by which a job's voltage follows its current (IEC 60974-1: 14 V + 0.05 V/A)
_GLANCE = 50  # frames that show a bead to be at a known job's levels
_GIVE_UP = 8.0  # seconds after which an arc is judged though it has not settled
_LONGEST_START, _LONGEST_CRATER, _LONGEST_SLOPE = 5.0, 3.5, 10.0
EARLIER_TACKS = 2
WIDEST = 0.4  # a band wider than this share of its level judges nothing


class Match(NamedTuple):
    place: int
    """Of the job, or -1 for a new one."""
    fits: bool


def _half_widths(job: State, errors: Floats, options: State) -> Floats:
    young = 1.0 + (1.0 / max(job["beads"], 1) if job["size"] != STEADY else 0.0)
    half: Floats = np.fmax(_SIGMAS * np.sqrt(np.fmax(job["variance"], errors**2)), _LEAST_SHARES * job["level"]) * young
    half /= options["sensitivity"][[CURRENT, VOLTAGE, CURRENT]]
    half[:2] = np.fmax(half[:2], options["min_band"][:2])
    half[2] = half[2] if job["size"] == TACK else math.inf
    return half


def _misfits(job: State, levels: Floats, errors: Floats, options: State) -> Floats:
    """In half-widths; 0 for what either lacks."""
    misfits: Floats = np.nan_to_num((levels - job["level"]) / np.fmax(_half_widths(job, errors, options), 1e-9))
    return misfits


def _is_another_job(job: State, levels: Floats, misfits: Floats) -> bool:
    """A fault moves the current or the voltage. Another job has both set anew."""
    amps, volts = (levels / np.fmax(job["level"], 1e-9))[:2]
    # A tack is too short for its voltage to show so small a step.
    follows = job["size"] != TACK and (volts - 1) * np.sign(amps - 1) > _LOAD_LINE
    if abs(misfits[CURRENT]) > 1 and (abs(misfits[VOLTAGE]) > 1 or follows):
        return True
    if job["size"] != STEADY:
        return bool(job["beads"] < EARLIER_TACKS)
    ratio = volts if math.isnan(amps) else amps
    return not 1 / _FAR < ratio < _FAR


def _recognise(cell: State, size: int, number: float, levels: Floats, errors: Floats, options: State) -> Match:
    jobs = cell["jobs"]
    same_number = np.isnan(jobs["number"]) if math.isnan(number) else jobs["number"] == number
    places = np.flatnonzero((jobs["size"] == size) & same_number).tolist()
    misfits = {place: _misfits(jobs[place], levels, errors, options) for place in places}
    places.sort(key=lambda place: np.abs(misfits[place]).max())
    for place in places:
        job = jobs[place]
        returning = job["visits"] >= _VISITS and 1 < cell["beads"] + 1 - job["last_bead"] <= _VISITS_APART
        allowed = job["standing"] != _DOUBTED or (returning and options["learns_jobs"])
        if allowed and np.abs(misfits[place]).max() <= 1:
            return Match(place, True)
    for place in places:
        meant = not math.isnan(number) or not _is_another_job(jobs[place], levels, misfits[place])
        if meant and jobs[place]["standing"] != _DOUBTED:
            return Match(place, False)
    return Match(-1, True)


def _levels(cell: State, frames: int) -> Floats:
    stretches = (history(cell, role, frames) for role in (CURRENT, VOLTAGE))
    return np.array([*(each.mean() if len(each) == frames else math.nan for each in stretches), math.nan])


def _errors(normal: State, frames: int) -> Floats:
    """Of the levels over so many frames."""
    variances = normal["gauges"]["variance"]
    left = variances[LONG : LONG + 2] if normal["pulsed"] else variances[QUICK : QUICK + 2] * QUICK_FRAMES / frames
    return np.array([*np.sqrt(left), 0.0])


def _learn_afresh(cell: State, stretch: rhythm.Stretch) -> None:
    cell["normal"].view(np.uint8)[:] = 0
    normal = cell["normal"][0]
    assign(normal, size=STEADY, number=cell["now"][JOB], window=stretch.window, pulsed=stretch.pulsed)
    normal["level"], normal["rise"] = _levels(cell, stretch.frames), cell["arc"]["age"] - stretch.frames * FRAME
    for gauge in range(GAUGES):
        window = FRAMES[gauge] or stretch.window
        frames = history(cell, SHORTS if gauge >= SHORT_RATE else ROLES[gauge], stretch.frames)
        values = moving_means(frames, window)
        if gauge == SHORT_DURATION:
            enough = values * window * FRAME >= FEWEST_SHORTS
            values = 1e3 * moving_means(history(cell, SHORT_TIME, stretch.frames), window)[enough] / values[enough]
        if gauge == QUICK + cell["role"] and not stretch.pulsed and len(values):
            astray = np.flatnonzero(np.abs(values / np.median(values) - 1) > 0.6 * _LEAST_SHARES[CURRENT])
            normal["rise"] += (astray[-1] + window) * FRAME if len(astray) and astray[-1] < len(values) / 2 else 0.0
        if len(values) and (gauge < SHORT_RATE or not math.isnan(normal["level"][VOLTAGE])):
            count, level = (len(values), values.mean()) if gauge == SHORT_DURATION else (len(frames), frames.mean())
            normal["gauges"][gauge] = (level, np.mean((values - level) ** 2), count, count)


def _take_up(cell: State, match: Match, levels: Floats, frames: int, options: State) -> None:
    """Judge the rest of the bead by a known job: around the bead's own levels, if those fit."""
    cell["normal"][0] = job = cell["jobs"][match.place]
    normal = cell["normal"][0]
    misfits = _misfits(job, levels, _errors(job, frames), options)
    for gauge in range(SURGE + 1):
        if (role := ROLES[gauge]) <= VOLTAGE and normal["gauges"][gauge]["frames"] and not math.isnan(levels[role]):
            own = abs(misfits[role]) <= 1
            assign(normal["gauges"][gauge], mean=levels[role] if own else job["level"][role], centred=frames)
    rise = cell["arc"]["age"] - frames * FRAME
    if match.fits and job["beads"] > 1 and not cell["was_settled"]:
        _look_back(cell, round((cell["arc"]["age"] - job["rise"]) / FRAME) - _GLANCE, options)
    normal["rise"] = max(rise if match.fits else 0.0, 0.9 * job["rise"])
    cell["wrong_from_start"], cell["settled_levels"] = not match.fits, levels


def _look_back(cell: State, frames: int, options: State) -> None:
    """A bead that took longer than its job's others to settle may have been at fault meanwhile."""
    job = cell["normal"][0]
    window = int(job["window"]) if job["pulsed"] else _GLANCE
    halves = 1.5 * _half_widths(job, _errors(job, window), options)
    for role in (CURRENT, VOLTAGE):
        means, level = moving_means(history(cell, role, max(frames, 0)), window), job["level"][role]
        if len(means) and abs((worst := means[np.argmax(np.abs(means - level))]) - level) > halves[role]:
            findings.report(cell, role, LEVEL, worst, (level - halves[role], level + halves[role]), window * FRAME)


def _glance(cell: State, options: State) -> bool:
    """A known job needs only a moment at its levels, once its beads have usually reached them."""
    jobs, role, number = cell["jobs"], int(cell["role"]), float(cell["now"][JOB])
    for place in np.flatnonzero((jobs["size"] == STEADY) & (jobs["standing"] != _DOUBTED)).tolist():
        job = jobs[place]
        rough = job["pulsed"] or _errors(job, _GLANCE)[role] > 0.03 * job["level"][role]
        frames = int(job["window"]) if rough else _GLANCE
        stretch = history(cell, role, frames)
        if len(stretch) < frames or cell["arc"]["age"] < min(job["rise"], _LONGEST_START) + frames * FRAME - 0.15:
            continue
        if rough or rhythm.holds_level(stretch, 2, lenient=True):
            levels = _levels(cell, frames)
            match = _recognise(cell, STEADY, number, levels, _errors(job, frames), options)
            prompt = job["rise"] < options["ignition_blank"] + 0.15 and cell["spacing"] < FRAME / 2
            # Pulses and noise can hide that the arc is still on its way up.
            close = np.abs(_misfits(job, levels, np.zeros(3), options)).max() < 0.5
            if match.place == place and (close if rough else match.fits or prompt):
                _take_up(cell, match, levels, frames, options)
                cell["job"], cell["tentative"] = place, math.isnan(number)
                return True
    return False


def settle(cell: State, options: State) -> None:
    """Start to judge the bead, if it has reached its level."""
    if cell["settled"]:
        remember(cell, options)
        cell["settled"] = cell["was_settled"] = False
        cell["unbroken"] = 0
        return
    if cell["unstable"] > 0:
        return
    if cell["was_settled"] or not _glance(cell, options):
        stretch = rhythm.steady_stretch(cell, cell["arc"]["age"] > _GIVE_UP)
        if stretch is None or cell["arc"]["age"] - stretch.frames * FRAME < cell["slow_start"]:
            return
        glanced, before = cell["was_settled"], cell["normal"].copy()
        _learn_afresh(cell, stretch)
        levels, errors = cell["normal"][0]["level"].copy(), _errors(cell["normal"][0], stretch.frames)
        match = _recognise(cell, STEADY, float(cell["now"][JOB]), levels, errors, options)
        if glanced and match.place < 0 and levels[CURRENT] < 0.7 * before[0]["level"][CURRENT]:
            cell["normal"], match = before, Match(int(cell["job"]), True)  # a crater, or a fault
        elif match.place >= 0 and cell["jobs"][match.place]["standing"] == _DOUBTED:
            # It was learned at a bead's end, slope and all, so this bead's own bands are the better ones.
            cell["normal"][0]["letter"] = cell["jobs"][match.place]["letter"]
        elif match.place >= 0:
            _take_up(cell, match, levels, stretch.frames, options)
        cell["job"] = match.place
        others = (cell["jobs"]["size"] == STEADY).any() and math.isnan(cell["now"][JOB])
        cell["novel"] = match.place < 0 and others
    cell["settled"] = cell["was_settled"] = True
    cell["calm"] = cell["tripped"] = cell["sinking"] = 0
    if not math.isnan(cell["now"][JOB]):
        cell["bead"]["job_number"] = cell["now"][JOB]


def accept(cell: State, options: State, *, for_good: bool = False) -> None:
    """Take the present levels for normal."""
    normal = cell["normal"][0]
    frames = min(int(cell["unbroken"][cell["role"]]), round(cell["lasted"] / FRAME), 3 * LONG_FRAMES)
    stretch = rhythm.Stretch(max(frames, int(normal["window"])), int(normal["window"]), bool(normal["pulsed"]))
    if stretch.frames > cell["unbroken"][cell["role"]] and not for_good:
        return
    findings.forgive(cell)
    rise = float(normal["rise"])
    _learn_afresh(cell, stretch)
    normal["rise"] = rise
    cell["job"] = _place_for_newcomer(cell, int(cell["job"]), _errors(normal, stretch.frames), options, accepted=True)
    if for_good:
        normal["standing"] = cell["jobs"][cell["job"]]["standing"] = _TRUSTED
    cell["wrong_from_start"] = cell["tentative"] = False
    cell["sinking"] = cell["faulted_at"] = cell["wrong_until"] = cell["tripped"] = cell["calm"] = 0


def dismiss(cell: State, options: State) -> None:
    """An operator says that the standing fault is none."""
    if cell["settled"] and cell["findings"]["lasting"].any():
        accept(cell, options, for_good=True)
    elif cell["doubted"]:
        job, jobs = cell["jobs"][cell["doubted"] - 1], cell["jobs"]
        jobs["size"][
            (jobs["size"] == job["size"]) & (jobs["number"] == job["number"]) & (jobs["standing"] != _DOUBTED)
        ] = 0
        job["standing"], job["beads"] = _TRUSTED, max(job["beads"], EARLIER_TACKS)
    findings.forgive(cell)


def trust_provisional(cell: State) -> None:
    for known in (cell["jobs"], cell["normal"]):
        known["standing"][known["standing"] == _PROVISIONAL] = _TRUSTED


def _store(cell: State, place: int) -> int:
    """Put the normal among the jobs: for -1, in place of the one that has been longest out of use."""
    jobs, normal = cell["jobs"], cell["normal"][0]
    if place < 0:
        place = int(np.argmin(np.where(jobs["size"] == 0, -1, jobs["last_bead"])))
    if not normal["letter"] and normal["standing"] != _DOUBTED:
        normal["letter"] = cell["letters"] = cell["letters"] + 1
    normal["last_bead"] = cell["beads"] + 1
    jobs[place] = normal
    return place


def _place_for_newcomer(cell: State, usual: int, errors: Floats, options: State, *, accepted: bool) -> int:
    """Keep a normal that differs from the `usual` job's, in case it lasts or comes back."""
    jobs, normal = cell["jobs"], cell["normal"][0]

    def is_alike(place: int) -> bool:
        return bool(np.abs(_misfits(jobs[place], normal["level"], errors, options)).max() <= 1)

    if accepted and (usual < 0 or not math.isnan(normal["number"]) or is_alike(usual)):
        normal["letter"], normal["beads"] = jobs[usual]["letter"] if usual >= 0 else 0, EARLIER_TACKS
        return _store(cell, usual)
    doubted = np.flatnonzero((jobs["size"] == normal["size"]) & (jobs["standing"] == _DOUBTED)).tolist()
    place = next(filter(is_alike, doubted), -1)
    apart = cell["beads"] + 1 - jobs[place]["last_bead"]
    counts = math.isnan(normal["number"])
    normal["visits"] = (jobs[place]["visits"] + (apart > 1) if place >= 0 and apart <= _VISITS_APART else 1) * counts
    normal["letter"], normal["standing"] = jobs[place]["letter"] * (place >= 0), _PROVISIONAL if accepted else _DOUBTED
    normal["beads"] = EARLIER_TACKS if accepted else 1
    return _store(cell, place)


def _teach(cell: State, place: int, levels: Floats) -> int:
    normal, jobs = cell["normal"][0], cell["jobs"]
    normal["beads"] += 1
    gain, known = 1.0 / min(normal["beads"], _MEMORY), np.where(np.isnan(normal["level"]), levels, normal["level"])
    deviation = np.nan_to_num(levels - known)
    normal["level"] = known + gain * deviation
    normal["variance"] = (1.0 - gain) * (normal["variance"] + gain * deviation**2)
    if normal["standing"] == _DOUBTED:  # it has come back often enough
        normal["standing"] = _TRUSTED
    if normal["standing"] == _TRUSTED:
        jobs["standing"][(jobs["standing"] == _PROVISIONAL) & (jobs["size"] == normal["size"])] = _DOUBTED
    elif normal["beads"] >= _MEMORY:
        normal["standing"] = _TRUSTED
    return _store(cell, place)


def remember(cell: State, options: State) -> int:
    """At the end of a bead that had settled. Returns its job's letter, or 0."""
    normal, place, age = cell["normal"][0], int(cell["job"]), float(cell["arc"]["age"])
    letter, faulted_at, cell["doubted"] = int(normal["letter"]), float(cell["faulted_at"]), 0
    if cell["planned"] or cell["bead"]["faults"]["count"][UNSTABLE * MEASURED : (UNSTABLE + 1) * MEASURED].any():
        return letter
    # A higher job's slope-down passes through the usual job's levels.
    if cell["wrong_from_start"] or cell["wrong_until"] > max(age - _LONGEST_SLOPE, age / 2):
        frames = min(int(cell["unbroken"][cell["role"]]), 4 * LONG_FRAMES)
        if frames >= _GLANCE:
            rise = float(normal["rise"])
            _learn_afresh(cell, rhythm.Stretch(frames, int(normal["window"]), bool(normal["pulsed"])))
            normal["rise"], normal["level"] = rise, cell["settled_levels"]
            cell["doubted"] = 1 + _place_for_newcomer(cell, place, _errors(normal, frames), options, accepted=False)
        return letter
    if faulted_at and place < 0 and faulted_at < min(_LONGEST_START, age / 2):
        cell["slow_start"] = faulted_at  # what it took for the level was only a long start
        return letter
    if faulted_at and age - faulted_at < _LONGEST_CRATER and cell["sinking"] > 0:
        normal["has_crater"] = True
    gauges = normal["gauges"][LONG : LONG + 2]
    _teach(cell, place, np.array([*np.where(gauges["frames"] > 0, gauges["mean"], math.nan), math.nan]))
    return int(normal["letter"])


def _is_rough(job: State, role: int) -> bool:
    long, quick = job["gauges"][LONG + role], job["gauges"][QUICK + role]
    variance = max(long["variance"], 0 if job["pulsed"] else quick["variance"] * QUICK_FRAMES / job["window"])
    return bool(_ROUGH_SIGMAS * math.sqrt(variance) > WIDEST * long["mean"])


def shows_no_change(cell: State) -> bool:
    """Whether the bead's bands were too wide. A job with such bands is forgotten, so that its next bead has its own."""
    role, place = int(cell["role"]), int(cell["job"])
    rough = _is_rough(cell["normal"][0], role)
    if rough and place >= 0 and cell["jobs"][place]["size"] == STEADY and _is_rough(cell["jobs"][place], role):
        cell["jobs"]["size"][place] = 0
    return rough


def judge_whole(cell: State, levels: Floats, errors: Floats, options: State, *, quietly: bool) -> tuple[int, str]:
    """Hold a bead that never settled against earlier ones. Returns its job's letter, and why it is not judged."""
    size, number = TACK if levels[2] < _LONGEST_TACK else SHORT, float(cell["bead"]["job_number"])
    noun, role = "tack" if size == TACK else "short bead", int(cell["role"])
    if _SIGMAS * errors[role] > WIDEST * levels[role]:
        return 0, f"too few readings for a {noun}"
    match, faulty = _recognise(cell, size, number, levels, errors, options), cell["bead"]["faults"]["count"].any()
    job = cell["jobs"][match.place].copy()
    cell["normal"].view(np.uint8)[:] = 0
    normal = cell["normal"][0]
    assign(normal, size=size, number=number, level=levels)
    known = match.place >= 0 and job["beads"] + job["visits"] >= EARLIER_TACKS
    if match.fits or not known:
        if match.place >= 0 and match.fits:
            cell["normal"][0] = job
        if not faulty:
            _teach(cell, match.place, levels)
        if known and not quietly:
            cell["findings"]["lasting"], cell["lasted"], cell["doubted"] = False, 0.0, 0
        return int(normal["letter"]), "" if known else f"fewer than {EARLIER_TACKS} earlier {noun}s like it"
    if quietly:
        return 0, ""
    halves = _half_widths(job, errors, options)
    for measure in np.flatnonzero(np.abs(_misfits(job, levels, errors, options)) > 1).tolist():
        band = (max(job["level"][measure] - halves[measure], 0.0), job["level"][measure] + halves[measure])
        channel, kind = (role, UNLIKE_LENGTH) if measure > VOLTAGE else (measure, UNLIKE)
        findings.report(cell, channel, kind, levels[measure], band, levels[2])
    cell["lasted"] += levels[2]
    accepted = bool(cell["lasted"] >= options["accept_after"])
    cell["doubted"] = 1 + _place_for_newcomer(cell, match.place, errors, options, accepted=accepted)
    return int(job["letter"]), ""
