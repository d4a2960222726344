"""What is usual for one measure: the peaks of its past excursions, and a margin for those yet to come.

It assumes no distribution. An excursion counts only once the measure has come back through its centre, so a drift that
never comes back teaches nothing, and a lone peak counts for little more than the next. The margin extrapolates the
tail from the highest peaks (after Siffer et al., Anomaly detection in streams with extreme value theory, 2017).
A side holds distances outwards: the lower one has negated values.
"""

import math

from stream.compiled.jit import State, clip, inlined, record, step

_SIDE = record(
    open="f4",  # the peak of the excursion under way
    first="f4",  # the two highest of those that have ended
    second="f4",
    confirmed="f4",  # the age, in blocks, at which an excursion last came near them
)
LAYOUT = record(sides=(_SIDE, 2), centre="f4", variance="f4", blocks="i2", returns="i2")

BLOCK = 16  # readings that are learned together
_BLOCKS_TO_JUDGE = 3
_SPANS_TO_JUDGE = 4.3
_MOST = 30_000  # what the counters hold
_MEMORY = 256.0  # blocks, for the centre and the variance
_WIDEST_LESSON = 10.0  # in variances: a block counts for no more, so that the onset of a fault widens little
_MARGIN = 2.0  # in deviations. Normal noise peaks near 3.4 in some thousand readings, and never reaches 5.5
_LIGHT = 4.4  # deviations: peaks beyond this on both sides show heavy tails, and not only age
_MOST_TAIL = 1.5  # of the known peak: what the next may add
_LONE = 1.8  # a peak counts for at most this many times the next
_YOUTH = 8.5  # returns after which the margin is still twice what it will be
_INFANCY = 4.0  # and blocks, for a measure of one reading
_SPAN_YOUTH = 0.25  # a longer average has had fewer chances in as many blocks
_NEAR = 0.2  # of a peak: an excursion that far shows that the signal is still as lively
_LEAST_PATIENCE = 640.0  # blocks: a peak fades once it has gone unconfirmed for this, and twice the age it was seen at
_FADE = 0.7
_FADES = 25.0  # in one patience, once they have begun


@step
def start(band: State) -> None:
    band.centre = band.variance = band.blocks = band.returns = 0
    for side in range(2):
        one = band.sides[side]
        one.open = one.first = one.second = -math.inf
        one.confirmed = 0.0


@inlined
def outwards(side: int) -> float:
    return 2.0 * side - 1.0


@inlined
def _rank(one: State, peak: float) -> None:
    one.second = max(one.second, min(one.first, peak))
    one.first = max(one.first, peak)


@inlined
def known_peak(band: State, side: int) -> float:
    """How far from its centre the measure is known to go."""
    one, centre = band.sides[side], outwards(side) * band.centre
    return float(max(min(one.first - centre, _LONE * max(one.second - centre, math.sqrt(band.variance))), 0.0))


@step
def add_peaks(band: State, low: float, high: float, age: float) -> None:
    for side in range(2):
        _rank(band.sides[side], high if side else -low)
        band.sides[side].confirmed = age


@step
def absorb(band: State, low: float, high: float, square: float, blocks: float, age: float) -> None:
    """Learn a fault as if it had been seen twice, so that its peaks count in full."""
    for _ in range(2):
        add_peaks(band, low, high, age)
    band.variance += blocks / (blocks + min(band.blocks, _MEMORY)) * (square - band.variance)


@inlined
def _fade(band: State, side: int, age: float, longest: float) -> None:
    one, centre = band.sides[side], outwards(side) * band.centre
    patience = min(2.0 * one.confirmed + _LEAST_PATIENCE, longest)
    if age - one.confirmed > patience:
        one.confirmed += patience / _FADES
        one.first, one.second = centre + _FADE * (one.first - centre), centre + _FADE * (one.second - centre)
        band.blocks = min(band.blocks, _MEMORY / 2)


@inlined
def learn(band: State, block: State, span: float, age: float, longest: float) -> None:
    """Take in a measure's block. `age` and `longest`, the most patience, are in blocks."""
    for side in range(2):
        one, centre = band.sides[side], outwards(side) * band.centre
        peak, other = (block.high, block.low) if side else (-block.low, -block.high)
        if other <= centre or band.blocks < _BLOCKS_TO_JUDGE:
            if one.open - centre >= _NEAR * (one.second - centre):
                one.confirmed = age
            _rank(one, one.open)
            one.open = peak
        else:
            one.open = max(one.open, peak)
        _fade(band, side, age, longest)
    band.returns = min(band.returns + (block.low <= band.centre <= block.high), _MOST)
    band.blocks = min(band.blocks + 1, _MOST)
    mean, square = block.total / block.count, block.square / block.count
    if band.blocks == 1:
        band.centre, band.variance = band.centre + mean, max(square - mean * mean, 0.0)
        return
    most = _WIDEST_LESSON * band.variance
    if square > most > 0.0 and band.blocks > _BLOCKS_TO_JUDGE + span / BLOCK:
        mean, square = mean * math.sqrt(most / square), most
    gain = 1.0 / min(band.blocks, max(_MEMORY, 2.0 * span))
    band.centre += gain * mean
    band.variance += gain * (square - band.variance)


@inlined
def tail_of(band: State, share: float) -> float:
    """By what share the next peak may pass the known one, in noise that has outliers both ways.

    It grows by `share` with each deviation that the lesser of the two peaks reaches.
    """
    lesser = min(known_peak(band, 0), known_peak(band, 1)) / max(math.sqrt(band.variance), 1e-300)
    return clip(share * (lesser - _LIGHT), 0.0, _MOST_TAIL)


@inlined
def reach(band: State, side: int, span: float, widen: float, tail: float, least_margin: float) -> float:
    """From the centre to the band's edge. Infinite while too little is known."""
    if band.blocks < _BLOCKS_TO_JUDGE + _SPANS_TO_JUDGE * span / BLOCK or widen == math.inf:
        return math.inf
    # A signal that has seldom come back has shown little of what it can do, however many readings that took.
    youth = 1.0 + _YOUTH / (band.returns + 1.0) + _INFANCY * (1.0 + _SPAN_YOUTH * span) / band.blocks
    peak, deviation = known_peak(band, side), math.sqrt(band.variance)
    margin = youth * _MARGIN * deviation + tail * peak
    return float(max(peak, deviation) + max(widen * margin, least_margin))
