"""The running median of the last `window` readings."""

import math

from pydantic import Field

from stream.jit import Layout, State, record, step
from stream.models.base import ModelSpec, capacity


@step
def predict(state: State) -> float:
    held = min(state.seen, state.window)
    if held == 0:
        return math.nan
    return float(0.5 * (state.ordered[(held - 1) // 2] + state.ordered[held // 2]))


@step
def learn(state: State, y: float) -> None:
    slot, ordered = state.seen % state.window, state.ordered
    hole = state.seen
    if state.seen >= state.window:
        hole = 0
        while hole < state.window - 1 and ordered[hole] != state.recent[slot]:
            hole += 1
    state.seen += 1
    # The place that the oldest reading leaves slides to where the new one belongs.
    while hole > 0 and ordered[hole - 1] > y:
        ordered[hole] = ordered[hole - 1]
        hole -= 1
    while hole < min(state.seen, state.window) - 1 and ordered[hole + 1] < y:
        ordered[hole] = ordered[hole + 1]
        hole += 1
    ordered[hole] = state.recent[slot] = y


@step
def skip(state: State, steps: int) -> None:
    pass


class MedianSpec(ModelSpec):
    name = "median"
    window: int = Field(11, ge=1, le=1_000_000)

    def layout(self) -> Layout:
        room = capacity(self.window)
        return record(is_median=bool, window=int, seen=int, recent=(float, room), ordered=(float, room))

    def start(self, state: State) -> None:
        state["window"] = self.window

    def describe(self, state: State) -> str:
        return f"median(window={self.window})"
