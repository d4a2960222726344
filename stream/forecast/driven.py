"""Forecasts given the drivers: their response, and an ARIMA model of what that leaves unexplained (ARIMAX).

It runs after the sensor's own model, which is left as it is, and rewrites its rows. `arima` takes the result whole.
`auto` weighs it against its own, apart for when the drivers move, and for each of the horizons of its outlook.
"""

import math

from stream.compiled import lanes
from stream.compiled.jit import NO, Layout, Records, State, clip, inlined, kernel, record, step
from stream.events import Floats, Indices
from stream.forecast import clock, guard, kernels
from stream.models import dispatch, transform
from stream.models.auto import blend
from stream.models.auto.outlook import STEPS
from stream.models.intervals import resolution
from stream.models.response import fit as response
from stream.models.response import store
from stream.models.response.state import KEPT, WEIGHTS, felt
from stream.models.response.store import Memory

_HORIZON = record(
    promised=float,  # the forecast, less what the drivers add
    due=float,  # in readings
    loss=float,  # the mean absolute error
    scored=float,
)
_OWN, _DRIVEN = range(2)
_MOVING = 2.0  # deviations of a reading: a response that changes the forecast by more is a situation of its own
_MEMORY = 200.0  # readings in each situation's losses
_HORIZON_MEMORY = 100.0  # as for `auto`'s own errors, against which these are weighed


def layout(model: Layout, smoother: Layout) -> Layout:
    own = record(
        unexplained=float,  # the recent level, without what the drivers have added since they were first heard
        losses=(float, (2, 2)),  # while the drivers rest and while they move: of the own forecast, and of this one
        seen=(float, 2),
        horizons=(_HORIZON, len(STEPS)),
        is_weighed=bool,
    )
    return record(
        **{name: kind for name, (kind, *_) in (kernels.layout(model, smoother).fields or {}).items()}, own=own
    )


@inlined
def share(own_loss: float, loss: float) -> float:
    """Of the forecast given the drivers."""
    weights = blend.weights(lanes.of((own_loss + 1e-30, loss + 1e-30)))
    return float(sum(weights * lanes.of((0.0, 1.0))) / sum(weights))


@inlined
def _given_drivers(state: State, fit: State) -> float:
    return float(dispatch.predict(state.model) + fit.expected - state.own.unexplained)


@inlined
def _is_moving(state: State, fit: State, forecast: float) -> int:
    return int(abs(_given_drivers(state, fit) - forecast) > _MOVING * state.calibrated.usual)


@step
def _announce(state: State, options: State, fit: State, forecast: float, doubt: float) -> None:
    """`forecast` is the own model's, transformed."""
    centre, losses = _given_drivers(state, fit), state.own.losses[_is_moving(state, fit, forecast)]
    if state.own.is_weighed:
        centre = forecast + share(losses[_OWN], losses[_DRIVEN]) * (centre - forecast)
    kernels.set_interval(state, options, forecast if math.isnan(centre) else centre, doubt)


@step
def _score(state: State, fit: State, z: float, forecast: float) -> None:
    own, situation, driven = state.own, _is_moving(state, fit, forecast), _given_drivers(state, fit)
    if not math.isnan(forecast + driven):
        own.seen[situation] = min(own.seen[situation] + 1.0, _MEMORY)
        losses = own.losses[situation]
        losses[_OWN] += (abs(z - forecast) - losses[_OWN]) / own.seen[situation]
        losses[_DRIVEN] += (abs(z - driven) - losses[_DRIVEN]) / own.seen[situation]


@step
def _score_ahead(state: State, fit: State, drivers: Records, numbers: Floats, z: float) -> None:
    """With the weights that it had then, and the drivers' values as they turned out."""
    for place in range(len(STEPS)):
        horizon, weights = state.own.horizons[place], numbers[KEPT + place]
        if fit.readings >= horizon.due:
            if horizon.due > 0.0 and fit.readings < horizon.due + STEPS[place]:
                error = abs(z - horizon.promised - felt(fit, drivers, weights, NO))
                horizon.scored = min(horizon.scored + 1.0, _HORIZON_MEMORY)
                horizon.loss += (error - horizon.loss) / horizon.scored
            for own in range(len(weights)):
                weights[own] = numbers[WEIGHTS, own]
            horizon.promised = _given_drivers(state, fit) - felt(fit, drivers, weights, NO)
            horizon.due = fit.readings + STEPS[place]


@step
def _learn(state: State, options: State, memory: Memory, slot: int, y: float, row: State, forecast: float) -> bool:
    fit, drivers, numbers = store.at(memory, slot)
    z, is_first = transform.forward(y, options.power), math.isnan(fit.level)
    kernels.score(state, y, row.outside)
    state.last = y
    if math.isnan(z):
        return False
    if not is_first:
        error = abs(y - state.forecast)
        is_news = fit.exploring > 0  # a first response is no outlier, however large
        held = not is_news and guard.holds_back(state.guard, error, error, row.resolution)
        if not (held or math.isnan(state.centre)) or guard.are_common(state.guard):
            kernels.learn_error(state, options, y, z)
        if held:
            return False
        _score(state, fit, z, forecast)
    resolution.learn(state.resolution, y, state.last_learned)
    state.last_learned = y
    if not row.planned:
        step = row.resolution if options.power == transform.NONE else 0.0
        response.learn(fit, drivers, numbers, z, step)
        if fit.exploring > 0:  # or what the weights have yet to learn would count as unexplained
            response.expect(fit, drivers, numbers)
    response.follow(fit, z)
    left = z if is_first else state.own.unexplained + z - fit.expected
    state.own.unexplained = left if is_first else state.own.unexplained
    dispatch.learn(state.model, dispatch.smooth(state.filter, left))
    _score_ahead(state, fit, drivers, numbers, z)
    state.own.unexplained += fit.gain * (z - fit.expected)
    return True


@kernel
def forecast_block(
    states: Records,
    settings: Records,
    memory: Memory,
    places: Indices,
    times: Floats,
    values: Floats,
    inputs: Floats,
    rows: Records,
) -> None:
    """`inputs` has a line of the drivers' values for each reading. Without times, the readings are evenly spaced."""
    options = settings[0]
    for i in range(len(values)):
        state, row, y = states[places[i]], rows[i], values[i]
        fit, drivers, numbers = store.at(memory, places[i])
        missed = clock.advance(state.clock, times[i]) if len(times) else 0
        if missed > 0:
            response.skip(fit, drivers, numbers, missed)
            dispatch.skip(state.model, missed)
        response.hear(fit, drivers, numbers, inputs[row.given - 1])
        response.expect(fit, drivers, numbers)
        forecast = transform.forward(row.forecast, options.power)
        _announce(state, options, fit, forecast, fit.doubt)
        if not math.isnan(state.last):
            row.forecast, row.lower, row.upper = state.forecast, state.lower, state.upper
            row.outside = y < state.lower or y > state.upper
        if not (row.usable and _learn(state, options, memory, places[i], y, row, forecast)):
            dispatch.skip(state.model, kernels.ONE)
            fit.last = fit.expected
        response.advance(fit, drivers, numbers)
        response.respond(fit, drivers, numbers)
        if not math.isnan(state.last):
            _announce(state, options, fit, transform.forward(row.next_forecast, options.power), 0.0)
            row.next_forecast, row.next_lower, row.next_upper = state.forecast, state.lower, state.upper


@kernel
def look_ahead(states: Records, memory: Memory, inputs: Floats, centres: Floats, doubts: Floats) -> None:
    """For each row of coming values. It uses up the first sensor's records, which are to be copies."""
    state, (fit, drivers, numbers) = states[0], store.at(memory, 0)
    for h in range(len(centres)):
        response.hear(fit, drivers, numbers, inputs[h])
        response.expect(fit, drivers, numbers)
        centres[h], doubts[h] = _given_drivers(state, fit), clip(fit.doubt, 0.0, 1e300)
        response.skip(fit, drivers, numbers, kernels.ONE)
        dispatch.skip(state.model, kernels.ONE)
