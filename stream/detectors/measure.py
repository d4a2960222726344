"""A running average of some departure, beside the edges of its band.

Once it has been outside, it holds the fault until the departures themselves, and not their average, have been back for
a while. That is a sequential test, which is quick after a large fault and careful after a small one (Page, Continuous
inspection schemes, 1954).
"""

import math

from stream.compiled.jit import State, clip, inlined, record, step
from stream.detectors.band import outwards

LAYOUT = record(
    value="f4",
    centre="f4",
    reaches=("f4", 2),  # from the centre to the lower and the upper edge
    low="f4",  # this and the next four are of the block that its band has yet to learn
    high="f4",
    total="f4",
    square="f4",
    count="f4",
    countdown="f4",  # from 1 to 0 while it holds a fault; negative for one below
)
BELOW, ABOVE = 0, 1

BACK = 0.6  # of the reach: the hysteresis
_SURE = 4.0  # the countdown ends by chance once in about exp(2 * this) readings


@inlined
def side_of(away: float) -> int:
    return ABOVE if away > 0.0 else BELOW


@step
def clear_block(measure: State) -> None:
    measure.low, measure.high = math.inf, -math.inf
    measure.total = measure.square = measure.count = 0.0


@step
def start(measure: State) -> None:
    measure.value = measure.centre = measure.countdown = 0.0
    measure.reaches[BELOW] = measure.reaches[ABOVE] = math.inf
    clear_block(measure)


@inlined
def is_outside(measure: State, departure: float, slack: float) -> bool:
    """The average is, and so is the departure that has just been added, which can therefore be quoted."""
    away, own = measure.value - measure.centre, departure - measure.centre
    above, below = slack * measure.reaches[ABOVE], -slack * measure.reaches[BELOW]
    return bool((away > above and own > above) or (away < below and own < below))  # so a NaN is neither


@inlined
def observe(measure: State) -> None:
    away = measure.value - measure.centre
    measure.low, measure.high = min(measure.low, measure.value), max(measure.high, measure.value)
    measure.total, measure.square, measure.count = measure.total + away, measure.square + away * away, measure.count + 1


@step
def count_down(measure: State, departure: float, slack: float, noise: float, calm: float, strict: bool) -> None:
    """It takes at least `calm` readings, and more where `noise` could hide the fault.

    The line between fault and normal lies halfway, or if `strict` within the band. No departure counts as back.
    """
    side = side_of(measure.countdown)
    line = BACK * slack * measure.reaches[side]
    line = line if strict else max(line, 0.5 * outwards(side) * (measure.value - measure.centre))
    away = 0.0 if math.isnan(departure) else max(outwards(side) * (departure - measure.centre), -2.0 * noise)
    share = (1.0 - away / line) / max(calm, _SURE * (noise / line) ** 2) if 0.0 < line < math.inf else 1.0
    measure.countdown = outwards(side) * clip(abs(measure.countdown) - share, 0.0, 1.0)
