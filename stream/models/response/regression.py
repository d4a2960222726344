"""Ridge regression from running sums, so that the answer does not depend on what was guessed along the way.

The square holds the sums of products above its diagonal, and from there down the Cholesky factor of the last solution.
A weight whose prior variance is 0 takes no part.
"""

import math

from stream.compiled.jit import step
from stream.events import Floats
from stream.models.response.state import FEATURES, MOMENTS, PRIORS, SCRATCH, SQUARE, SQUARES, WEIGHTS

_LEAST_RIDGE = 1e-10  # of a sum of squares, which rounding would otherwise outweigh


@step
def add(numbers: Floats, target: float, weight: float) -> None:
    features = numbers[FEATURES]
    for row in range(len(features)):
        line, weighted = numbers[SQUARE + row], weight * features[row]
        numbers[MOMENTS, row] += weighted * target
        numbers[SQUARES, row] += weighted * features[row]
        for column in range(row + 1, len(features) if weighted != 0.0 else 0):
            line[column] += weighted * features[column]


@step
def fade(numbers: Floats, share: float) -> None:
    """Keep only a share of all that has been added."""
    for row in range(numbers.shape[1]):
        numbers[MOMENTS, row] *= share
        numbers[SQUARES, row] *= share
        for column in range(row + 1, numbers.shape[1]):
            numbers[SQUARE + row, column] *= share


@step
def forget(numbers: Floats, own: int, noise: float) -> None:
    """Free a weight for another use. The others keep what they knew without knowing it (its Schur complement)."""
    products, size = numbers[SCRATCH], numbers.shape[1]
    for other in range(size):
        at = SQUARE + min(own, other), max(own, other)
        products[other] = 0.0 if other == own else numbers[at]
        numbers[at] = 0.0
    pivot = (1.0 + _LEAST_RIDGE) * numbers[SQUARES, own] + noise / numbers[PRIORS, own]
    for row in range(size if 0.0 < pivot < math.inf else 0):
        share = products[row] / pivot
        numbers[MOMENTS, row] -= share * numbers[MOMENTS, own]
        numbers[SQUARES, row] -= share * products[row]
        for column in range(row + 1, size):
            numbers[SQUARE + row, column] -= share * products[column]
    numbers[MOMENTS, own] = numbers[SQUARES, own] = numbers[WEIGHTS, own] = 0.0


@step
def _substitute(numbers: Floats, row: int) -> float:
    """Divide a row by the factor, into `SCRATCH`. Returns the sum of its squares."""
    found, squares = numbers[SCRATCH], 0.0
    for own in range(len(found)):
        line, total = numbers[SQUARE + own], numbers[row, own]
        for other in range(own if line[own] > 0.0 else 0):
            total -= line[other] * found[other]
        found[own] = total / line[own] if line[own] > 0.0 else 0.0
        squares += found[own] * found[own]
    return squares


@step
def leverage(numbers: Floats) -> float:
    """The variance of what the weights make of the features, in variances of a reading."""
    return _substitute(numbers, FEATURES)


@step
def solve(numbers: Floats, noise: float) -> None:
    size = numbers.shape[1]
    for own in range(size):
        line = numbers[SQUARE + own]
        if not numbers[PRIORS, own] > 0.0:
            line[: own + 1] = 0.0
            continue
        ridge = noise / numbers[PRIORS, own] + _LEAST_RIDGE * numbers[SQUARES, own]
        left = numbers[SQUARES, own] + ridge
        for other in range(own):
            above, total = numbers[SQUARE + other], numbers[SQUARE + other, own]
            for earlier in range(other if above[other] > 0.0 else 0):
                total -= line[earlier] * above[earlier]
            line[other] = total / above[other] if above[other] > 0.0 else 0.0
            left -= line[other] * line[other]
        line[own] = math.sqrt(max(left, ridge))
    _substitute(numbers, MOMENTS)
    for own in range(size - 1, -1, -1):
        total, pivot = numbers[SCRATCH, own], numbers[SQUARE + own, own]
        for later in range(own + 1, size):
            total -= numbers[SQUARE + later, own] * numbers[WEIGHTS, later]
        numbers[WEIGHTS, own] = total / pivot if pivot > 0.0 else 0.0
