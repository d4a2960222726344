"""Taking a fault for the new normal, and going back. These moments are rare, so they are not compiled."""

import math

import numpy as np

from stream.compiled.jit import Records, State
from stream.compiled.layouts import copy_fields, duplicate
from stream.detectors import band, measure
from stream.detectors.base import Adopted
from stream.detectors.general import learning
from stream.detectors.general.kernel import resume
from stream.detectors.general.measures import (
    CHANGE,
    COUNT,
    ERROR,
    FAMILY,
    FLOOR,
    LEVEL,
    MOVES,
    NOISE,
    READING,
    RHYTHM,
    SEASON,
    SHOWN_BY,
    SWING,
    TRAITS,
    WAY_BELOW,
)
from stream.detectors.general.state import KEPT

_YOUNG = 6  # blocks: the weight left to what was learned, so that the new normal soon corrects a poor first guess
_UNSURE = 30  # the same for the averages of a smooth signal: what has moved once may be moving still
_PROVEN = 40  # returns to its centre, after which one change does not put a band in doubt
_WANDERS = 2.5  # deviations a mean move, from which a step shows how far the signal goes by nature
_CREST = 2.0  # variances: so far does a cycle take a level from its mean
_MOST_WIDENING = 8.0  # variances


def _trait(state: State, holders: list[int], origin: float) -> int:
    """That says best what has changed. A reading that is outside may only be noisier."""
    traits = [WAY_BELOW[FAMILY[number]] // 2 for number in holders]
    has_moved = abs(state.excursion.mean - origin) > state.excursion.spread
    return min((trait for trait in traits if trait or has_moved), default=0)


def _remember(state: State, trait: int, before: float, now: float) -> None:
    former, side = state.normal.formers[trait], measure.side_of(now - before)
    former.tolerance = min(0.5 * abs(now - before), state.measures[SHOWN_BY[trait]].reaches[side])
    former.level, former.side, former.is_set = before, side, True


def adopt(state: State, saved: Records, *, vouched: bool, cadence: float, wander: float) -> Adopted | None:
    """`saved` is the sensor's `normal`, as an array."""
    fault, normal = state.excursion, state.normal
    if not fault.lasted:
        return None
    holders = [number for number in range(COUNT) if state.measures[number].countdown]
    families, centre = {FAMILY[number] for number in holders}, state.measures[READING].centre
    # Where a jump happened to begin is only one reading of the level that was.
    origin = normal.level + centre if LEVEL in families else fault.origin
    trait, former = _trait(state, holders, origin), duplicate(saved)
    own, reading = state.measures[SHOWN_BY[trait]], normal.bands[READING]
    # One that has come part of the way back is no longer at its mean, though it has gone no further.
    is_at_mean = fault.steady >= KEPT and (fault.level - fault.mean) ** 2 <= _CREST * reading.variance
    level, weight = (fault.mean, fault.steady) if is_at_mean else (fault.level, 0.0)
    before, now = (own.centre, state.mean_move if trait == 1 else own.value) if trait else (origin, level)
    adds_up = normal.formers[trait].is_set and not vouched and normal.formers[trait].is_a_timers
    _remember(state, trait, normal.formers[trait].level if adds_up else before, now)
    normal.formers[trait].is_a_timers = not vouched
    if vouched:
        normal.vouched = math.nan
    elif LEVEL in families and math.isnan(normal.vouched):
        normal.vouched = origin
    if LEVEL in families:
        normal.level, normal.learned = level - centre, min(normal.learned, max(weight, _YOUNG * band.BLOCK))
        learning.await_season(state)
    elif FAMILY[SHOWN_BY[trait]] == FLOOR:  # a leak adds to every reading
        normal.level += now - before
    is_restless = bool(families & {NOISE, SWING})
    wanders = not vouched and not state.period and math.sqrt(reading.variance) > _WANDERS * normal.bands[MOVES].centre
    variance, shift = fault.variance, level - fault.origin
    is_wider = is_restless or variance > 2.0 * reading.variance
    outdated = {RHYTHM} | (families & {SEASON, FLOOR}) | ({ERROR, NOISE, SWING} if is_restless else set())
    for number, one in enumerate(normal.bands):
        family = FAMILY[number]
        if family in outdated:
            learning.start_measure(state, number)
        elif family < NOISE and is_wider and variance > one.variance:
            one.variance, one.blocks = variance, min(one.blocks, _YOUNG)
        if wanders and family in (LEVEL, CHANGE):
            one.variance += min(wander * shift**2, _MOST_WIDENING * one.variance)
        is_unproven = bool(state.smooth) and one.returns < _PROVEN and number != READING
        if not vouched and wander and is_unproven and family in (LEVEL, CHANGE, SWING):
            one.blocks, one.returns = min(one.blocks, _UNSURE), 0
    _end(state)
    what = "rate" if state.is_rate and not trait else TRAITS[trait]
    return Adopted(trait, what, *_true_figures(state, FAMILY[SHOWN_BY[trait]], before, now, cadence), former)


def _true_figures(state: State, family: int, before: float, now: float, cadence: float) -> tuple[float, float]:
    """A measure of size is clipped, and a driven sensor's moves are scaled."""
    scale = float(state.scale) or 1.0
    if family == RHYTHM:
        return math.exp(before) * cadence, math.exp(now) * cadence
    if family == LEVEL:
        return float(before + (before - now) * (scale - 1.0)), float(now)
    return scale * float(before), scale * float(np.mean(state.swing.sizes) if family == SWING else now)


def go_back(state: State, saved: Records, trait: int, former: Records, *, undo: bool) -> None:
    """A level that has returned by itself keeps those bands that have grown wider since."""
    state.wakes |= SHOWN_BY[trait] == MOVES and not undo
    if not trait and state.excursion.lasted:
        copy_fields(former["bands"], bands := duplicate(saved)["bands"])
        was_wider = bands["variance"] > saved["bands"]["variance"]
        saved["bands"][was_wider] = bands[was_wider]
    fields = ["level", "learned", "vouched"] if state.excursion.lasted else ["vouched"]
    for name in former.dtype.names or () if undo else ["bands"] if trait else fields:
        copy_fields(former[name], saved[name])
    copy_fields(former["formers"][:, trait], saved["formers"][:, trait])
    if not trait:
        learning.await_season(state)
    if undo or trait or state.excursion.lasted:
        _end(state)


def _end(state: State) -> None:
    state.excursion.lasted, state.is_stale = 0.0, True
    resume(state, True)
