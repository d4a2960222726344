"""The textbook interval: forecast ± z·d_h·Δ, with Δ the mean absolute one-step error. It assumes normal errors."""

import numpy as np

from stream.compiled.jit import State, record, step
from stream.events import Floats

LAYOUT = record(errors=int, mean_error=float)
D_1 = 1.25  # the standard deviation of a normal error, in mean absolute errors


@step
def learn(state: State, size: float) -> None:
    state.errors += 1
    state.mean_error += (size - state.mean_error) / state.errors


@step
def half_width(state: State, z: float) -> float:
    return float(z * D_1 * state.mean_error)


def trend_growth(theta: float, horizon: int) -> Floats:
    """d_h / d_1 for a model with a trend, whose largest smoothing constant is `theta`: the root of g(h) / g(1)."""
    v, h = 1 - theta, np.arange(1.0, horizon + 1)
    g = 1 + theta / (1 + v) ** 3 * ((1 + 4 * v + 5 * v**2) + 2 * theta * (1 + 3 * v) * h + 2 * theta**2 * h**2)
    return np.sqrt(g / g[:1])
