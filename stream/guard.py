"""Keep readings that cannot be right away from the model."""

from stream.jit import State, clip, record, step

LAYOUT = record(errors=int, peak=float, holding=bool)

IMPOSSIBLE = 1e30  # no quantity in a plant is this large; loggers write such numbers for "no reading"
_GROSS = 8.0
_PEAK_DECAY = 0.9995
_ERRORS_TO_JUDGE = 10


@step
def holds_back(state: State, size: float, movement: float, resolution: float) -> bool:
    """Whether an error is so far beyond all recent ones that it takes a second reading to be believed."""
    gross = state.errors >= _ERRORS_TO_JUDGE and min(size, movement) > _GROSS * max(state.peak, resolution)
    state.holding = gross and not state.holding
    if not state.holding:
        state.errors += 1
        state.peak = max(_PEAK_DECAY * state.peak, size, movement)
    return bool(state.holding)


@step
def tame(state: State, y: float, last: float) -> float:
    """A reading that was held back, cut down to the largest move that would have been believed."""
    reach = _GROSS * state.peak
    return clip(y, last - reach, last + reach) if reach > 0.0 else y
