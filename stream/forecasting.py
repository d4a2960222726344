"""The compiled path from a block of readings to their one-step forecasts and intervals."""

import math

from stream import clock, guard
from stream.events import Floats, Indices
from stream.intervals import calibrated, classical, resolution
from stream.jit import Layout, Records, State, kernel, record, step
from stream.models import dispatch, transform

OPTIONS = record(level=float, z=float, classical=bool, resolution=float, power=float, least=float, most=float)

ROW = record(
    forecast=float,
    lower=float,
    upper=float,
    next_forecast=float,
    next_lower=float,
    next_upper=float,
    cadence=float,
    resolution=float,
    season=float,  # the part of the reading that a trusted season explains
    period=float,  # of that season, in readings, or 0
    outside=bool,
    usable=bool,  # neither missing nor impossible
)

TALLY = record(
    readings=int,
    missing=int,
    impossible=int,
    outliers=int,
    untransformable=int,
    scored=int,
    covered=int,
    error=float,
    naive_error=float,
)


def layout(model: Layout, smoother: Layout) -> Layout:
    return record(
        model=model,
        filter=smoother,
        clock=clock.LAYOUT,
        guard=guard.LAYOUT,
        calibrated=calibrated.LAYOUT,
        classical=classical.LAYOUT,
        resolution=resolution.LAYOUT,
        tally=TALLY,
        last=float,  # the last usable reading
        last_learned=float,
        centre=float,  # the coming forecast and its half-width, before the transform is undone
        half_width=float,
        forecast=float,
        lower=float,
        upper=float,
        floored=bool,
    )


@step
def _resolution(state: State, options: State) -> float:
    return float(options.resolution if options.resolution > 0.0 else state.resolution.value)


@step
def _look_ahead(state: State, options: State) -> None:
    """Make the forecast and interval for the coming reading."""
    centre = state.centre = dispatch.predict(state.model)
    if options.classical:
        half = classical.half_width(state.classical, options.z)
    else:
        half = calibrated.half_width(state.calibrated, options.z)
    state.half_width = half
    forecast = lower = upper = state.last
    if not math.isnan(centre):
        forecast = transform.inverse(centre, options.power)
        lower, upper = transform.inverse(centre - half, options.power), transform.inverse(centre + half, options.power)
    # A little over, so that a step of exactly one resolution is inside whatever the rounding.
    least = 1.001 * _resolution(state, options) + 1e-15 * abs(forecast)
    state.floored = upper - lower < 2.0 * least
    state.forecast, state.lower, state.upper = forecast, min(lower, forecast - least), max(upper, forecast + least)


@step
def _score(state: State, y: float, outside: bool) -> None:
    if not math.isnan(state.last):
        state.tally.scored += 1
        state.tally.covered += not outside
        state.tally.error += abs(y - state.forecast)
        state.tally.naive_error += abs(y - state.last)


@step
def _learn(state: State, options: State, y: float, outside: bool) -> bool:
    """Teach a usable reading to the model and the interval. False if it was kept from them."""
    z = transform.forward(y, options.power)
    if math.isnan(z):
        state.tally.untransformable += 1
        return False
    if not math.isnan(state.centre):
        movement = abs(y - state.last_learned) if not math.isnan(state.last_learned) else 0.0
        if guard.holds_back(state.guard, abs(y - state.forecast), movement, _resolution(state, options)):
            state.tally.outliers += 1
            return False
        size = abs(z - state.centre)
        classical.learn(state.classical, size / dispatch.season_factor(state.model))
        calibrated.learn(state.calibrated, size, outside, state.floored, options.level)
    resolution.learn(state.resolution, y, state.last_learned)
    state.last_learned = y
    dispatch.learn(state.model, dispatch.smooth(state.filter, z))
    return True


@kernel
def forecast_block(
    states: Records, settings: Records, slots: Indices, times: Floats, values: Floats, rows: Records
) -> None:
    """Fill a row for each reading. Without slots they are all the first sensor's; without times, evenly spaced."""
    options = settings[0]
    for i in range(len(values)):
        state, y, row = states[slots[i] if len(slots) else 0], values[i], rows[i]
        if state.tally.readings == 0:
            _look_ahead(state, options)  # a model with a given start can forecast its first reading
        missed = clock.advance(state.clock, times[i]) if len(times) else 0
        if missed != 0:
            dispatch.skip(state.model, missed)
            _look_ahead(state, options)
        row.forecast, row.lower, row.upper = state.forecast, state.lower, state.upper
        row.outside = y < state.lower or y > state.upper
        row.usable = options.least <= y <= options.most
        state.tally.readings += math.isfinite(y)
        learned = False
        if row.usable:
            _score(state, y, row.outside)
            state.last = y
            learned = _learn(state, options, y, row.outside)
        elif math.isfinite(y):
            state.tally.impossible += 1
        else:
            state.tally.missing += 1
        if not learned:
            dispatch.skip(state.model, 1)
        _look_ahead(state, options)
        if math.isnan(state.last) and math.isnan(state.centre) and math.isfinite(y):
            state.forecast = state.lower = state.upper = y  # all that it has ever said is impossible
        row.next_forecast, row.next_lower, row.next_upper = state.forecast, state.lower, state.upper
        row.cadence, row.resolution = state.clock.cadence, _resolution(state, options)
