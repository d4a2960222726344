"""A direction in degrees is unwrapped, so that 359 to 1 is a move of 2.

A signal is taken for one once it has left one end of 0 to 360, or of −180 to 180, and come in at the other by a usual
move.
"""

from stream.compiled.jit import State, inlined, record

LAYOUT = record(
    last="f4",
    mean="f4",  # unwrapped
    pace="f4",  # the mean size of a move
    turn="f4",  # what is added to a reading
    readings="i1",
    brushes="i1",  # moves that ended within a mean move of 0. An angle would soon have passed it
    is_over_180=bool,  # ever, as are the next three
    is_negative=bool,
    has_fallen=bool,  # by a little, which a counter that wraps never does
    is_angle=bool,
)

_READINGS_TO_KNOW, _MEMORY, _MOST_BRUSHES = 8, 100, 20
_USUAL_MOVE = 6.0  # in mean moves
_WILDEST = 30.0  # degrees a reading: beyond this, a jump between the ends is no sign of anything
_FURTHEST = 270.0  # from its mean, beyond which it is nearer the other way round


@inlined
def turn(state: State, y: float) -> float:
    """What to add to a reading."""
    if not state.is_angle:
        state.is_over_180, state.is_negative = state.is_over_180 or y > 180.0, state.is_negative or y < 0.0
    if 360.0 < y < 720.0:  # no angle after all, and no error value either
        state.is_angle, state.turn = False, 0.0
    if not -180.0 <= y <= 360.0 or (state.is_over_180 and state.is_negative):
        if not state.is_angle:  # nor will it ever be
            state.is_over_180 = state.is_negative = True
        return float(state.turn)
    move = y - state.last if state.readings else 0.0
    wrapped = move - 360.0 * ((move > 180.0) * 1.0 - (move < -180.0) * 1.0)
    if wrapped != move and state.readings >= _READINGS_TO_KNOW and state.has_fallen and state.pace < _WILDEST:
        may_pass = state.is_negative or state.brushes < _MOST_BRUSHES
        state.is_angle |= may_pass and abs(wrapped) <= min(_USUAL_MOVE * state.pace, 1.5 * _WILDEST)
    if state.is_angle:
        state.turn += 360.0 * round((wrapped - move) / 360.0)
        away = y + state.turn - state.mean
        state.turn -= 360.0 * ((away > _FURTHEST) * 1.0 - (away < -_FURTHEST) * 1.0)
    state.readings, state.last = min(state.readings + 1, _MEMORY), y
    state.brushes = min(state.brushes + (move != 0.0 and y < state.pace), _MOST_BRUSHES)
    state.has_fallen |= -90.0 < move < 0.0
    state.pace += (abs(wrapped) - state.pace) / state.readings
    state.mean += (y + state.turn - state.mean) / state.readings
    return float(state.turn)
