"""When a move was made, which is never known exactly.

A switch falls anywhere between two readings, a driver that is polled is heard late, and one may move during a gap.
"""

import math

from stream.compiled.jit import NO, YES, Records, State, inlined, step
from stream.detectors.evidence import is_fault
from stream.detectors.general.fault import hold
from stream.events import Floats
from stream.models.response import dead_time
from stream.models.response.state import WEIGHTS, felt

_UNDATED = 2.5  # readings for which a move went unheard
_ARRIVED = 0.25  # of the reach


@inlined
def date(own: State, fit: State, drivers: Records, missed: float, least: float) -> None:
    """The drivers were not known for `missed` readings. Beside one that glides, something is always under way."""
    lasts = fit.under_way > least and not fit.glides
    for driver in drivers:
        if driver.dead_time.unheard == dead_time.LONGEST:
            driver.dead_time.is_undated = missed > _UNDATED and not driver.glides
            own.undated = max(own.undated, missed) if driver.dead_time.is_undated else own.undated
        lasts |= driver.dead_time.is_undated and driver.dead_time.unheard > 0
    own.undated *= lasts


@step
def is_untimely(own: State, fit: State, drivers: Records, numbers: Floats, y: float, reach: float) -> bool:
    """Whether a response may be only now due, and the reading lies on its way. One that has arrived is dated."""
    come, error = (fit.expected - own.expected_before) * (own.blame > 0.0), y - fit.expected
    to_come = felt(fit, drivers, numbers[WEIGHTS], YES) - felt(fit, drivers, numbers[WEIGHTS], NO)
    is_due = own.undated > 0.0
    for driver in drivers:
        is_due |= dead_time.is_due(driver.dead_time) and not driver.glides
        way = dead_time.coming(driver.dead_time)
        to_come += 2.0 * fit.swing * way
        reach = math.inf if driver.is_text and way != 0.0 else reach  # a text does not say which way
    if max(abs(to_come), abs(error)) < _ARRIVED * reach < math.inf:
        own.undated, is_due = 0.0, False
    return bool(is_due and min(-come, to_come, 0.0) - reach <= error <= max(-come, to_come, 0.0) + reach)


@inlined
def wait(own: State, state: State, polled: float, said: State) -> None:
    """Keep a fault from the alarm's life, and from ending, until each driver has been polled since it began."""
    fault = state.excursion
    is_unheard = is_fault(said) and fault.began > polled and (own.waited or fault.lasted == 1.0)
    if is_unheard:
        hold(state)
    elif own.waited:
        said.age = min(said.age, 1.0)  # its quote is still news
    own.waited = said.awaits = said.awaits or is_unheard
