"""A total that only rises, such as a meter's, is judged by its rate."""

from stream.compiled.jit import State, inlined, record

LAYOUT = record(
    first=float,
    rise="f4",  # the usual one
    step="f4",  # the least by which two rises in a row have differed, or 0
    rises="i1",
    falls="i1",
    run="i1",  # rises since the last fall, or since one was forgiven
    is_counter=bool,
    was_corrected=bool,
)

_RISES = 24  # in a row make a counter: by chance, one time in 16 million
_FALLS = 3  # other than resets rule one out, unless as many rises lie between them
_LONGEST_LINE = 86400.0  # seconds: a historian's straight line is a counter only once it has doubled, or is older
_ROUNDING = 1e-6  # of a rise, which is kept in single precision. The total has twice the digits


@inlined
def resolution(state: State, y: float, move: float, move_before: float, known: float) -> float:
    """Of the rate. The total's is `known` as its least move, which for a meter that never rests is the whole rate."""
    change = abs(move - move_before)
    if (
        move > 0.0
        and move_before > 0.0
        and change > _ROUNDING * (move + _ROUNDING * y)
        and not 0.0 < state.step < change
    ):
        state.step = change
    return float(min(known, state.step)) if state.step > 0.0 else known


@inlined
def follow(state: State, y: float, last: float, age: float, is_straight: bool) -> bool:
    """True if this move is no rate: the total was reset, has wrapped or is being corrected. `age` is in seconds."""
    if state.falls >= _FALLS:
        return False
    state.rises = min(state.rises + (y > last), _RISES)
    is_reset = 0.0 <= y < 0.5 * last
    is_correction, follows_one = 0.0 < last - y < state.rise, state.was_corrected
    if y > last:
        state.rise, state.run = state.rise + (y - last - state.rise) / state.rises, state.run + 1
        if state.run == _RISES:
            state.falls, state.run = max(state.falls - 1, 0), 0
    elif y < last and not (is_reset and state.rises > _RISES // 2):
        state.falls, state.run = state.falls + (1 if state.is_counter or is_correction else _FALLS), 0
    state.was_corrected = is_correction
    may_be_a_line = is_straight and y <= 2.0 * state.first and age <= _LONGEST_LINE
    has_risen = state.rises >= _RISES and y > 0.0 and not may_be_a_line
    state.is_counter = (state.is_counter or has_risen) and state.falls < _FALLS
    return bool(is_reset or is_correction or follows_one)
