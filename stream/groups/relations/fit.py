"""How a group's channels move together: their covariances, and the weights that imply each from the others.

The weights are the inverse W of the correlations. For scaled features z, the product W z holds at once what is left of
each channel after a regression on all the others (Hawkins, Multivariate quality control based on regression-adjusted
variables, 1991). Covariances are a packed lower triangle; weights are a square as wide as the group's capacity.
"""

import math

from stream.compiled.jit import Records, State, inlined, step
from stream.events import Floats
from stream.groups.relations.state import FEATURES, SLOW

_RIDGE = 1e-4  # of a variance: no relation is trusted closer than a hundredth of a channel's spread
_LEAST_DEVIATION = 0.3  # of a change that does not matter, which thus stays within three deviations
_COPY = 1.0 - 1e-7  # a correlation that only a copy reaches
_UNEXPLAINED = 0.5  # of a channel's variance: beyond this its neighbours say too little about it
_RETURNS = 0.3  # the share of blocks in which the error of a real relation crosses zero; that of a chance one wanders
_IDLE = 0.9  # of each channel, left unexplained in a group that is not worth judging
_ALIKE_ROWS = 8.0
AWAY_ROWS = 16.0


@inlined
def _at(row: int, column: int) -> int:
    return row * (row + 1) // 2 + column


@inlined
def learn(group: State, seats: Records, covariances: Floats, away: Floats, gain: float, wholly: bool) -> None:
    """Take in a row; if not `wholly`, only into the means."""
    for place in range(group.width):
        seat = seats[place]
        for feature in range(FEATURES):
            step = seat.features[feature] - seat.means[feature] if seat.counted else 0.0
            away[FEATURES * place + feature] = step
            seat.means[feature] += gain * step
    for row in range(FEATURES * group.width if wholly else 0):
        line, weight = covariances[_at(row, 0) :], gain * (1.0 - gain) * away[row]
        for column in range(row + 1):
            line[column] = (1.0 - gain) * line[column] + weight * away[column]


@step
def _is_copy(seats: Records, covariances: Floats, place: int) -> bool:
    """A copy would explain all that its original does, faults too."""
    own = FEATURES * place
    for other in range(0, own, FEATURES):
        both = covariances[_at(own, own)] * covariances[_at(other, other)]
        if seats[other // FEATURES].fitted and covariances[_at(own, other)] ** 2 > _COPY * both > 0.0:
            return True
    return False


@step
def _choose(group: State, seats: Records, covariances: Floats) -> None:
    for place in range(group.width):
        seat = seats[place]
        usable = seat.counted and seat.out < AWAY_ROWS and covariances[_at(FEATURES * place, FEATURES * place)] > 0.0
        seat.fitted = usable and not _is_copy(seats, covariances, place)
        for feature in range(FEATURES):
            row = FEATURES * place + feature
            variance = (1.0 + _RIDGE) * covariances[_at(row, row)] + (_LEAST_DEVIATION * seat.least) ** 2
            seat.origins[feature] = seat.means[feature]
            seat.scales[feature] = 1.0 / math.sqrt(variance) if seat.fitted and variance > 0.0 else 0.0


@step
def _invert(square: Floats, size: int) -> None:
    """Gauss-Jordan in place. The ridge keeps every pivot positive."""
    for pivot in range(size):
        lead = square[pivot * size : (pivot + 1) * size]
        inverse = 1.0 / max(lead[pivot], 0.5 * _RIDGE)
        lead[pivot] = 1.0
        for column in range(size):
            lead[column] *= inverse
        for row in range(size):
            line = square[row * size : (row + 1) * size]
            factor = line[pivot]
            if row != pivot and factor != 0.0:
                line[pivot] = 0.0
                for column in range(size):
                    line[column] -= factor * lead[column]


@step
def _describe(seat: State, place: int, square: Floats, size: int) -> None:
    own = FEATURES * place
    now, before = square[own * size : (own + 1) * size], square[(own + 1) * size : (own + 2) * size]
    determinant = now[own] * before[own + 1] - now[own + 1] * before[own]
    seat.conditional[0], seat.conditional[1] = before[own + 1] / determinant, -now[own + 1] / determinant
    seat.conditional[2] = now[own] / determinant
    first = second = 0.0
    for other in range(0, size, FEATURES):
        weight = abs(
            seat.conditional[0] * (now[other] + now[other + 1])
            + seat.conditional[1] * (before[other] + before[other + 1])
        )
        if other != own and weight > first:
            first, second, seat.neighbours[1], seat.neighbours[0] = weight, first, seat.neighbours[0], other // FEATURES
        elif other != own and weight > second:
            second, seat.neighbours[1] = weight, other // FEATURES
    if second < 0.1 * first:
        seat.neighbours[1] = seat.neighbours[0]
    slow = seat.bands[SLOW]
    seat.related = seat.fitted and seat.conditional[0] < _UNEXPLAINED and slow.returns > _RETURNS * slow.blocks


@step
def fit(group: State, seats: Records, covariances: Floats, weights: Records, stride: int, square: Floats) -> None:
    size = FEATURES * group.width
    _choose(group, seats, covariances)
    for row in range(size):
        scale = seats[row // FEATURES].scales[row % FEATURES]
        for column in range(row):
            other = seats[column // FEATURES].scales[column % FEATURES]
            square[row * size + column] = square[column * size + row] = scale * covariances[_at(row, column)] * other
        square[row * size + row] = 1.0
    _invert(square, size)
    for row in range(size):
        for column in range(size):
            weights[row * stride + column] = square[row * size + column]
    least = 1.0
    for place in range(group.width):
        _describe(seats[place], place, square, size)
        least = min(least, seats[place].conditional[0])
    # Regressors that are mere noise explain their number's share of the rows, and more where the rows are alike.
    by_chance = min(_ALIKE_ROWS * size / group.learned, _UNEXPLAINED)
    group.is_idle = least > _IDLE - by_chance and group.faults == 0
    group.fitted_on = group.learned


@inlined
def weigh(group: State, seats: Records, weights: Records, stride: int, scaled: Floats, errors: Floats) -> None:
    size = FEATURES * group.width
    for row in range(size):
        seat, feature = seats[row // FEATURES], row % FEATURES
        away = seat.features[feature] - seat.origins[feature] if seat.out == 0.0 else 0.0
        scaled[row], errors[row] = away * seat.scales[feature], 0.0
    for row in range(size):
        line, value = weights[row * stride :], scaled[row]
        for column in range(size):
            errors[column] += line[column] * value


@inlined
def departure(seat: State, place: int, errors: Floats) -> tuple[float, float]:
    """How far its scaled features are from what the other channels imply."""
    now, before = errors[FEATURES * place], errors[FEATURES * place + 1]
    return seat.conditional[0] * now + seat.conditional[1] * before, seat.conditional[1] * now + seat.conditional[
        2
    ] * before


@step
def set_aside(
    seat: State, place: int, size: int, weights: Records, stride: int, scaled: Floats, errors: Floats
) -> None:
    """Go on as if a channel read what the others imply, so that they are not blamed for it."""
    own = FEATURES * place
    now, before = departure(seat, place, errors)
    scaled[own], scaled[own + 1] = scaled[own] - now, scaled[own + 1] - before
    for column in range(size):
        errors[column] -= weights[own * stride + column] * now + weights[(own + 1) * stride + column] * before
