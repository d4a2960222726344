"""A response that is only early or late, as a switch falls anywhere between two readings."""

import math

from stream.compiled.jit import NO, YES, Records, State, step
from stream.events import Floats
from stream.models.response import dead_time
from stream.models.response.state import WEIGHTS, felt, gain_of


@step
def is_untimely(fit: State, drivers: Records, numbers: Floats, come: float, error: float, reach: float) -> bool:
    """Whether a response is only now due, and the reading lies on its way. So much of it should have `come`."""
    to_come = felt(fit, drivers, numbers[WEIGHTS], YES) - felt(fit, drivers, numbers[WEIGHTS], NO)
    is_due = False
    for place in range(len(drivers)):
        driver, pending = drivers[place], dead_time.pending(drivers[place].dead_time)
        is_due |= dead_time.is_due(driver.dead_time) and not driver.glides
        if driver.is_text and pending != 0.0:  # a text does not say which way
            reach = math.inf
        to_come += 2.0 * pending * gain_of(numbers, place)  # the points have a share in the gain
    return bool(is_due and min(-come, to_come) - reach <= error <= max(-come, to_come) + reach)
