"""What is kept for a sensor that is judged given its drivers, beside its response and its detector's own record."""

import math

from stream.compiled.jit import State, record
from stream.detectors.evidence import QUOTE
from stream.groups.drivers import allowance, sight
from stream.models.response.state import MOST_DRIVERS

NO_DRIVER = -1
CAUSE = record(
    origin=float,  # of the driver's move
    value=float,
    before=float,  # what the sensor was expected to read before it
    expected=float,  # and by now
    settled=float,  # and in the end
    driver=int,  # whose move a fault is the wrong response to
)
NEWS = record(cause=CAUSE, learning="i4")
"""For each line of a batch's inputs. `learning` is the readings that a new operating point takes, at its first."""

LAYOUT = record(
    unexplained=float,  # the recent level, without what the drivers have added since they were first heard
    shift=float,  # of the latest reading from what the detector was shown
    time=float,
    expected=float,
    jitter=float,  # at the `home` point, at which the bands were learned
    home=int,
    has_home=bool,
    normal_level=float,  # the detector's, at the last reading
    allowance=allowance.LAYOUT,
    leeway=float,  # beside the band, while a move is under way. Else 0
    is_counted=bool,  # that move has kept a reading from being a fault
    values=(float, MOST_DRIVERS),
    origins=(float, MOST_DRIVERS),  # the values before the latest move
    expected_before=float,
    blame=float,  # readings for which a fault is still told as a wrong response to that move
    quote=QUOTE,
    cause=CAUSE,
    known_until=float,  # the time up to which its drivers were known, at the last reading
    undated=float,  # readings, at any of which the move under way may have been made. 0 if that is known
    waited=bool,  # the fault under way began before its drivers had been heard for that moment
    last=(float, 2),  # readings
    turns="i1",  # from one reading to the next, counted until they show that it has a noise of its own
    was_faulty=bool,
    sight=sight.LAYOUT,
    is_rate=bool,  # what the response is of
    is_learning=bool,
    is_hushed=bool,  # quieter than at home, but gliding drivers may end that unnoticed: the bands are not narrowed
)


def start(state: State) -> None:
    state["unexplained"] = state["time"] = state["known_until"] = math.nan
