"""The default judge. It watches a sensor through many views, and finds a fault when one leaves its envelope."""

import math

import numpy as np

from stream.alarms import envelope, views
from stream.alarms.judge import Judge, seconds_or, show_band
from stream.alarms.views import CHANGE, ERROR, FAMILY, LEVEL, NOISE, RHYTHM, SCALE, SEASON
from stream.events import Floats, Indices
from stream.jit import Records, State, inlined, kernel, record, step
from stream.pool import Pool
from stream.prefetch import prefetch
from stream.section import format_duration
from stream.settings import SensorSettings

_OPTIONS = record(widen=float, min_band=float, min_band_share=float, accept_after=float)
_LAYOUT = record(
    views=views.LAYOUT,
    envelopes=(envelope.LAYOUT, views.COUNT),
    period=float,
    ready=bool,
    scale=int,  # of the view that raised the alarm
    kind=int,
    raised_at=float,
    lasted=int,  # in readings, as is the next
    calm=float,
    strikes=float,  # recent alarms, fading
    returning=bool,  # the episode under way is the end of an accepted fault, and not a new one
    former=float,  # the level before the last fault
    former_band=float,
    before=float,
    before_band=float,
    adopted=bool,
)

# In readings.
_SHORTEST_BLOCK = 15.0
_CALM = 16.0
_ACCEPT_AFTER = 400.0
_STRIKE_MEMORY = 5000.0

_BLOCK_SPANS = 3.4
_CALM_SPANS = 0.5
_YOUNG = 150.0
_LINGER = 1.5
_RETURN = 0.5
_REGULAR = 0.5
_PACE_SHARE = 0.3
_STRIKES_TO_BELIEVE = 2.5
_AVERAGED = 1.0
_CYCLES = 1.5
_RHYTHM_SHARE = 0.15


@step
def _least_band(state: State, options: State) -> float:
    return float(max(options.min_band, options.min_band_share * abs(state.views.level[3])))


@inlined
def _block(scale: int) -> float:
    return max(_SHORTEST_BLOCK, _BLOCK_SPANS * views.span(scale))


@step
def _set_limits(state: State, options: State, view: int, resolution: float) -> None:
    usual, family = state.envelopes[view], FAMILY[view]
    widen = options.widen * (1.0 if SCALE[view] == 0 else _AVERAGED)
    least_margin, least_band = max(1.5 * resolution, 1e-12 * abs(state.views.level[0])), _least_band(state, options)
    middle = 0.5 * (usual.high.typical - usual.low.typical)
    if family == RHYTHM:
        least_margin, least_band = max(_RHYTHM_SHARE * middle, 1.5), 0.0
        if envelope.width(usual) > _REGULAR * middle:  # it has no rhythm to change
            widen = math.inf
    elif family == CHANGE:
        least_margin = max(least_margin, _PACE_SHARE * abs(middle))
    elif family == SEASON and usual.blocks * _block(SCALE[view]) < _CYCLES * state.period:
        widen = math.inf
    envelope.set_limits(usual, widen, least_margin, least_band, family >= NOISE)


@step
def _quote(state: State, view: int, value: float, row: State, verdict: State) -> None:
    usual, family = state.envelopes[view], FAMILY[view]
    origin, unit = views.origin(state.views, family, SCALE[view], value), row.cadence if family == RHYTHM else 1.0
    verdict.value = origin + unit * value
    verdict.lower, verdict.upper = origin - unit * usual.low.limit, origin + unit * usual.high.limit
    if family in (NOISE, RHYTHM):
        verdict.lower = max(verdict.lower, 0.0)
    verdict.telling, verdict.span = True, views.span(SCALE[view]) * row.cadence


@step
def _look(state: State, options: State, row: State, verdict: State) -> int:
    """Judge and teach every view. Returns the first that is outside, or -1."""
    first = -1
    for view in range(views.COUNT):
        usual, family, scale = state.envelopes[view], FAMILY[view], SCALE[view]
        value = views.read(state.views, family, scale, row)
        if math.isnan(value):
            continue
        envelope.observe(usual, value)
        if first < 0 and state.kind == 0:
            if not envelope.is_outside(usual, value):
                usual.filled += 1
                if usual.filled >= _block(scale):
                    envelope.end_block(usual)
                    _set_limits(state, options, view, row.resolution)
                continue
            state.scale = scale
        # Longer averages would hold the alarm long after the fault has gone.
        if (scale <= state.scale + 1 or family == NOISE) and envelope.is_unsettled(usual, value):
            state.calm = max(state.calm, _CALM + _CALM_SPANS * views.span(scale))
            if first < 0 and envelope.is_outside(usual, value):
                first = view
                _quote(state, view, value, row, verdict)
    return first


@step
def _begin(state: State, time: float, y: float) -> None:
    state.raised_at, state.lasted = time, 0
    level = state.views.level[3]
    state.returning = state.adopted and abs(y - state.former) < min(state.former_band, _RETURN * abs(y - level))
    if not state.returning:
        usual = state.envelopes[0]
        state.before, state.before_band = level, usual.high.typical + usual.low.typical


@step
def _end(state: State, options: State, row: State, accepted: bool) -> None:
    recurring = state.strikes > _STRIKES_TO_BELIEVE
    young = state.views.readings - state.lasted < _YOUNG
    state.strikes += not state.returning and not young
    state.kind, state.calm, lingers = 0, 0.0, accepted
    moved = state.returning or envelope.is_unsettled(state.envelopes[2], state.views.level[2] - state.views.zero)
    if accepted:
        state.adopted, state.former, state.former_band = not state.returning, state.before, state.before_band
    for view in range(views.COUNT):
        usual = state.envelopes[view]
        if envelope.has_strayed(usual):
            lingers |= SCALE[view] >= _LINGER
            envelope.drop_blocks(usual, young or recurring)
            if recurring or accepted:
                envelope.regret_forgetting(usual)
        if accepted and FAMILY[view] == LEVEL and moved and not (young or recurring):
            envelope.start(usual)
        elif accepted:
            usual.blocks = 0
        _set_limits(state, options, view, row.resolution)
    if accepted and moved and not (young or recurring):
        state.views.zero = state.views.level[1]
    if lingers:
        views.restart(state.views)


@step
def _judge_reading(state: State, options: State, time: float, y: float, row: State, verdict: State) -> None:
    if abs(row.period - state.period) > 0.1 * state.period or state.views.readings == 0:
        for view in range(views.COUNT):
            if FAMILY[view] == SEASON or state.views.readings == 0:
                envelope.start(state.envelopes[view])
        state.period = row.period
    views.follow(state.views, y, row, max(_least_band(state, options), row.resolution))
    state.strikes *= 1.0 - 1.0 / _STRIKE_MEMORY
    outside = _look(state, options, row, verdict)
    if outside >= 0:
        if state.kind == 0:
            _begin(state, time, y)
        state.kind = outside + 1
    if state.kind != 0:
        state.lasted += 1
        state.calm -= 1.0
        seconds = time - state.raised_at
        overdue = state.lasted >= _ACCEPT_AFTER if options.accept_after < 0.0 else seconds >= options.accept_after
        if state.calm <= 0.0:
            _end(state, options, row, False)
        elif overdue or (state.returning and state.lasted > 2.0 * _CALM):
            verdict.accepted, verdict.telling, verdict.span = True, False, seconds
            _end(state, options, row, True)
    verdict.ready = state.ready = state.ready or state.envelopes[0].high.limit < math.inf
    verdict.kind = 0 if state.returning else state.kind


@kernel
def _judge(
    states: Records, options: Records, slots: Indices, times: Floats, values: Floats, rows: Records, verdicts: Records
) -> None:
    for i in range(len(values)):
        prefetch(states, slots, i)
        if rows[i].usable:
            _judge_reading(states[slots[i]], options[0], times[i], values[i], rows[i], verdicts[i])


class GeneralJudge(Judge):
    name = "general"

    def __init__(self, settings: SensorSettings) -> None:
        accept_after = seconds_or(settings.accept_after, auto=-1.0)
        options = (settings.sensitivity**-1.5, settings.min_band, settings.min_band_share, accept_after)
        self._options = np.array([options], _OPTIONS)
        self.pool = Pool(np.zeros(1, _LAYOUT))

    def fill(self, slots: Indices, times: Floats, values: Floats, rows: Records, verdicts: Records) -> None:
        _judge(self.pool.records, self._options, slots, times, values, rows, verdicts)

    def explain(self, verdict: State, unit: str) -> tuple[str, str]:
        family, scale = FAMILY[verdict["kind"] - 1], SCALE[verdict["kind"] - 1]
        numbers = (float(verdict["value"]), float(verdict["lower"]), float(verdict["upper"]))
        if family == RHYTHM:
            took, least, most = map(format_duration, numbers)
            return "rhythm", f"has changed its rhythm: a cycle takes {took}, where {least} to {most} is usual."
        value, band = show_band(*numbers, unit)
        span, way = format_duration(verdict["span"]), "above" if numbers[0] > numbers[2] else "below"
        if family == NOISE:
            return "noise", f"moved by {value} a reading over the last {span}, {way} its usual {band}."
        seen = f"averaged {value} over the last {span}" if scale else f"read {value}"
        if family == SEASON:
            return "season", f"{seen}, {way} the {band} that is usual at this point of its cycle."
        if family == ERROR:
            return "spike", f"{seen}, {way} the {band} that its last readings allow."
        if family == LEVEL:
            return "level" if scale else "spike", f"{seen}, {way} its usual range of {band}."
        return "change", f"{seen}, {way} the {band} that its usual pace of change allows."
