"""Close a bead: its figures, its job's limits, and its verdict."""

import math
from collections.abc import Mapping
from string import ascii_uppercase

import numpy as np

from stream.compiled.jit import State
from stream.events import Bead, BeadVerdict, Floats
from stream.settings.section import format_duration
from stream.welding import arc, findings, jobs, wording
from stream.welding.layout import (
    BEYOND,
    BOUNDED,
    BROKEN_OFF,
    FRAME,
    FROZE,
    MEASURED,
    OUTAGE,
    STUBBING,
    UNLIKE,
)
from stream.welding.roles import CURRENT, NOUNS, VOLTAGE
from stream.welding.settings import Procedure, WeldSettings

_SHORTEST_BEAD = 0.05  # less is a failed strike, or touch sensing
_SHORTEST_FAINT = 1.0  # near the idle level, less is a probe's noise or the last pulse of a slope
_MOST_UNSEEN = 0.15  # of a bead, for it to be judged
_NO_VOLTS = 3.0
_FEW_READINGS = 50  # with more, one at each end moves the mean by less than any band
_EDGE = 0.7  # of the median: lower readings at either end are a source's filter, rising or falling
_UNITS = ("A", "V", "", "")


def close_bead(cell: State, name: str, sensor: str, members: Mapping[int, WeldSettings], options: State) -> Bead | None:
    """`members` are the settings of the cell's channels, by role."""
    bead, sums, record = cell["bead"], cell["bead"]["sums"][1], None
    faint = cell["role"] == CURRENT and sums["sizes"][CURRENT] < 2 * options["idle_below"] * sums["time"]
    if bead["cut"] == FROZE and not cell["still"]["updates"]:
        cell["stale_starts"] += 1
    elif bead["end"] - bead["start"] < (_SHORTEST_FAINT if faint else _SHORTEST_BEAD):
        cell["false_starts"] += 1
    else:
        record = _record(cell, name, sensor, members, options)
        cell["beads"] += 1
        cell["ready"] |= cell["spacing"] <= arc.SLOWEST
    bead["faults"].view(np.uint8)[:] = 0
    for key in ("settled", "was_settled", "tentative", "wrong_from_start", "novel", "ending"):
        cell[key] = False
    cell["deferred"]["kind"] = cell["sinking"] = cell["unstable"] = cell["faulted_at"] = cell["wrong_until"] = 0
    return record


def _figures(cell: State) -> dict[str, float]:
    """NaN for what the readings do not give."""
    bead, sums = cell["bead"], cell["bead"]["sums"][1]
    duration, role = float(bead["end"] - bead["start"]), cell["role"]
    times = np.array([sums["time"] * (role == CURRENT), sums["paired_time"]])
    times[times < 0.5 * sums["time"]] = math.nan
    means, squares = sums["sizes"] / times, sums["squares"] / times
    spreads = np.sqrt(np.maximum(squares - means**2, 0.0))
    alternates = 0.1 < sums["negative"] / sums["sizes"][role] < 0.9
    if alternates:  # as a meter gives it
        means = np.sqrt(squares)
    shorts_seen = 0 < cell["spacing"] <= arc.WAVEFORM and not alternates and means[VOLTAGE] >= _NO_VOLTS
    return {
        "duration": duration,
        "current": means[CURRENT],
        "voltage": means[VOLTAGE],
        "current_spread": spreads[CURRENT],
        "voltage_spread": spreads[VOLTAGE],
        "short_circuit_rate": sums["shorts"] / times[VOLTAGE] if shorts_seen else math.nan,
        "energy": abs(sums["power"]) / times[VOLTAGE] * duration,
    }


def _record(cell: State, name: str, sensor: str, members: Mapping[int, WeldSettings], options: State) -> Bead:
    bead, settings, figures = cell["bead"], members[int(cell["role"])], _figures(cell)
    partial = bool(cell["arc"]["logs_pauses"] and (bead["cut"] not in (0, FROZE) or bead["headless"]))
    doubts = _blind_spots(cell, figures, VOLTAGE in members)
    letter = 0
    if cell["spacing"] <= arc.SLOWEST:
        letter, doubt = _judge(cell, figures, options, learn=not (doubts or partial))
        doubts += [doubt] * bool(doubt and not bead["faults"]["count"].any())

    procedure = _choose_procedure(settings.procedure, float(bead["job_number"]), figures)
    speed = (procedure and procedure.travel_speed) or settings.travel_speed or math.nan
    figures["heat_input"] = settings.thermal_efficiency * figures["energy"] / 1e3 / (speed * figures["duration"])
    if procedure:
        doubts += _hold_to(procedure, cell, figures, partial)

    faults, notes = _word_faults(cell, members), ["the readings show only a part of it"] * partial
    if bead["cut"] == FROZE:
        notes.append("taken to have ended when its readings stopped changing")
    if settings.procedure and not procedure:
        notes.append("no procedure is set for its job")
    verdict: BeadVerdict = "faulty" if faults else "not judged" if doubts else "good"
    job = _letters(letter) if math.isnan(bead["job_number"]) else f"{bead['job_number']:.10g}"
    step = float(bead["trace_step"])
    with np.errstate(invalid="ignore"):
        outline = (bead["trace"][:2] / bead["trace"][2:])[:, : max(round(figures["duration"] / step), 1)]
    return Bead(
        cell=name,
        bead=int(cell["beads"]) + 1,
        job=(procedure and procedure.name) or job,
        start=round(float(bead["start"]), 6),
        verdict=verdict,
        reasons=(*faults, *doubts, *notes),
        dated=bool(cell["dated"]),
        sensor=sensor,
        trace_step=step,
        current_trace=tuple(_rounded(each, 4) for each in outline[CURRENT].tolist()),
        voltage_trace=tuple(_rounded(each, 4) for each in outline[VOLTAGE].tolist()),
        duration=round(figures.pop("duration"), 4),
        **{key: _rounded(value, 6 if key == "energy" else 4) for key, value in figures.items()},
    )


def _blind_spots(cell: State, figures: Mapping[str, float], has_voltage: bool) -> list[str]:
    bead, sums, doubts = cell["bead"], cell["bead"]["sums"][1], []
    if cell["spacing"] > arc.SLOWEST:
        return [wording.too_slow(float(cell["spacing"]))]
    unseen = figures["duration"] - sums["time"]
    if bead["hole"] or unseen > max(_MOST_UNSEEN * figures["duration"], 2.5 * cell["spacing"]):
        doubts.append(f"{format_duration(max(float(bead['hole']), unseen))} of its readings are missing")
    if bead["cut"] == BROKEN_OFF and cell["arc"]["logs_pauses"]:
        doubts.append("the readings broke off before its end")
    if has_voltage and sums["paired_time"] < (1 - _MOST_UNSEEN) * sums["time"]:
        doubts.append("its voltage is missing, or came out of step with the current")
    elif figures["voltage"] < _NO_VOLTS:
        doubts.append("its voltage reads next to nothing")
    return doubts


def _whole_levels(cell: State, figures: Mapping[str, float]) -> tuple[Floats, Floats]:
    """Current, voltage and duration, and their standard errors."""
    readings, trace = int(cell["bead"]["sums"][1]["readings"]), cell["bead"]["trace"].astype(float)
    means = np.array([figures["current"], figures["voltage"]])
    spreads = np.array([figures["current_spread"], figures["voltage_spread"]])
    last = max(round(figures["duration"] / cell["bead"]["trace_step"]) - 1, 0)
    points = np.flatnonzero(trace[2 + cell["role"], :last])
    if cell["spacing"] > FRAME / 2 and len(points) > 1 and readings < _FEW_READINGS:
        # A slow logger's first and last readings are partly of the pause.
        with np.errstate(invalid="ignore"):
            values = trace[:2, points] / trace[2:, points]
        values = values[:, 1:-1] if len(points) > 2 else values[:, [np.argmax(values[cell["role"]])]]
        full = np.flatnonzero(values[cell["role"]] >= _EDGE * np.median(values[cell["role"]]))
        values = values[:, full[0] : full[-1] + 1]
        means, spreads, readings = values.mean(axis=1), values.std(axis=1), values.shape[1]
    errors = spreads / math.sqrt(max(readings - 1, 1))
    return np.array([*means, figures["duration"]]), np.array([*errors, cell["spacing"] / 4])


def _judge(cell: State, figures: Mapping[str, float], options: State, *, learn: bool) -> tuple[int, str]:
    """Its job's letter, and why the bead is not judged if it is not."""
    sums, (levels, errors) = cell["bead"]["sums"][1], _whole_levels(cell, figures)
    if not cell["was_settled"]:
        if not learn or sums["readings"] < 2:
            return 0, "too little of it was seen"
        return jobs.judge_whole(cell, levels, errors, options, quietly=False)
    if jobs.shows_no_change(cell):
        return 0, "its readings scatter too much to show a change"
    doubt = "steady, but the first at these levels" * bool(cell["novel"])
    letter = jobs.remember(cell, options)
    if learn and figures["duration"] < jobs.LONGEST_SHORT:  # its like may end before they settle
        letters = int(cell["letters"])
        jobs.judge_whole(cell, levels, errors, options, quietly=True)
        cell["jobs"]["letter"][cell["jobs"]["letter"] > letters], cell["letters"] = letter, letters
    return letter, doubt


def _choose_procedure(
    procedures: tuple[Procedure, ...], number: float, figures: Mapping[str, float]
) -> Procedure | None:
    """The job's own; or of those that could be meant, the one whose limits the bead comes nearest to."""

    def distance(procedure: Procedure) -> float:
        limits = ((getattr(procedure, key), figures[key]) for key in BOUNDED if key in figures)
        return sum(max(ends[0] - value, value - ends[1], 0.0) / ends[1] for ends, value in limits if ends and value > 0)

    own = [each for each in procedures if each.job == number]
    return min(
        own or [each for each in procedures if each.job is None or math.isnan(number)], key=distance, default=None
    )


def _hold_to(procedure: Procedure, cell: State, figures: Mapping[str, float], partial: bool) -> list[str]:
    """Returns the limits that could not be checked."""
    unchecked = []
    for number, key in enumerate(BOUNDED):
        if (ends := getattr(procedure, key)) is None:
            continue
        if math.isnan(figures[key]) or (partial and key in ("energy", "duration") and figures[key] <= ends[1]):
            unchecked.append(f"the procedure's {key.replace('_', ' ')} could not be checked")
        elif not ends[0] <= figures[key] <= ends[1]:
            role = VOLTAGE if key == "voltage" else int(cell["role"])
            findings.report(cell, role, BEYOND + number, figures[key], ends, figures["duration"])
    return unchecked


def _word_faults(cell: State, members: Mapping[int, WeldSettings]) -> list[str]:
    faults, words, outages = cell["bead"]["faults"], [], 0
    for place in sorted(np.flatnonzero(faults["count"]).tolist(), key=lambda place: faults[place]["at"]):
        (kind, role), (count, at, value, lower, upper, span) = divmod(place, MEASURED), faults[place].item()
        unit = (members[role].unit if role in members else "") or _UNITS[role]
        name, text = wording.word_fault(kind, (value, lower, upper), span, unit)
        outages += name == "arc_outage"
        if name != "arc_outage" or outages == 1:
            when = f" at {at:.1f} s" * (kind < UNLIKE) + f", {count} times" * (count > 1)
            when += ", at worst" * (count > 1 and kind in (OUTAGE, STUBBING))
            words.append(f"{name}{when}: {NOUNS[role]} {text}")
    return words


def _letters(number: int) -> str:
    """
    >>> _letters(0), _letters(2), _letters(27)
    ('', 'B', 'AA')
    """
    return _letters((number - 1) // 26) + ascii_uppercase[(number - 1) % 26] if number else ""


def _rounded(number: float, digits: int) -> float | None:
    return float(f"{number:.{digits}g}") if math.isfinite(number) else None
