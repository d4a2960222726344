"""What the default detector measures: how far a sensor is from forecasts made one step ago and further back.

Each measure averages one such departure over some readings. It has a band of its own, so the band is wide for a signal
that wanders by nature and tight for one that holds its level.
"""

from stream.detectors.excursion import DOWN, QUICK, QUIET, SUNK, SWINGING

LEVEL, ERROR, SEASON, CHANGE, NOISE, SWING, RHYTHM, FLOOR = range(8)
NAMES = ("level", "forecast error", "season", "change", "noise", "swing", "rhythm", "floor")
WAY_BELOW = (DOWN, DOWN, DOWN, DOWN, QUIET, SWINGING - 1, QUICK, SUNK)
"""By family. The way above is the next."""

# A measure's family, and the readings that it averages. Of several that leave their bands at once, the first words it.
FAMILY, SPAN = zip(
    (LEVEL, 1.0),  # the reading, against the level of the last half day or more
    (LEVEL, 14.0),  # about what finds a step of two deviations soonest
    (LEVEL, 36.0),  # and of one, or a slow drift
    (ERROR, 1.0),  # against its one-step forecast, or the last reading if that is nearer
    (SEASON, 6.0),  # against what is usual at this point of the day, week or cycle
    (CHANGE, 3.0),  # against a recent level: a fast move within the usual range
    (CHANGE, 16.0),
    (NOISE, 32.0),  # the size of a move from one reading to the next
    (SWING, 48.0),  # the size of the swing about the recent level, which an oscillation enlarges
    (RHYTHM, 1.0),  # the logarithm of the readings in a cycle about the usual level
    (FLOOR, 1.0),  # the level that it keeps coming down to, if there is one. A leak raises that of a meter
    strict=True,
)
COUNT = len(FAMILY)
READING, BRIEF, LASTING = range(3)
SURPRISE, FAST_CHANGE, MOVES, SWINGS, CYCLE, REST = map(FAMILY.index, (ERROR, CHANGE, NOISE, SWING, RHYTHM, FLOOR))
SLOW_CHANGE = FAST_CHANGE + 1
FEW = 4.0
"""An average of no more readings than this is taken as they are: unclipped, and with their heavy tails."""
IS_LONG = tuple(span > FEW and family < NOISE for family, span in zip(FAMILY, SPAN, strict=True))
"""The longer averages of readings, as against those of sizes."""
TRAITS = ("level", "noise", "swing", "cycle", "resting level")
"""One for each pair of ways, as is the measure that shows it best."""
SHOWN_BY = (LASTING, MOVES, SWINGS, CYCLE, REST)
HORIZONS = (32.0, 256.0)
"""Readings in the recent levels that the two changes look back to."""
