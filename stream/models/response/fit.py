"""What the drivers lead one to expect, and how sure that is.

    reading = recent level + Σ weight·(a driver's move, at each lag) + Σ weight·(a point's coming and going) + error

For each reading: `hear` the drivers, `expect`, `learn` if it is to be believed, `follow` it, and `advance`.
"""

import math

from stream.compiled.jit import NO, YES, Records, State, clip, inlined, step
from stream.events import STATE, Floats
from stream.models.response import dead_time, lags, points, regression
from stream.models.response.state import (
    FEATURES,
    POINT_LAGS,
    PRIORS,
    UNEVEN_LAGS,
    WEIGHTS,
    bank_of,
    behind,
    felt,
    width,
)

START_UP = 8  # readings that are not learned, since a logger's first are often rubbish
_FAR_BEYOND = 3.0  # a range that grows so many times at once was only noise
_MOST_EXPLORED = 500  # readings
_SURPRISE = 9.0  # variances. A larger error counts for no more, unless it is exploring
_MEMORY = 512.0  # readings, for a point's noise
_SLOWEST, _QUICKEST = 1 / 256, 1 / 16  # gains of the recent level: for plain noise, and for a signal that wanders
_JITTER = 1.5  # deviations of plain noise, in its jitter
_GLIDING, _CHANGES_TO_TELL = 1 / 16, 16.0  # a driver that changes at a larger share of the readings has no states
_LONGEST_GAP = 2000  # readings, by which every lag has come to rest
_NEWS = 0.1  # after which the weights are solved for again
_FADING = 1 / 12  # of a response that has come, for each reading
_LATELY = 4  # the lag over which a move counts as motion
_STEADY_MEMORY = 4096.0  # readings
_MOST_ALIKE = 32.0  # errors that wander say less than plain noise does: up to so many count as one
_LEAST_ERROR = 0.01  # of the sensor's swing. No response is known better, however fine the gauge
_SLOW_LAG = 32.0  # readings. Longer lags are believed less by a steady fit, as they can mimic a drift
_UNEVEN = 0.1  # of a response's variance: by which up and down are thought to differ. The drivers share it
_UNLIKE = 0.3  # of a response under way: an error within this is no surprise
_MOTION_KEPT, _MOST_MOTION = 0.8, 2000.0  # what is learned fades with further moves, and not with time


def start(fit: State) -> None:
    fit["known"], fit["gain"], fit["level"], fit["last"] = 1, 1.0, math.nan, math.nan
    fit["points"]["bank"]["felt"][0] = fit["points"]["bank"]["usual"][0] = 1.0


@step
def hear(fit: State, drivers: Records, numbers: Floats, values: Floats) -> None:
    """The drivers' values at the coming reading. NaN for one that stays as it was."""
    for place in range(min(len(drivers), len(values))):
        driver, value = drivers[place], values[place]
        if math.isnan(value):
            continue
        if not driver.is_heard:
            driver.is_heard, driver.low, driver.high = True, value, value
            lags.rest(driver.bank, value)
            dead_time.rest(driver.dead_time, value)
            driver.at[:] = value
        driver.is_text |= value >= STATE
        driver.changes += dead_time.hear(driver.dead_time, value)
        if driver.changes > _CHANGES_TO_TELL + _GLIDING * fit.readings and not (driver.is_text or driver.glides):
            driver.glides = fit.glides = True
            points.merge(fit, drivers, numbers)
        lags.feed(driver.bank, dead_time.delayed(driver.dead_time))
        if not driver.low <= value <= driver.high:
            known, driver.low, driver.high = driver.high - driver.low, min(driver.low, value), max(driver.high, value)
            fit.news += 1.0 - known / (driver.high - driver.low)
            if driver.high - driver.low > _FAR_BEYOND * known:
                fit.exploring = points.EXPLORING
                for own in range(width(place), width(place + 1)):
                    regression.forget(numbers, own, fit.noise)
    points.find(fit, drivers, numbers)


@inlined
def smoothness(point: State) -> float:
    """From 0 for errors that are plain noise to 1 for those that wander."""
    return clip(1.0 - (_JITTER * point.jitter) ** 2 / point.variance, 0.0, 1.0) if point.variance > 0.0 else 0.0


@inlined
def _belief(fit: State, lag: int) -> float:
    return min(_SLOW_LAG / lags.LAGS[lag], 1.0) if fit.is_steady else 1.0


@step
def _solve(fit: State, drivers: Records, numbers: Floats) -> None:
    """The drivers together are thought able to do about as much as the sensor has done."""
    point, moved = fit.points[fit.point], 0.0
    variance = max(point.variance, fit.misfit)
    alike = clip(variance / max((_JITTER * point.jitter) ** 2, 1e-200), 1.0, _MOST_ALIKE)
    fit.noise = alike * max(variance, (_LEAST_ERROR * fit.swing) ** 2, 1e-200)
    fit.solved, fit.news = fit.readings, 0.0
    points.set_priors(fit, drivers, numbers, 0.5 * fit.swing)
    for driver in drivers:
        moved += driver.high > driver.low
    for place in range(len(drivers)):
        driver, first = drivers[place], width(place)
        span = 1.0 if driver.is_text else driver.high - driver.low
        gain = (0.5 * fit.swing / span) ** 2 / moved if driver.high > driver.low else 0.0
        for lag in range(lags.COUNT):
            numbers[PRIORS, first + lag] = gain * _belief(fit, lag) * (not driver.is_text)
        uneven = 0.0 if driver.glides else _UNEVEN * gain / max(moved, 1.0)
        for at in range(len(UNEVEN_LAGS)):
            numbers[PRIORS, first + lags.COUNT + at] = uneven * _belief(fit, UNEVEN_LAGS[at])
    regression.solve(numbers, fit.noise)


@step
def respond(fit: State, drivers: Records, numbers: Floats) -> float:
    """Set `expected`, and return it."""
    features, total = numbers[FEATURES], 0.0
    for own in range(len(POINT_LAGS) * fit.known):
        features[own] = lags.move(fit.points[own // len(POINT_LAGS)].bank, POINT_LAGS[own % len(POINT_LAGS)])
    for place in range(len(drivers)):
        for lag in range(0 if drivers[place].is_text else lags.COUNT):
            features[width(place) + lag] = lags.move(drivers[place].bank, lag)
        for at in range(len(UNEVEN_LAGS)):
            features[width(place) + lags.COUNT + at] = (
                behind(fit, drivers[place], at) - drivers[place].usually_behind[at]
            )
    for own in range(len(features)):
        total += numbers[WEIGHTS, own] * features[own]
    fit.expected = fit.level + total
    return float(fit.expected)


@step
def expect(fit: State, drivers: Records, numbers: Floats) -> None:
    """Once for each reading."""
    come = felt(fit, drivers, numbers[WEIGHTS], NO) - fit.felt if fit.solved > 0.0 else 0.0
    if fit.is_outdated:
        regression.fade(numbers, 0.0)
        fit.motion, fit.news, fit.exploring, fit.is_outdated = 0.0, math.inf, points.EXPLORING, False
    if fit.news >= _NEWS and (fit.news == math.inf or fit.exploring > 0 or fit.readings >= fit.held_until):
        _solve(fit, drivers, numbers)
    fit.felt = felt(fit, drivers, numbers[WEIGHTS], NO)
    to_come = felt(fit, drivers, numbers[WEIGHTS], YES) - fit.felt
    fit.come = (1.0 - _FADING) * fit.come + come
    fit.under_way = max(abs(fit.come), abs(to_come))
    respond(fit, drivers, numbers)
    fit.doubt = fit.noise * regression.leverage(numbers)


@inlined
def _motion(fit: State, driver: State) -> float:
    """The square of its latest move, in its range."""
    bank, span = bank_of(fit, driver), 1.0 if driver.is_text else driver.high - driver.low
    return float(((bank.felt[0] - bank.felt[_LATELY]) / span) ** 2) if span > 0.0 else 0.0


@inlined
def _learn_noise(fit: State, error: float, share: float, resolution: float) -> None:
    """`share` of the error's variance is the point's own. The least of three changes is no step, and no slope."""
    point, latest, earlier = fit.points[fit.point], error - fit.errors[0], fit.errors[0] - fit.errors[1]
    change = min(abs(latest), abs(earlier), abs(latest - earlier))
    point.readings += 1.0
    gain = 1.0 / min(point.readings + 1.0, _MEMORY)
    before = point.jitter
    point.jitter += gain * (min(change, 4.0 * before + 0.01 * change + resolution) - before)
    if point.readings <= points.EXPLORING < fit.readings and before > 0.0:  # errors here are mostly the fit's, so far
        point.variance, gain = point.variance * (point.jitter / before) ** 2, 0.25 * gain
    point.variance += share * gain * (min(error * error, _SURPRISE * point.variance) - point.variance)
    point.variance = max(point.variance, (_JITTER * point.jitter) ** 2, resolution**2 / 12.0, 1e-200)
    gain = 1.0 / _STEADY_MEMORY if fit.is_steady else _SLOWEST + (_QUICKEST - _SLOWEST) * smoothness(point) ** 2
    fit.gain = max(gain, 1.0 / (fit.readings - START_UP + 1.0))


@step
def learn(fit: State, drivers: Records, numbers: Floats, y: float, resolution: float) -> None:
    """After `expect`."""
    if math.isnan(fit.level) or fit.readings < START_UP:
        return
    point, error, motion, has_moved = fit.points[fit.point], y - fit.expected, 0.0, False
    variance = max(point.variance, resolution**2 / 12.0, 1e-200)
    surprise = error * error / (_SURPRISE * (variance + fit.doubt + (_UNLIKE * fit.under_way) ** 2))
    weight = 1.0 if fit.exploring > 0 else 1.0 / max(surprise, 1.0)
    is_astray = min(error * fit.errors[0], error * fit.errors[1]) > _SURPRISE * (variance + fit.misfit)
    # While a driver glides, the sensor never comes to rest.
    if fit.exploring > 0 and fit.explored < _MOST_EXPLORED and is_astray and not (fit.is_steady and fit.glides):
        fit.exploring = max(fit.exploring, dead_time.LONGEST)
    for place in range(len(drivers)):
        driver = drivers[place]
        motion, has_moved = motion + _motion(fit, driver), has_moved or driver.high > driver.low
        move = y - fit.last if not math.isnan(fit.last) else 0.0
        # The echoes of a driver that never rests overlap, and nothing is judged for a while after each new guess.
        is_timed = not (fit.is_steady and driver.glides)
        if is_timed and dead_time.learn(
            driver.dead_time, move, 1.5 * math.sqrt(variance), driver.is_text, driver.glides
        ):
            fit.is_outdated = True
    if has_moved:
        fit.swing = max(fit.swing, math.sqrt(weight) * abs(y - fit.level))
        regression.add(numbers, y - fit.level, weight)
        fit.motion += motion
        if fit.exploring == 0:
            square = weight * error * error * variance / (variance + fit.doubt)
            fit.misfit += motion / (fit.motion + 1.0) * (square - fit.misfit)
        fit.news += fit.doubt / fit.noise + (fit.exploring > 0) + 1e-3 if fit.noise > 0.0 else 1.0
        if fit.motion > _MOST_MOTION:
            fit.motion *= _MOTION_KEPT
            regression.fade(numbers, _MOTION_KEPT)
    _learn_noise(fit, error, variance / (variance + fit.doubt + (0.1 * fit.under_way) ** 2), resolution)
    fit.exploring = max(fit.exploring - 1, 0)
    fit.explored = fit.explored + 1 if fit.exploring else 0


@inlined
def follow(fit: State, y: float) -> None:
    """The recent level is to take in a reading, learned or not."""
    if math.isnan(fit.level):
        fit.level = fit.expected = y
    fit.errors[1], fit.errors[0], fit.last = fit.errors[0], y - fit.expected, y


@step
def advance(fit: State, drivers: Records, numbers: Floats) -> None:
    """To the next reading, with the drivers held."""
    if not math.isnan(fit.last):
        fit.level += fit.gain * (fit.last - fit.level)
    fit.readings += 1.0
    for driver in drivers:
        for at in range(len(UNEVEN_LAGS)):
            driver.usually_behind[at] += fit.gain * (behind(fit, driver, at) - driver.usually_behind[at])
    for place in range(fit.known):
        lags.advance(fit.points[place].bank, fit.gain)
    for driver in drivers:
        lags.advance(driver.bank, fit.gain)
        dead_time.advance(driver.dead_time)
        lags.feed(driver.bank, dead_time.delayed(driver.dead_time))
    points.find(fit, drivers, numbers)


@step
def skip(fit: State, drivers: Records, numbers: Floats, readings: int) -> None:
    """Let readings go by unseen."""
    for _ in range(min(readings, _LONGEST_GAP)):
        fit.last = respond(fit, drivers, numbers)
        advance(fit, drivers, numbers)
