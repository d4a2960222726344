"""How a signal moves: in steps of its last digit, along a historian's straight lines, or not at all."""

from stream.compiled.jit import State, inlined, record

LAYOUT = record(
    move="f4",  # the last that was not zero
    repeats="f4",  # the share of moves that are zero
    straight="f4",  # the share of the others that are much like the one before
    moves="i4",
    still="i2",  # readings since it last moved
    is_held=bool,
)

_MEMORY = 256.0  # readings
_FEW_REPEATS = 0.2  # a sensor that repeats itself more often is coarse, and not stuck
_ALIKE = 0.02  # two moves that differ by less than this share, or by their rounding, lie on one line
_DIGITS = 1.1e-6  # of a value: the rounding of a historian, which keeps seven digits


@inlined
def is_interpolated(state: State) -> bool:
    return bool(state.straight > 0.5)


@inlined
def follow(state: State, readings: int, y: float, move: float, resolution: float) -> None:
    state.repeats += ((move == 0.0) - state.repeats) / min(readings + 1.0, _MEMORY)
    if move == 0.0:
        state.still = min(state.still + 1, _MEMORY)
        state.is_held = state.is_held or (state.still > 1 and state.repeats < _FEW_REPEATS)
        return
    state.moves = min(state.moves + 1, 1 << 30)
    rounding = min(1.01 * resolution, max(_DIGITS * abs(y), 0.25 * abs(move)))
    goes_on = state.still == 0 or rounding >= abs(move)
    is_straight = goes_on and abs(move - state.move) <= _ALIKE * abs(move) + rounding
    state.straight += (is_straight - state.straight) / min(state.moves, _MEMORY)
    state.move, state.still, state.is_held = move, 0, False
