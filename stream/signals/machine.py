"""A machine that rests at zero and runs for a while at a time, and the inrush with which its motor starts."""

from stream.compiled.jit import State, inlined, record

LAYOUT = record(
    load="f4",  # the mean reading while it runs
    run="f4",  # readings since it started
    usual_run="f4",
    rest="i1",  # readings since it stopped, up to as many as make a stop
    starts="i1",  # counted until they are trusted
)

_OFF = 0.1  # of the load
_INRUSH = 2.0  # readings
_BRIEFEST_RUN = 9.0  # readings: anything shorter is a burst, and all of it counts
_STARTS = 4  # over which runs are averaged; and readings that a rest takes, as noise about zero has shorter ones


@inlined
def is_switched(state: State) -> bool:
    return bool(state.starts >= _STARTS and state.usual_run >= _BRIEFEST_RUN)


@inlined
def is_inrush(state: State, y: float) -> bool:
    if abs(y) <= _OFF * state.load:
        state.rest = min(state.rest + 1, _STARTS)
        if state.run > 0.0 and state.rest == _STARTS:
            state.starts = min(state.starts + 1, _STARTS)
            state.usual_run, state.run = state.usual_run + (state.run - state.usual_run) / state.starts, 0.0
        return False
    state.run, state.rest = state.run + 1.0, 0
    if state.run <= _INRUSH:
        return bool(is_switched(state) and y > 2.0 * state.load)
    state.load += (abs(y) - state.load) / _BRIEFEST_RUN
    return False
