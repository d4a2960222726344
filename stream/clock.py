"""A sensor's pace, and from it how many readings a gap has swallowed."""

import math

from stream.jit import State, clip, record, step
from stream.models import median

_SPACINGS = median.MedianSpec(window=5)
LAYOUT = record(time=float, cadence=float, steady=int, repeated=int, backward=int, spacings=median.layout(5))

_GAP = 1.75  # in cadences: below this, a late reading is jitter


def start(state: State) -> None:
    state["time"] = math.nan
    _SPACINGS.start(state["spacings"])


@step
def advance(state: State, time: float) -> int:
    """Move to a reading's time, and return how many readings are missing before it (negative if time went back)."""
    spacing, state.time = time - state.time, time
    if math.isnan(spacing):
        return 0
    if spacing == 0.0:
        state.repeated += 1
        return 0
    if spacing < 0.0:
        state.backward += 1
    else:
        median.learn(state.spacings, spacing)
        typical = median.predict(state.spacings)
        if not 0.8 * typical <= state.cadence <= 1.25 * typical:
            state.cadence, state.steady = typical, 0
        if 0.5 * state.cadence < spacing < 1.5 * state.cadence:
            # A long mean cancels jitter, which keeps the phase true across a long gap.
            state.steady += 1
            state.cadence += max(1.0 / state.steady, 1e-4) * (spacing - state.cadence)
        if spacing < _GAP * state.cadence:
            return 0
    if state.cadence == 0.0:
        return 0
    return math.floor(clip(spacing / state.cadence, -1e15, 1e15) + 0.5) - 1
