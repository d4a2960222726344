"""An interval that calibrates itself: a running error size, times a multiplier that misses push up and hits down.

The multiplier can only settle where the share of misses is the one asked for, whatever the errors' distribution.
Reference: Gibbs and Candès, Adaptive Conformal Inference Under Distribution Shift (2021).
"""

import math

from stream.jit import State, clip, record, step

LAYOUT = record(errors=int, recent=float, usual=float, log_multiplier=float)

_RECENT_GAIN = 0.2
_USUAL_GAIN = 0.01
_RECENT_SHARE = 0.4
_LOG_MULTIPLIER_RANGE = 6.0


@step
def half_width(state: State, z: float) -> float:
    size = _RECENT_SHARE * state.recent + (1.0 - _RECENT_SHARE) * state.usual
    few_errors = 1.0 + 6.0 / (state.errors + 1.0)
    return float(1.25 * z * size * few_errors * math.exp(state.log_multiplier))


@step
def learn(state: State, size: float, missed: bool, floored: bool, level: float) -> None:
    """`floored` says that the resolution set the width, so a hit is no evidence that the multiplier is too large."""
    state.errors += 1
    if state.errors > 3 and (missed or not floored):
        gain = max(0.1, 3.0 / math.sqrt(state.errors + 25.0))
        moved = state.log_multiplier + gain * (missed - (1.0 - level))
        state.log_multiplier = clip(moved, -_LOG_MULTIPLIER_RANGE, _LOG_MULTIPLIER_RANGE)
    state.recent += max(1.0 / state.errors, _RECENT_GAIN) * (size - state.recent)
    state.usual += max(1.0 / state.errors, _USUAL_GAIN) * (size - state.usual)
