"""What the last seconds of an arc show, with nothing learned: whether it pulses, has settled, or is unstable."""

import math
from typing import NamedTuple

import numpy as np

from stream.compiled.jit import State
from stream.events import Floats, Indices
from stream.welding import findings
from stream.welding.frames import history, moving_means
from stream.welding.gauges import LONG_FRAMES, QUICK_FRAMES, SWING
from stream.welding.layout import FRAME, MEASURED, TURNS, UNSTABLE
from stream.welding.roles import CURRENT, VOLTAGE

_PERIODS = (15, 210)  # frames: pulses of 0.5 to 6 Hz. Faster ones vanish from a one-second mean
_REPEATS = 0.35  # the most of its usual change that a pulsed arc shows over one period
_CHANCE = 0.65  # of its usual change: swings with no rhythm come nearly as close at some lag
_STEADY = 0.04  # between the parts of a stretch that has settled
_ROUGH = 0.04  # scatter of the quick means that may be a pulse too slow to have shown yet
STEADY_FRAMES, _ROUGH_FRAMES = 150, 300
_WILD = 0.4  # scatter of the quick means, in swings, from which an arc is unstable
_APART = 30  # frames between quick means that share no readings
_INSTANTS = 0.15  # from reading to reading, more scatter than any mean of a healthy arc has
_NOISE = 2.5  # standard errors that a slow logger's instants can explain


class Stretch(NamedTuple):
    """The latest frames, over which the arc has held its level."""

    frames: int
    window: int
    pulsed: bool


def find_period(frames: Floats, spacing: float, lenience: float = 1.0) -> int:
    """In frames, or 0. It is the normalised difference function of YIN (de Cheveigné and Kawahara 2002)."""
    smooth = moving_means(moving_means(frames, 7), 5)
    lags = np.arange(1, min(_PERIODS[1], int(0.6 * len(smooth))) + 1)
    if len(lags) <= _PERIODS[0] or smooth.std() < 0.02 * smooth.mean():
        return 0
    # In logarithms and less its mean, the difference ignores a slope that the pulses ride on.
    logs = np.log(smooth + 0.05 * smooth.mean())
    later = np.arange(0, len(logs), 2)
    earlier = later - lags[:, None]
    known = earlier >= 0
    changes, counts = np.where(known, logs[later] - logs[earlier], 0.0), known.sum(axis=1)
    misfit = (np.abs(changes - (changes.sum(axis=1) / counts)[:, None]) * known).sum(axis=1) / counts
    shares = (misfit / np.maximum(np.cumsum(misfit) / lags, 1e-9))[_PERIODS[0] - 1 :]
    # A slow logger finds each edge up to a reading late.
    if shares.min() >= min(lenience * (_REPEATS + 1.5 * spacing), _CHANCE):
        return 0
    first = int(np.argmax(shares <= shares.min() + 0.1))
    best = first + int(np.argmin(shares[first : first + (first + _PERIODS[0]) // 3]))
    return best + _PERIODS[0] if best < len(shares) - 1 else 0


def holds_level(frames: Floats, parts: int, lenient: bool = False) -> bool:
    """Whether the means of its parts agree, as closely as its own noise lets them."""
    means = np.array([part.mean() for part in np.array_split(frames, parts)])
    blocks = frames[len(frames) % 10 :].reshape(-1, 10).mean(axis=1)
    steps = np.diff(blocks)
    noise = 1.05 * np.median(np.abs(steps - np.median(steps))) / math.sqrt(len(blocks) / parts) if lenient else 0.0
    return bool(np.ptp(means) <= max(_STEADY * means.mean(), 4.0 * noise))


def steady_stretch(cell: State, forced: bool) -> Stretch | None:
    frames = history(cell, int(cell["role"]), 450)
    if len(frames) < STEADY_FRAMES:
        return None
    recent = frames[-STEADY_FRAMES:]
    quick = moving_means(recent, QUICK_FRAMES // 2)
    for length in sorted({len(frames), min(len(frames), 250)}) if quick.std() > 0.02 * quick.mean() else ():
        if period := find_period(frames[-length:], float(cell["spacing"])):
            window = period * math.ceil(0.8 * LONG_FRAMES / period)
            steady = len(frames) >= 2 * window and (forced or holds_level(frames[-2 * window :], 2))
            return Stretch(2 * window, window, True) if steady else None
    quick = moving_means(recent, QUICK_FRAMES)
    length = _ROUGH_FRAMES if quick.std() > _ROUGH * quick.mean() else STEADY_FRAMES
    if len(frames) >= length and (forced or holds_level(frames[-length:], 3, lenient=True)):
        return Stretch(length, LONG_FRAMES, False)
    return None


def look_at_swings(cell: State, options: State) -> None:
    """An arc that keeps swinging is unstable, unless it does so in time or only the logger makes it seem to."""
    for role in (CURRENT, VOLTAGE):
        swing = cell["swings"][role]
        due, swing["due"] = swing["due"], False
        pulsed = bool(cell["settled"] and cell["normal"][0]["pulsed"])
        if not due or (pulsed and cell["ending"]):  # a slope-down bends the pulses out of shape
            continue
        since_second_turn = int(cell["filled"] - np.sort(swing["frames"])[1])
        frames = history(cell, role, max(since_second_turn + QUICK_FRAMES, STEADY_FRAMES))
        if len(frames) < STEADY_FRAMES:
            continue
        quick, level = moving_means(frames, QUICK_FRAMES), float(np.median(frames))
        allowed = max(_WILD * SWING[role] * frames.mean() / options["sensitivity"][role], options["min_band"][role])
        # From changes and not from the mean, and by a quantile, so that one step or slope is no scatter.
        changes = quick[_APART:] - quick[:-_APART]
        scatter = np.quantile(np.abs(changes - np.median(changes)), 0.68) / math.sqrt(2)
        healthy = scatter <= max(allowed, _NOISE * _sampling_error(cell, role, frames)) or _keeps_time(
            cell, role, frames, pulsed
        )
        # A pulsed arc looks irregular for one swing as it starts or changes its level.
        swing["irregular"] = max(swing["irregular"] + (-1 if healthy else 1), 0)
        if healthy or swing["irregular"] < 2:
            continue
        worst = float(quick[np.argmax(np.abs(quick - level))])
        half = min(float(allowed) / _WILD / 2, 0.9 * abs(worst - level))
        if not cell["bead"]["faults"][UNSTABLE * MEASURED + role]["count"] or not cell["findings"][role]["kind"]:
            findings.report(cell, role, UNSTABLE, worst, (level - half, level + half), len(frames) * FRAME)
        cell["findings"][role]["hold"] = cell["unstable"] = findings.LONG_HOLD


def _keeps_time(cell: State, role: int, latest: Floats, pulsed: bool) -> bool:
    """Two or three collapses can fall in step by chance. A source's pulses stay in step for as long as one looks."""
    swing, spacing = cell["swings"][role], float(cell["spacing"])
    if swing["turns"] < TURNS + 2:
        return bool(_turns_in_time(swing["frames"]) or find_period(latest, spacing, 2.0 if pulsed else 1.0))
    cycles = min(int(swing["turns"]) - 2, 3 * TURNS) / (TURNS - 2)
    return bool(find_period(history(cell, role, round(len(latest) * cycles)), spacing, 2.0))


def _turns_in_time(turns: Indices) -> bool:
    ordered = np.sort(turns)
    periods = ordered[2:] - ordered[:-2]
    return bool(np.ptp(periods) <= 0.15 * np.median(periods))


def _sampling_error(cell: State, role: int, frames: Floats) -> float:
    """Of a quick mean, if the readings are instants of a healthy waveform. A failing arc's scatter does not count."""
    each = max(round(float(cell["spacing"]) / FRAME), 1)
    amps, volts = history(cell, CURRENT, len(frames)), history(cell, VOLTAGE, len(frames))
    sums = cell["bead"]["sums"][0]
    if len(amps) == len(frames) and not 0.1 < sums["negative"] / sums["sizes"][CURRENT] < 0.9:
        # Pulses and short circuits throw the current up. A failing arc lets it fall, and then the voltage rises.
        collapses = np.mean((amps - amps.mean()) ** 3) < -0.4 * amps.std() ** 3
        together = len(volts) == len(amps) and np.mean((amps - amps.mean()) * (volts - volts.mean())) > 0
        if collapses and not together:
            return 0.0
    noise = np.std(frames[each:] - frames[:-each]) / math.sqrt(2)
    if cell["spacing"] > FRAME / 2:
        # Instants beat against the waveform, so their errors do not cancel as chance errors would.
        noise *= 2.0 if noise > _INSTANTS * frames.mean() else 1.0
    return float(noise / math.sqrt(max(QUICK_FRAMES / each, 1)))
