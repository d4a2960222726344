"""One period's two profiles: Winters', which serves the next forecast, and a slow one, which says what is normal.

The period is divided into slots, and values between their centres are interpolated. The slow profile learns a slot
only as it leaves it, and believes a large change only when it has come round three times running.
"""

import math

import numpy as np

from stream.compiled.jit import Records, State, clip, inlined, record, step
from stream.models import holt, winters
from stream.models.auto import slip, trial, typical

SLOT = record(
    normal=np.float32,
    earlier=np.float32,  # `normal` before the last pass
    winters=np.float32,
    leeway=np.float32,  # the largest jump that `normal` may make
    passes=np.int8,
    strikes=np.int8,  # passes in a row that were far above it, or if negative far below
)

LAYOUT = record(
    slots="i4",  # 0 if there is no cycle
    slot="i4",  # the nearest to the coming reading
    neighbour="i4",
    open_slot="i4",
    left_slot="i4",
    by_clock=bool,  # `length`, `phase` and `stride` are in seconds, and otherwise in readings
    length=float,
    phase=float,  # of the coming reading
    stride=float,
    origin=float,  # a time at which the phase was 0
    lean=float,  # the neighbour's share
    normal=float,  # the slow profile at the coming reading
    level=float,
    rise=float,  # of the level, in a period
    spread=float,  # of a slot's departure from normal
    slots_learned=int,
    open_total=float,
    open_count=int,
    run=int,  # slots in a row that were above normal, or if negative below
    run_level=float,  # that they had on average
    base=holt.LAYOUT,
    last_adjusted=float,  # the last reading, less the slow profile
    typical=typical.LAYOUT,
    slip=slip.LAYOUT,
    trial=trial.LAYOUT,
)

LASTING_CYCLES = 1.25
"""Periods for which the level must have changed: more than a faulty day, and fewer than the slots wait."""

_GAMMA = 0.35
_SLOWEST_GAIN = 0.12
_FAR = 3.0  # in spreads
_STRIKES = 3
_PASSES_TO_KNOW = 6
_SHORTEST_MEMORY = 48  # slots, for the level and the spread
_RISE_GAIN = 0.15
_PERIOD_GAIN = 0.35
_SHORTEST_RUN = 12  # slots on one side, which chance seldom gives
_A_STEP = 2.0  # spreads


@inlined
def _normal_of(cycle: State, slots: Records, slot: int) -> float:
    return float(slots[slot].earlier if slot == cycle.left_slot else slots[slot].normal)


@inlined
def _follow_step(cycle: State, level: float, is_above: bool) -> None:
    """A lasting run far to one side is a new level. Left to the slots, it would bend the profile for weeks."""
    side = 1 if is_above else -1
    cycle.run = cycle.run + side if cycle.run * side > 0 else side
    cycle.run_level += (level - cycle.run_level) / abs(cycle.run)
    if abs(cycle.run) >= max(LASTING_CYCLES * cycle.slots, _SHORTEST_RUN):
        if abs(cycle.run_level - cycle.level) > _A_STEP * cycle.spread:
            cycle.level, cycle.rise = cycle.run_level, 0.0
        cycle.run = 0


@step
def _learn_slot(cycle: State, slots: Records) -> None:
    index, departure = cycle.open_slot, cycle.open_total / cycle.open_count
    slot, size, far = slots[index], abs(departure), _FAR * cycle.spread
    side = 0 if size <= far else 1 if departure > 0.0 else -1
    # Far off for once, as when a peak fails to come, is a fault: it moves neither the phase nor the profile.
    lone = side != 0 and side * slot.strikes <= 0 and slot.passes >= _PASSES_TO_KNOW
    if not (cycle.by_clock or lone or abs(cycle.run) >= cycle.slots):  # a slip would go to both sides in a period
        slip.learn(cycle.slip, slots, cycle.slots, index, departure)
    cycle.left_slot, slot.earlier = index, slot.normal
    cycle.open_total, cycle.open_count = 0.0, 0

    foreseen = side != 0 and slot.passes == 0 and size <= slot.leeway
    if side * slot.strikes > 0:
        slot.strikes, slot.leeway = slot.strikes + side, min(size, slot.leeway)
    else:
        slot.strikes, slot.leeway = side, size
    if foreseen or abs(slot.strikes) >= _STRIKES:
        slot.normal += side * slot.leeway
        slot.strikes = 0
    elif not lone:
        slot.normal += max(1.0 / (slot.passes + 3.0), _SLOWEST_GAIN) * clip(departure, -far, far)
    slot.passes = min(slot.passes + 1, 100)

    cycle.slots_learned += 1
    gain = 1.0 / max(cycle.slots, _SHORTEST_MEMORY)
    pull = gain * clip(departure, -cycle.spread, cycle.spread)
    cycle.rise += _RISE_GAIN * gain * cycle.slots * pull
    cycle.level += pull
    # The floor lets a spread that has died away on a perfect signal grow again.
    size = min(size, max(far, 0.01 * size))
    cycle.spread += max(1.0 / (cycle.slots_learned + 8.0), 0.5 * gain) * (size - cycle.spread)
    cycle.trial.progress += 1
    _follow_step(cycle, cycle.level - pull + departure, departure > 0.0)


@step
def move(cycle: State, slots: Records, phase: float) -> None:
    """Turn to the phase of the coming reading."""
    cycle.phase = phase if 0.0 <= phase < cycle.length else phase % cycle.length
    place = cycle.phase * cycle.slots / cycle.length
    nearest = int(place + 0.5)
    cycle.lean = abs(place - nearest)
    cycle.slot = nearest if nearest < cycle.slots else 0
    neighbour = cycle.slot + (1 if place >= nearest else -1)
    cycle.neighbour = cycle.slots - 1 if neighbour < 0 else neighbour if neighbour < cycle.slots else 0
    if cycle.slot != cycle.open_slot and cycle.open_count > 0:
        _learn_slot(cycle, slots)
    own = _normal_of(cycle, slots, cycle.slot)
    cycle.normal = own + cycle.lean * (_normal_of(cycle, slots, cycle.neighbour) - own)


@inlined
def winters_season(cycle: State, slots: Records) -> float:
    own = np.float64(slots[cycle.slot].winters)
    return float(own + cycle.lean * (slots[cycle.neighbour].winters - own))


@inlined
def learn(cycle: State, slots: Records, y: float, believed: bool) -> None:
    """The slow profile can look after itself, so it also sees the readings that are not `believed`."""
    cycle.open_slot = cycle.slot
    cycle.open_total += y - cycle.level - cycle.normal
    cycle.open_count += 1
    if not believed:
        return
    season, share = winters_season(cycle, slots), min(cycle.stride * cycle.slots / cycle.length, 1.0)
    slots[cycle.slot].winters += winters.smooth_additive(cycle.base, season, _GAMMA * share, y) - season
    cycle.last_adjusted = y - cycle.normal
    typical.learn(cycle.typical, cycle.last_adjusted)


@step
def keep_in_step(cycle: State) -> None:
    """Correct the phase and the length by how far the readings have run ahead of the profile since the last call."""
    ahead = clip(slip.take(cycle.slip) / cycle.slots, -0.125, 0.125) * cycle.length
    if ahead == 0.0 or cycle.trial.progress < cycle.trial.slots:
        return
    # The first round's slip also holds what built up while the scout was looking.
    gain = max(1.0 / (cycle.trial.rounds + 0.5), _PERIOD_GAIN) if cycle.trial.rounds else _PERIOD_GAIN
    change = gain * ahead * cycle.slots / cycle.trial.slots
    cycle.length, cycle.phase = max(cycle.length - change, 2.0), cycle.phase + ahead
    whole = math.floor(cycle.length + 0.5)
    if abs(cycle.length - whole) < 0.8 * abs(change):  # most periods are whole, and sharp edges stay sharp only so
        cycle.length, cycle.phase = whole, math.floor(cycle.phase + 0.5)
