"""The ways in which the general judge looks at a sensor: each a number in its units, over some time scale."""

import math

from stream.jit import State, clip, inlined, record, step

ERROR, LEVEL, SEASON, CHANGE, NOISE, RHYTHM = range(6)
SCALES = 6  # scale k averages over 4**k readings

# Each view's family and scale. Of several that leave their bands at once, the first names the alarm.
FAMILY, SCALE = zip(
    (LEVEL, 0),
    (ERROR, 0),
    (LEVEL, 1),
    (LEVEL, 2),
    (LEVEL, 3),
    (LEVEL, 4),
    (LEVEL, 5),
    (SEASON, 0),
    (SEASON, 1),
    (SEASON, 2),
    (CHANGE, 1),
    (CHANGE, 2),
    (CHANGE, 3),
    (NOISE, 2),
    (NOISE, 3),
    (RHYTHM, 3),
    strict=True,
)
COUNT = len(FAMILY)

LAYOUT = record(
    readings=int,
    level=(float, SCALES),
    averaged=int,  # readings since the averages began
    seasonal=int,
    residual=(float, 3),
    noise=(float, 4),
    tame=float,  # the last reading, with any wild jump cut short
    jitter=float,  # the mean size of a jump
    swing=float,  # the mean distance of the fast average from the slow one
    above=bool,
    since_rise=float,  # in readings, as is the next
    cycle=float,
)

_WILD = 4.7  # in mean jumps
_JITTER_MEMORY = 200.0
_SWING_SHARE = 0.5
_SETTLE = 2.0
_JCLIP = 1.2


@inlined
def span(scale: int) -> int:
    return 1 << 2 * scale


@step
def _tame(state: State, y: float, resolution: float) -> float:
    """Lone spikes are for the shortest views. Left in the averages, they would hide a small lasting change."""
    jump = y - state.level[0]
    reach = _WILD * state.jitter + 1.5 * resolution if state.readings > 16 else math.inf
    state.jitter += (min(abs(jump), _JCLIP * reach + 1e-3 * abs(jump)) - state.jitter) / min(
        state.readings - 1.0, _JITTER_MEMORY
    )
    if abs(jump) <= reach:
        return y
    return clip(y, state.tame - reach, state.tame + reach)


@step
def _time_cycle(state: State, least: float) -> None:
    away = state.level[1] - state.level[4]
    state.swing += (abs(away) - state.swing) / min(state.readings, span(4))
    state.since_rise += 1.0
    if abs(away) > max(_SWING_SHARE * state.swing, least) and state.above != (away > 0.0):
        state.above = away > 0.0
        if state.above:
            state.cycle, state.since_rise = state.since_rise, 0.0


@step
def restart(state: State) -> None:
    """Begin the averages anew, so that a fault that is over does not linger in them."""
    state.averaged = state.seasonal = 0
    state.cycle, state.since_rise = 0.0, -math.inf


@step
def follow(state: State, y: float, row: State, least: float) -> None:
    state.readings += 1
    state.averaged += 1
    if state.readings == 1:
        state.level[0] = state.tame = y
    tame = _tame(state, y, row.resolution) if state.readings > 1 else y
    jump, state.tame, state.level[0] = abs(tame - state.tame), tame, y
    for scale in range(1, SCALES):
        gain = 1.0 / min(state.averaged, span(scale))
        state.level[scale] += gain * (tame - state.level[scale])
        if 2 <= scale <= 3:
            state.noise[scale] += gain * (jump - state.noise[scale])
    if math.isnan(row.season):
        state.seasonal = 0
    else:
        state.seasonal += 1
        state.residual[0] = y - row.season
        for scale in range(1, len(state.residual)):
            gain = 1.0 / min(state.seasonal, span(scale))
            state.residual[scale] += gain * (tame - row.season - state.residual[scale])
    _time_cycle(state, least)


@inlined
def read(state: State, family: int, scale: int, row: State) -> float:
    """NaN while there is nothing to see."""
    if state.readings < 4 or (state.seasonal if family == SEASON else state.averaged) <= _SETTLE * (
        span(scale + (family == CHANGE)) - 1
    ):
        return math.nan
    if family == LEVEL:
        return float(state.level[scale])
    if family == ERROR:
        return float(state.level[0] - row.forecast)
    if family == SEASON:
        return float(state.residual[scale])
    if family == CHANGE:
        return float(state.level[scale] - state.level[scale + 1])
    if family == NOISE:
        return float(state.noise[scale])
    return float(max(state.cycle, state.since_rise)) if state.cycle > 0.0 else math.nan


@step
def origin(state: State, family: int, scale: int, row: State) -> float:
    """What to add to a view and its band, for a message that quotes the sensor's own values."""
    if family == ERROR:
        return float(row.forecast)
    if family == SEASON:
        return float(state.level[scale] - state.residual[scale])
    return float(state.level[scale + 1]) if family == CHANGE else 0.0
