"""How far a sensor may be from its expected response, as no response is the same twice, or known for sure."""

import math

from stream.compiled.jit import State, inlined, record, step
from stream.models.response import fit as response

LAYOUT = record(
    errors=float,  # this and the next are fading sums, whose ratio is the square of the share by which responses err
    responses=float,
    sway=float,  # the furthest that the drivers have lately taken the sensor from its mean
)

_DEVIATIONS = 4.0
_FIRST_SHARE, _LEAST_SHARE = 0.1, 0.01  # by which a response may err
_FEW_MOVES, _MANY_MOVES = 40.0, 300.0  # of motion: a step across a driver's whole range makes about 50
_LASTING_SHARE = 0.04  # of the sway
_WANDER = 8.0  # deviations of errors that wander, but no more than half the sway
_SWAY_MEMORY, _SHARE_MEMORY = 4096.0, 1000.0  # readings; and readings with a whole swing under way


@step
def passing(state: State, fit: State) -> float:
    """With the move under way. The share starts wide, until there have been some moves."""
    learned = state.errors / state.responses if state.responses > 0.0 else 0.0
    share = math.sqrt(max(learned, 0.0)) + _FIRST_SHARE / (1.0 + fit.motion / _FEW_MOVES) + _LEAST_SHARE
    return float(_DEVIATIONS * (math.sqrt(fit.doubt) + share * fit.under_way))


@inlined
def lasting(state: State, fit: State) -> float:
    """After it. More for errors that wander, until the detector's bands have seen enough moves to hold those."""
    point = fit.points[fit.point]
    wander = min(0.5 * state.sway, _WANDER * math.sqrt(response.smoothness(point) * point.variance))
    return float(_LASTING_SHARE * state.sway + wander / (1.0 + fit.motion / _MANY_MOVES))


@inlined
def follow(state: State, fit: State) -> None:
    now = abs(fit.expected - fit.level) if fit.readings > response.START_UP else 0.0
    state.sway = min(max((1.0 - 1.0 / _SWAY_MEMORY) * state.sway, now), fit.swing)


@inlined
def learn(state: State, fit: State, error: float) -> None:
    weight = (fit.under_way / fit.swing) ** 2 if fit.swing > 0.0 else 0.0
    kept = 1.0 - min(weight, 1.0) / _SHARE_MEMORY
    state.errors = kept * state.errors + weight * (error * error - fit.points[fit.point].variance)
    state.responses = kept * state.responses + weight * fit.under_way**2
