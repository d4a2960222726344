"""A whole bead against its job's reference, and what follows when a timer or a person accepts a level."""

import math
from typing import NamedTuple

import numpy as np

from stream.compiled.jit import State
from stream.events import Floats
from stream.welding import findings, jobs, references, rhythm
from stream.welding.frames import history, moving_means
from stream.welding.gauges import LONG_FRAMES, QUICK_FRAMES
from stream.welding.jobs import DOUBTED, EARLIER_TACKS, PROPOSED, PROVISIONAL, SHORT, STEADY, TACK, TRUSTED
from stream.welding.layout import FRAME, LEVEL, LONG, MEASURED, QUICK, UNLIKE, UNLIKE_LENGTH, UNSTABLE, assign
from stream.welding.references import NO_ROOM
from stream.welding.roles import CURRENT, VOLTAGE
from stream.welding.settling import GLANCE, LONGEST_START, errors_of, learn_afresh

_LONGEST_TACK, LONGEST_SHORT = 0.75, 4.0
_LONGEST_CRATER, _LONGEST_SLOPE = 3.5, 10.0
_ROUGH_SIGMAS, _WIDEST = 4.5, 0.4  # a band wider than this share of its level judges nothing
_SLOPE = 0.05  # of its level: a bead's last frames that are further off are its slope-down
POSSIBLE_JOB = "a possible new job: its levels are unlike any reference, and nobody has agreed to them"
_UNTRUSTED = {
    PROPOSED: POSSIBLE_JOB,
    PROVISIONAL: "unlike its job's reference, at a level that only accept_after has accepted",
}


class Judged(NamedTuple):
    letter: int = 0
    doubt: str = ""
    """Why it cannot be called good, if it has no fault."""
    levels: Floats | None = None
    """Current, voltage and duration, where they are steady enough for a reference."""


def _standing(cell: State, place: int, levels: Floats) -> Judged:
    if place == NO_ROOM:
        return Judged(0, f"the cell has {len(cell['jobs'])} jobs, and no room for this one's reference", levels)
    job = cell["jobs"][place]
    job["latest"], job["last_bead"] = levels, cell["beads"] + 1
    return Judged(int(job["letter"]), _UNTRUSTED.get(int(job["standing"]), ""), levels)


def _keep_aside(cell: State, usual: int, errors: Floats, options: State, standing: int) -> int:
    """Keep a normal that differs from the `usual` job's, in case a person accepts it or it comes back in turn."""
    known, normal = cell["jobs"], cell["normal"][0]
    doubted = (each for each in jobs.places_of(cell, normal["number"], normal["size"]) if each != usual)
    alike = (each for each in doubted if jobs.fits(known[each], normal["level"], errors, options))
    place = next((each for each in alike if known[each]["standing"] == DOUBTED), -1)
    if place >= 0:
        earlier = known[place]
        assign(normal, **{key: earlier[key] for key in ("letter", "from_start", "beads_before")})
        normal["visits"], cell["has_repeated"] = earlier["visits"] + jobs.takes_its_turn(cell, earlier), True
    place = references.begin(cell, place, standing)
    if place >= 0:
        known[place]["visits"] = max(normal["visits"], 1 if standing == DOUBTED else EARLIER_TACKS)
    return place


def _middle_levels(cell: State) -> Floats:
    """Of the middle half of the bead, which no slope reaches."""
    trace = cell["bead"]["trace"].astype(float)
    points = np.flatnonzero(trace[2 + cell["role"]])
    sums = trace[:, points[len(points) // 4 : len(points) - len(points) // 4]].sum(axis=1)
    with np.errstate(invalid="ignore"):
        return np.array([*(sums[:2] / sums[2:]), math.nan])


def _relearn_without_slope(cell: State, levels: Floats) -> bool:
    normal, role = cell["normal"][0], int(cell["role"])
    rise, window, pulsed = float(normal["rise"]), int(normal["window"]), bool(normal["pulsed"])
    frames = history(cell, role)
    near = np.flatnonzero(np.abs(moving_means(frames, window if pulsed else GLANCE) / levels[role] - 1) < _SLOPE)
    length = int(near[-1]) + (window if pulsed else GLANCE) if len(near) else len(frames)
    if length >= GLANCE:
        learn_afresh(cell, rhythm.Stretch(min(length, 4 * LONG_FRAMES), window, pulsed), len(frames) - length)
        normal["rise"], normal["level"] = rise, levels
    return length >= GLANCE


def _hold_to_reference(cell: State, levels: Floats, options: State) -> None:
    """While it burned it was held to its own levels, which may have crept out of the band."""
    job, faults = cell["judged_by"][0], cell["bead"]["faults"]["count"]
    halves = jobs.half_widths(job, errors_of(job, LONG_FRAMES), options)
    for role in (CURRENT, VOLTAGE):
        level = job["level"][role]
        if abs(levels[role] - level) > halves[role] and not faults[LEVEL * MEASURED + role]:
            band = level - halves[role], level + halves[role]
            findings.report(cell, role, LEVEL, levels[role], band, float(cell["arc"]["age"]))
            cell["findings"][role]["lasting"] |= cell["findings"][role]["kind"] == LEVEL


def judge_settled(cell: State, figures: Floats, options: State, *, is_whole: bool) -> Judged:
    """At the end of a bead that had settled, or where its job is switched."""
    normal, place, age = cell["normal"][0], int(cell["job"]), float(cell["arc"]["age"])
    letter, faulted_at, cell["doubted"] = int(normal["letter"]), float(cell["faulted_at"]), 0
    faults, gauges = cell["bead"]["faults"]["count"], normal["gauges"][LONG : LONG + 2]
    if faults[UNSTABLE * MEASURED : (UNSTABLE + 1) * MEASURED].any():
        return Judged(letter)
    # A higher job's slope-down passes through the usual job's levels.
    is_wrong = cell["wrong_from_start"] or cell["wrong_until"] > max(age - _LONGEST_SLOPE, age / 2)
    own = np.array([*np.where(gauges["frames"] > 0, gauges["mean"], math.nan), math.nan])
    levels, standing = _middle_levels(cell) if is_wrong else own, int(normal["standing"])
    if (
        cell["judged_by"][0]["size"]
        and cell["judged_by"][0]["letter"] == letter
        and normal["last_bead"] <= cell["beads"]
    ):
        _hold_to_reference(cell, levels, options)
    if cell["planned"] or cell["is_stale"]:
        is_new = not cell["judged_by"][0]["size"]
        return Judged(
            letter, "no reference is made during planned work" if is_new else _UNTRUSTED.get(standing, ""), levels
        )
    if is_wrong:
        judged = _standing(cell, place, levels)
        if not _relearn_without_slope(cell, levels):
            return judged._replace(levels=None)
        cell["doubted"] = 1 + _keep_aside(cell, place, errors_of(normal, LONG_FRAMES), options, DOUBTED)
        return judged
    if faulted_at and place < 0 and faulted_at < min(LONGEST_START, age / 2):
        cell["slow_start"] = faulted_at  # what it took for the level was only a long start
        return Judged(letter)
    if place < 0 or cell["jobs"][place]["standing"] == DOUBTED:
        normal["level"] = levels
        standing = references.standing_of_newcomer(cell, options) if place < 0 else TRUSTED
        place = references.begin(cell, place, standing, figures)
        if place >= 0 and faults.any():  # it stands in until a bead without a fault takes its place
            cell["jobs"][place]["beads"] = 0
    elif is_whole and not faults.any():
        references.teach(cell, place, levels, figures, options)
    has_crater = faulted_at and age - faulted_at < _LONGEST_CRATER and cell["sinking"] > 0
    normal["has_crater"] |= bool(has_crater)
    if place >= 0 and not references.is_fixed(cell["jobs"][place]):
        cell["jobs"][place]["has_crater"] |= normal["has_crater"]
    return _standing(cell, place, levels)


def switch_job(cell: State, options: State) -> None:
    """In mid-bead."""
    judge_settled(cell, np.full(len(cell["normal"][0]["figures"]), math.nan), options, is_whole=True)
    cell["settled"] = cell["was_settled"] = cell["wrong_from_start"] = False
    cell["unbroken"] = cell["wrong_until"] = 0


def _is_rough(job: State, role: int) -> bool:
    long, quick = job["gauges"][LONG + role], job["gauges"][QUICK + role]
    variance = max(long["variance"], 0 if job["pulsed"] else quick["variance"] * QUICK_FRAMES / job["window"])
    return bool(_ROUGH_SIGMAS * math.sqrt(variance) > _WIDEST * long["mean"])


def shows_no_change(cell: State) -> bool:
    """Whether the bead's bands were too wide. A reference that is still being made with such bands starts again."""
    role, job = int(cell["role"]), cell["jobs"][cell["job"]]
    rough = _is_rough(cell["normal"][0], role)
    if rough and cell["job"] >= 0 and job["size"] == STEADY and _is_rough(job, role) and not references.is_fixed(job):
        job["size"] = 0
    return rough


def _as_normal(cell: State, levels: Floats) -> State:
    cell["normal"].view(np.uint8)[:] = 0
    size = TACK if levels[2] < _LONGEST_TACK else SHORT
    assign(cell["normal"][0], size=size, number=cell["bead"]["job_number"], level=levels)
    return cell["normal"][0]


def teach_whole(cell: State, letter: int, levels: Floats, figures: Floats, errors: Floats, options: State) -> None:
    """From a good bead that settled, for those of its job that end before they do."""
    normal = _as_normal(cell, levels)
    own = (each for each in jobs.places_of(cell, normal["number"], normal["size"]))
    place = next((each for each in own if cell["jobs"][each]["letter"] == letter), -1)
    if place < 0:
        normal["letter"] = letter
        references.begin(cell, place, TRUSTED, figures)
    elif jobs.fits(cell["jobs"][place], levels, errors, options):
        references.teach(cell, place, levels, figures, options)


def judge_whole(cell: State, levels: Floats, figures: Floats, errors: Floats, options: State) -> Judged:
    """Hold a bead that never settled against earlier ones."""
    normal, role = _as_normal(cell, levels), int(cell["role"])
    noun = "tack" if normal["size"] == TACK else "short bead"
    if jobs.SIGMAS * errors[role] > _WIDEST * levels[role]:
        return Judged(0, f"too few readings for a {noun}")
    place, fits = jobs.recognise(cell, int(normal["size"]), float(normal["number"]), levels, errors, options)
    job, is_clean = cell["jobs"][place], not (cell["bead"]["faults"]["count"].any() or cell["planned"])
    if place < 0 or job["beads"] + job["visits"] < EARLIER_TACKS:
        too_few = f"fewer than {EARLIER_TACKS} earlier {noun}s like it"
        if not is_clean:
            return Judged(0, too_few, levels)
        if place >= 0 and fits:
            references.teach(cell, place, levels, figures, options)
        else:
            standing = job["standing"] if place >= 0 else references.standing_of_newcomer(cell, options)
            place = references.begin(cell, place, int(standing), figures)
        judged = _standing(cell, place, levels)
        return judged._replace(doubt=judged.doubt or too_few)
    cell["judged_by"][0] = job
    if fits:
        if job["standing"] == DOUBTED:  # it has taken its turn often enough
            references.trust(cell, place)
        if is_clean:
            references.teach(cell, place, levels, figures, options)
        cell["findings"]["lasting"], cell["lasted"], cell["doubted"] = False, 0.0, 0
        return _standing(cell, place, levels)
    halves, judged = jobs.half_widths(job, errors, options), _standing(cell, place, levels)
    for measure in np.flatnonzero(np.abs(jobs.misfits(job, levels, errors, options)) > 1).tolist():
        band = (max(job["level"][measure] - halves[measure], 0.0), job["level"][measure] + halves[measure])
        channel, kind = (role, UNLIKE_LENGTH) if measure > VOLTAGE else (measure, UNLIKE)
        findings.report(cell, channel, kind, levels[measure], band, levels[2])
    cell["lasted"] += levels[2]
    standing = PROVISIONAL if cell["lasted"] >= options["accept_after"] else DOUBTED
    cell["doubted"] = 1 + _keep_aside(cell, place, errors, options, standing)
    return judged


def accept(cell: State, options: State, *, by_person: bool = False) -> None:
    """Take the present levels for normal. Only a person's word changes a reference."""
    normal, usual = cell["normal"][0], int(cell["job"])
    frames = min(int(cell["unbroken"][cell["role"]]), round(cell["lasted"] / FRAME), 3 * LONG_FRAMES)
    stretch = rhythm.Stretch(max(frames, int(normal["window"])), int(normal["window"]), bool(normal["pulsed"]))
    if stretch.frames > cell["unbroken"][cell["role"]] and not by_person:
        return
    findings.forgive(cell)
    rise = float(normal["rise"])
    learn_afresh(cell, stretch)
    normal["rise"], errors = rise, errors_of(normal, stretch.frames)
    if by_person and usual >= 0 and jobs.fits(cell["jobs"][usual], normal["level"], errors, options):
        normal["letter"] = cell["jobs"][usual]["letter"]
        cell["job"] = references.begin(cell, usual, TRUSTED)
    else:
        cell["job"] = _keep_aside(cell, usual, errors, options, PROVISIONAL if usual >= 0 else TRUSTED)
    if by_person and cell["job"] >= 0:
        references.trust(cell, int(cell["job"]))
    cell["wrong_from_start"] = cell["tentative"] = cell["is_stale"] = False
    cell["sinking"] = cell["faulted_at"] = cell["wrong_until"] = cell["tripped"] = cell["calm"] = 0


def dismiss(cell: State, options: State) -> None:
    """An operator says that the standing fault is none."""
    if cell["settled"] and cell["findings"]["lasting"].any():
        accept(cell, options, by_person=True)
    elif cell["doubted"]:
        references.trust(cell, int(cell["doubted"]) - 1)
    findings.forgive(cell)
