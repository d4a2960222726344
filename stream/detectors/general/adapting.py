"""What a fault leaves behind: a new normal once it is accepted, or wider bands if it was in the signal's nature."""

import math

from stream.compiled.jit import State, clip, inlined, step
from stream.detectors.general import band, cycles, habits, normal
from stream.detectors.general.edges import reach
from stream.detectors.general.evidence import BACK, OSCILLATION, leeway, way_of
from stream.detectors.general.gauges import (
    ABOVE,
    BELOW,
    BRIEF,
    CHANGE,
    COUNT,
    FAMILY,
    FAST_NOISE,
    LEVEL,
    NOISE,
    ONE_STEP,
    READING,
    SEASON,
    SLOW_NOISE,
    SWING,
    SWINGING,
)

_RECALL = 10000.0  # readings for which going back to the former level is a recovery, and no new fault
_NEAR = 0.5  # of the way from there
_MEAN_DISTANCE = 0.8  # of normal noise from its mean, in deviations
_UNCHANGED = 0.3  # the share by which a short sample's noise may be off
_CALMER = 0.4  # times its usual noise, which shows even beneath a change of level
_SAMPLE = 200.0  # readings that it takes to tell
_MOST_STRETCH = 1000.0
_YOUNG_BLOCKS = 29.0

# By what share a fault may pass its band and still be the signal's own tail.
_HEAVY = 1.4  # in deviations, which is where a cycle peaks
_PER_HEAVINESS = 0.12
_MOST_CHANCE = 1.0
_PER_YOUTH = 1.7


@step
def is_home(state: State, history: State, x: float) -> bool:
    """Whether a reading is at the level that was left by an accepted fault."""
    former = history.accepted.level
    left = abs(former - history.fault.before)
    edge = reach(state, READING, ABOVE) / min(history.accepted.spread or 1.0, 1.0)
    near = min(max(_NEAR * left, BACK * reach(state, ONE_STEP, ABOVE)), edge * leeway(left / edge))
    return bool(state.readings < history.accepted.until and abs(x - former) < min(near, abs(x - history.fault.before)))


@step
def _stretch(state: State, noise: float, swing: float, spread: float) -> None:
    for gauge in range(COUNT):
        one, family = state.bands[gauge], FAMILY[gauge]
        factor = spread if family == LEVEL else noise if family == NOISE else swing
        band.stretch(one, factor, factor * one.centre if FAMILY[gauge] >= NOISE else one.centre)
        state.values[gauge] = state.centres[gauge] = one.centre


@step
def adopt(state: State, level: float) -> None:
    """Hold the readings against a new level, as closely as against the old."""
    normal.move_to(state, level)
    state.learned = min(state.learned, 3.0 * band.BLOCK)
    for gauge in range(COUNT):
        if FAMILY[gauge] == LEVEL:
            one = state.bands[gauge]
            state.lowers[gauge], state.uppers[gauge] = -reach(state, gauge, BELOW), reach(state, gauge, ABOVE)
            band.stretch(one, 1.0, 0.0)
            state.values[gauge] = state.centres[gauge] = 0.0


@step
def undo_stretch(state: State, history: State) -> None:
    accepted = history.accepted
    if accepted.noise > 0.0:
        _stretch(state, 1.0 / accepted.noise, 1.0 / accepted.swing, 1.0 / accepted.spread)
    accepted.noise = accepted.swing = accepted.spread = 0.0


@step
def _grow_young(state: State) -> None:
    """What has moved once may be moving still. If so it never comes back, and the slow bands stay wide and learn it."""
    for gauge in range(COUNT):
        if FAMILY[gauge] in (LEVEL, CHANGE, SWING) and gauge != READING:
            one = state.bands[gauge]
            one.blocks, one.returns = min(one.blocks, _YOUNG_BLOCKS), 0


@step
def settle(state: State, history: State) -> None:
    """A signal that ranges widely, as one that switches does, has not moved while it is within that range."""
    away, one = history.fault.now - state.usual - state.centres[READING], state.bands[READING]
    known = 0.0 if history.fault.on_plain else clip(away, -band.known_peak(one, BELOW), band.known_peak(one, ABOVE))
    if away != known:
        adopt(state, history.fault.now - known)
    _grow_young(state)


@inlined
def is_restless(fault: State) -> bool:
    return bool(fault.doubts[FAST_NOISE] or fault.doubts[SLOW_NOISE] or fault.doubts[SWINGING])


@inlined
def _times(now: float, usual: float, least: float) -> float:
    return clip(now / max(usual, 1e-300), least, _MOST_STRETCH)


@step
def _accept_noise(state: State, history: State) -> bool:
    """True if it has changed."""
    fault, accepted = history.fault, history.accepted
    noise = _times(fault.noise, state.centres[SLOW_NOISE], 1.0 / _MOST_STRETCH)
    least = min(noise, 1.0)  # a short sample of a slow signal would make it seem steadier than it is
    swing = _times(state.swing.swing, state.centres[SWINGING], least)
    spread = _times(fault.spread, _MEAN_DISTANCE * math.sqrt(state.bands[READING].variance), least)
    if max(abs(noise - 1.0), swing - 1.0, spread - 1.0) <= _UNCHANGED:
        return False
    _stretch(state, noise, swing, spread)
    accepted.noise, accepted.swing = noise * (accepted.noise or 1.0), swing * (accepted.swing or 1.0)
    accepted.spread = spread * (accepted.spread or 1.0)
    return True


@step
def accept(state: State, history: State, time: float) -> None:
    fault, accepted = history.fault, history.accepted
    both_ways = min(fault.sizes[habits.UP], fault.sizes[habits.DOWN]) > 0.0 and fault.lasted > _SAMPLE
    calmer = fault.noise < _CALMER * state.centres[SLOW_NOISE] and fault.lasted > _SAMPLE
    is_changed = (is_restless(fault) or fault.kind == OSCILLATION or both_ways or calmer) and _accept_noise(
        state, history
    )
    level = fault.before + fault.mean if is_changed else fault.now
    if abs(level - fault.before) > _UNCHANGED * reach(state, BRIEF, ABOVE):
        accepted.level, accepted.until = fault.before, state.readings + _RECALL
    accepted.time = time
    held = False
    for gauge in range(COUNT):
        held = held or (FAMILY[gauge] == LEVEL and fault.doubts[gauge] != 0)
        if FAMILY[gauge] == SEASON and fault.doubts[gauge] != 0:
            normal.start_gauge(state, gauge)
    if held:
        adopt(state, level)
    _grow_young(state)
    cycles.forget(state.rhythm)


@step
def _is_chance(state: State, history: State) -> bool:
    """Whether the fault only prolongs a tail that was heavy, or hardly known. For plain noise none does."""
    fault = history.fault
    if fault.gauge == COUNT or fault.on_plain:
        return False
    one = state.bands[fault.gauge]
    heaviness = band.known_peak(one, fault.first_side) / max(math.sqrt(one.variance), 1e-300) - _HEAVY
    chance = clip(_PER_HEAVINESS * heaviness, 0.0, _MOST_CHANCE) + _PER_YOUTH / (one.returns + 1.0)
    return bool(fault.outermost <= 1.0 + chance)


@step
def learn_from(state: State, history: State, accepted: bool) -> None:
    """Note a fault that has ended among the habits, and widen the bands if it was in the signal's nature."""
    fault = history.fault
    moves = max(state.texture.moves - fault.lasted, 0.0)
    length, by_chance = math.inf if accepted else fault.seen, _is_chance(state, history)
    natural = habits.NOTHING
    for way in range(habits.WAYS):
        if fault.sizes[way] > 0.0:
            lesson = habits.note(history.habits, way, fault, length, moves, by_chance)
            natural = lesson if fault.gauge < COUNT and way == way_of(fault.gauge, fault.first_side) else natural
    for gauge in range(COUNT if natural else 0):
        if state.bands[gauge].blocks > 0:
            square, blocks = state.squares[gauge] / fault.lasted, fault.lasted / band.BLOCK
            low, high = state.lows[gauge], state.highs[gauge]
            band.absorb(
                state.bands[gauge], low, high, square, blocks, natural == habits.WHOLLY, state.readings / band.BLOCK
            )
