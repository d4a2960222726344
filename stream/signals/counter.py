"""A total that only rises, such as a meter's, is judged by its rate."""

from stream.compiled.jit import State, inlined, record

LAYOUT = record(first=float, rises="i1", falls="i1", is_counter=bool)

_RISES = 24  # in a row make a counter: by chance, one time in 16 million
_FALLS = 3  # other than resets rule one out
_LONGEST_LINE = 86400.0  # seconds: a historian's straight line is a counter only once it has doubled, or is older


@inlined
def follow(state: State, y: float, last: float, age: float, is_straight: bool) -> bool:
    """True if the total has been reset, or has wrapped. `age` is in seconds."""
    if state.falls >= _FALLS:
        return False
    state.rises = min(state.rises + (y > last), _RISES)
    is_reset = 0.0 <= y < 0.5 * last
    if y < last and not (is_reset and state.rises > _RISES // 2):
        state.falls += 1 if state.is_counter else _FALLS
    may_be_a_line = is_straight and y <= 2.0 * state.first and age <= _LONGEST_LINE
    has_risen = state.rises >= _RISES and y > 0.0 and not may_be_a_line
    state.is_counter = (state.is_counter or has_risen) and state.falls < _FALLS
    return bool(is_reset)
