"""Operating points: the states of the drivers that have states. Each has a level and a noise of its own."""

import math

from stream.compiled.jit import Records, State, inlined, step
from stream.events import Floats
from stream.models.response import lags, regression
from stream.models.response.state import POINT_LAGS, POINTS, PRIORS, WEIGHTS

KNOWN = 32.0  # readings, after which a point's level and noise are
EXPLORING = 96  # readings: longer than any dead time

_SAME = 0.02  # of a driver's range
_WORTH_KEEPING = 256.0  # readings: of the points that have had so many, the one longest unseen goes first
_POINTS_FOR_A_LINE = 3  # with fewer, a driver's numbers may as well be those of recipes
_BEND = 0.03  # of the sensor's swing: the least by which a point may lie off that line
_EACH = len(POINT_LAGS)


@inlined
def _distance(drivers: Records, point: int) -> float:
    """In ranges, by the driver that is furthest. Another text is infinitely far."""
    furthest = 0.0
    for driver in drivers:
        away = abs(driver.bank.felt[0] - driver.at[point])
        if driver.is_heard and away > 0.0 and not driver.glides:
            furthest = max(furthest, math.inf if driver.is_text else away / (driver.high - driver.low))
    return furthest


@step
def _room_for_another(fit: State, numbers: Floats) -> int:
    if fit.known < POINTS:
        fit.known += 1
        return int(fit.known - 1)
    least = 0
    for place in range(1, POINTS):
        one, other = fit.points[place], fit.points[least]
        if (min(one.readings, _WORTH_KEEPING), one.left) < (min(other.readings, _WORTH_KEEPING), other.left):
            least = place
    for own in range(_EACH * least, _EACH * (least + 1)):
        regression.forget(numbers, own, fit.noise)
    return least


@inlined
def _has_text(drivers: Records) -> bool:
    found = False
    for driver in drivers:
        found |= driver.is_text
    return found


@inlined
def _established(fit: State) -> int:
    count = 0
    for place in range(fit.known):
        count += fit.points[place].readings >= KNOWN
    return count


@step
def find(fit: State, drivers: Records, numbers: Floats) -> None:
    """Go to the point at which the drivers are now. A new one starts with the noise of the nearest."""
    nearest, least = fit.point, _distance(drivers, fit.point) if fit.points[fit.point].readings >= 0.0 else math.inf
    if least <= _SAME:
        return
    for place in range(fit.known):
        distance = _distance(drivers, place)
        if distance < least and fit.points[place].readings >= 0.0:
            nearest, least = place, distance
    lags.feed(fit.points[fit.point].bank, 0.0)
    fit.points[fit.point].left, fit.point = fit.readings, nearest
    is_new = least > _SAME or fit.points[nearest].readings == 0.0
    if is_new and (_has_text(drivers) or _established(fit) < _POINTS_FOR_A_LINE):
        fit.exploring = EXPLORING
    if least > _SAME:
        fit.point, fit.news = _room_for_another(fit, numbers), math.inf
        for driver in drivers:
            driver.at[fit.point] = driver.bank.felt[0]
        new, like = fit.points[fit.point], fit.points[nearest]
        new.variance, new.jitter, new.readings = like.variance, like.jitter, 0.0
    lags.feed(fit.points[fit.point].bank, 1.0)


@step
def merge(fit: State, drivers: Records, numbers: Floats) -> None:
    """A driver has turned out to have no states. Of the points that only it told apart, the best known stays."""
    for place in range(fit.known):
        point = fit.points[place]
        for other in range(fit.known):
            is_same = other != place and fit.points[other].readings >= point.readings
            for driver in drivers:
                near = _SAME * (driver.high - driver.low)
                is_same &= driver.glides or abs(driver.at[place] - driver.at[other]) <= near
            if is_same and point.readings >= 0.0:
                point.readings = -1.0
    fit.news = math.inf


@step
def set_priors(fit: State, drivers: Records, numbers: Floats, swing: float) -> None:
    """A point is thought to lie about as far off the drivers' straight lines as the known ones do."""
    has_states, squares = False, 0.0
    for driver in drivers:
        has_states |= driver.high > driver.low and not driver.glides
    for place in range(fit.known):
        level = 0.0
        for at in range(_EACH):
            level += numbers[WEIGHTS, _EACH * place + at]
        squares += level * level
    variance = swing**2 if _has_text(drivers) or fit.exploring else (_BEND * swing) ** 2 + squares / fit.known
    for own in range(_EACH * POINTS):
        numbers[PRIORS, own] = variance if has_states and own < _EACH * fit.known > _EACH else 0.0
