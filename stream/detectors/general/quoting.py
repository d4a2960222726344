"""The numbers for a message. A measure is a clipped and fading average, so they are taken from the readings instead."""

import math

from stream.compiled.jit import State, step
from stream.detectors.evidence import write_quote
from stream.detectors.general.learning import kept
from stream.detectors.general.measures import FAMILY, FEW, FLOOR, NOISE, READING, RHYTHM, SEASON, SPAN, SURPRISE, SWING
from stream.detectors.general.state import KEPT
from stream.detectors.measure import ABOVE, BELOW

# Added to the family, to make a quote's kind.
OF_A_RATE, SUDDEN = 8, 16


@step
def _has_leapt(state: State, centre: float) -> bool:
    """It came half the way from the centre within a few readings, or far from its forecast. Else it crept there."""
    x, is_first = kept(state, 0), state.excursion.lasted == 1.0
    has_leapt = is_first and state.measures[SURPRISE].countdown != 0.0
    for back in range(1, int(FEW) if is_first else 2):  # or it would find the leap that began the fault
        has_leapt |= abs(x - kept(state, back)) > 0.5 * abs(x - centre)
    return bool(has_leapt)


@step
def _longest_mean_outside(state: State, number: int, lower: float, upper: float) -> tuple[float, float]:
    """Of the latest readings, or of their moves, and how many it is of. The latest alone is outside."""
    total, found, count = 0.0, math.nan, 0
    is_above = state.measures[number].countdown > 0.0
    for back in range(int(min(SPAN[number], KEPT - 2.0))):
        total += abs(kept(state, back) - kept(state, back + 1)) if FAMILY[number] == NOISE else kept(state, back)
        if back == 0 or (total > upper * (back + 1) if is_above else total < lower * (back + 1)):
            found, count = total / (back + 1), back + 1
    return found, float(count)


@step
def quote(state: State, number: int, departure: float, time: float, cadence: float) -> None:
    family, own, x = FAMILY[number], state.measures[number], kept(state, 0)
    centre = own.centre + (x - departure if family < NOISE else 0.0)
    lower, upper = centre - own.reaches[BELOW] - state.leeway, centre + own.reaches[ABOVE] + state.leeway
    kind, value, span = family + OF_A_RATE * state.is_rate, x, 1.0
    if family == RHYTHM:
        value, lower, upper = math.exp(departure) * cadence, math.exp(lower) * cadence, math.exp(upper) * cadence
    elif family == FLOOR:
        value, lower = departure, own.centre
    elif family == SWING:
        value, lower = max(0.5 * (state.swing.sizes[0] + state.swing.sizes[1]), departure), 0.0
        span = (state.swing.lengths[0] + state.swing.lengths[1]) * cadence
    elif family != SEASON:  # whose band differs from one reading to the next
        value, span = _longest_mean_outside(state, number, lower, upper)
        lower = max(lower, 0.0) if family == NOISE else lower
        kind += SUDDEN * (number == READING and _has_leapt(state, centre))
    write_quote(state.excursion.quote, kind, time, value, lower, upper, span)
