"""What is usual for one view: the extremes that it has reached, and a margin for those that it has yet to reach.

It learns from the lowest and highest value of each block of readings, so it assumes no distribution. Each side is
kept as a distance outwards: the low side holds negated values.
"""

import math

from stream.jit import State, inlined, record, step

_SIDE = record(
    limit=float,  # beyond this is a fault
    block=float,
    waiting=float,  # a block is learned only after the next, so that the onset of a fault can still be thrown away
    typical=float,  # of a block's extreme
    recent=float,  # the extreme of this epoch
    extreme=float,
)
LAYOUT = record(
    low=_SIDE,
    high=_SIDE,
    low_step="f4",  # by how much a block's extreme differs from the one before
    high_step="f4",
    filled="i4",
    blocks="i4",
    widest="f4",  # the typical range of a block, at its greatest
    epoch="i2",  # in blocks, as is the next
    epoch_left="i2",
    trusting="i1",  # blocks for which it is learned without being judged
    patience="i1",  # doublings of the epoch
)

_BLOCKS_TO_JUDGE = 3.0
_TYPICAL_MEMORY = 42.0
_EPOCH = 38.0
_YOUTH = 26.0
_PER_TAIL = 0.038
_PER_BOTH_TAILS = 0.078
_PER_STEP = 0.91
_PER_WIDTH = 0.18
_PER_RANGE = 0.026
_HEAVY = 1.2
_STALE = 0.27
_STEP_LEAST = 0.017
_STEP_CLIP = 3.5
_SYM = 3.6
_TEACH = 2.4
_TEACH_OWN = 0.15
_GROW = 2.0
_NARROWED = 0.4
_LONGEST_EPOCH = 16384
_PER_HEAVY = 0.18
_AGE = 0.29
_MOST_PATIENCE = 16


@step
def start(state: State) -> None:
    for side in (state.low, state.high):
        side.limit = math.inf
        side.block = side.waiting = side.recent = side.extreme = -math.inf
    state.filled = state.blocks = state.trusting = state.widest = 0
    state.epoch = state.epoch_left = _EPOCH


@inlined
def observe(state: State, value: float) -> None:
    state.low.block, state.high.block = max(state.low.block, -value), max(state.high.block, value)
    state.filled += 1


@inlined
def is_outside(state: State, value: float) -> bool:
    return bool(value > state.high.limit or -value > state.low.limit)


@step
def is_unsettled(state: State, value: float) -> bool:
    """Whether a value is in the outer half of a margin, or beyond."""
    low, high = state.low, state.high
    return bool(2.0 * value > high.limit + high.extreme or -2.0 * value > low.limit + low.extreme)


@step
def has_strayed(state: State) -> bool:
    """Whether the blocks not yet learned go beyond anything known."""
    low, high = state.low, state.high
    return bool(max(low.block, low.waiting) > low.extreme or max(high.block, high.waiting) > high.extreme)


@step
def _reach(side: State, extreme: float, width: float) -> float:
    """How far chance may yet take a side: little beyond a light tail, and far beyond a heavy one."""
    tail = max(extreme - side.typical, 0.0)
    return extreme + _HEAVY * tail * min(2.0 * tail / width if width > 0.0 else 0.0, 10.0)


@step
def _heavy(state: State) -> float:
    low_tail, high_tail = (
        max(state.low.extreme - state.low.typical, 0.0),
        max(state.high.extreme - state.high.typical, 0.0),
    )
    sym = min(state.low_step, state.high_step) / max(state.low_step, state.high_step, 1e-30)
    both, width = (
        max(min(low_tail, high_tail), max(low_tail, high_tail) * sym**_SYM),
        state.low.typical + state.high.typical,
    )
    return both * min(2.0 * both / width if width > 0.0 else 0.0, 3.0) * min(state.blocks / 200.0, 30.0) ** _AGE


@step
def _stretch(side: State, extreme: float) -> None:
    side.recent, side.extreme = max(side.recent, extreme), max(side.extreme, extreme)


@step
def drop_blocks(state: State, believe: bool) -> None:
    """Throw away the blocks that hold a fault, but for extremes that chance explains or that are to be believed."""
    heavy = _heavy(state)
    for side in (state.low, state.high):
        peak = max(side.block, side.waiting)
        if believe or peak <= side.extreme + _TEACH * heavy + _TEACH_OWN * (side.extreme - side.typical):
            _stretch(side, peak)
        side.block = side.waiting = -math.inf
    state.filled = 0


@step
def _begin_epoch(state: State, blocks: float) -> None:
    state.low.recent = state.high.recent = -math.inf
    state.epoch = state.epoch_left = min(blocks, _LONGEST_EPOCH)


@step
def _end_epoch(state: State) -> None:
    """Forget an extreme that the last epoch cannot explain."""
    width, recent_range = state.low.typical + state.high.typical, state.low.recent + state.high.recent
    for side in (state.low, state.high):
        if side.extreme > _reach(side, side.recent, width) + _STALE * recent_range:
            side.extreme = side.recent
            state.patience |= 1
    _begin_epoch(state, _GROW * state.epoch)


@step
def regret_forgetting(state: State) -> None:
    """What was forgotten has come back, as a day shift does after a quiet night. Remember for longer."""
    if state.patience & 1:
        state.patience = min(state.patience + 1, _MOST_PATIENCE)


@step
def end_block(state: State) -> None:
    low, high = state.low, state.high
    if high.waiting > -math.inf:
        state.blocks = min(state.blocks + 1, 1 << 30)
        gain = 1.0 / min(state.blocks, _TYPICAL_MEMORY)
        least = _STEP_LEAST * (low.extreme + high.extreme) if state.blocks > 3 else math.inf
        state.low_step += gain * (
            min(abs(low.block - low.waiting), _STEP_CLIP * state.low_step + least) - state.low_step
        )
        state.high_step += gain * (
            min(abs(high.block - high.waiting), _STEP_CLIP * state.high_step + least) - state.high_step
        )
        if state.trusting > 0:  # a new ramp must not alarm again while the mean catches up
            state.low_step = max(state.low_step, low.block - low.waiting)
            state.high_step = max(state.high_step, high.block - high.waiting)
            state.trusting -= 1
        for side in (low, high):
            side.typical += gain * (side.waiting - side.typical)
            _stretch(side, side.waiting)
        state.epoch_left -= 1
        state.widest = max(state.widest, low.typical + high.typical)
        if low.typical + high.typical < _NARROWED * state.widest:
            state.widest = low.typical + high.typical
            _begin_epoch(state, _EPOCH * (1 << (state.patience & ~1)))
        elif state.epoch_left <= 0:
            _end_epoch(state)
    for side in (low, high):
        side.waiting, side.block = side.block, -math.inf
    state.filled = 0


@step
def set_limits(state: State, widen: float, least_margin: float, least_band: float, positive: bool) -> None:
    low, high = state.low, state.high
    if state.blocks < _BLOCKS_TO_JUDGE or state.trusting > 0:
        low.limit = high.limit = math.inf
        return
    low_tail, high_tail = max(low.extreme - low.typical, 0.0), max(high.extreme - high.typical, 0.0)
    shared = _PER_WIDTH * (low.typical + high.typical) + _PER_RANGE * (low.extreme + high.extreme)
    shared += _PER_BOTH_TAILS * min(low_tail, high_tail)
    shared += _PER_HEAVY * _heavy(state)
    widen *= 1.0 + _YOUTH / state.blocks
    low_margin = widen * (shared + _PER_TAIL * low_tail + _PER_STEP * state.low_step)
    high_margin = widen * (shared + _PER_TAIL * high_tail + _PER_STEP * state.high_step)
    if positive and low.extreme < 0.0:  # a size can only shrink by a share of itself
        low_margin *= -low.extreme / (low_margin - low.extreme)
    least_margin = max(least_margin, 1e-12 * max(abs(low.extreme), abs(high.extreme)))
    middle = 0.5 * (high.typical - low.typical)
    low.limit = max(low.extreme + max(low_margin, least_margin), least_band - middle)
    high.limit = max(high.extreme + max(high_margin, least_margin), least_band + middle)
