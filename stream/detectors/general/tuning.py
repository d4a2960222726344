"""The values in which `general` and `steady` differ, and those by which a benchmark switches a rule off."""

import math
from typing import NamedTuple

from stream.compiled.jit import record
from stream.detectors.excursion import TIMERS
from stream.detectors.general.measures import COUNT


class Tuning(NamedTuple):
    margins: tuple[float, ...] = (1.1, 0.9, 0.8) + (1.0,) * 8
    """A factor on each measure's margin, which is infinite for one that is not judged."""
    smooth_margin: float = 0.5
    """And on those of a wandering signal's level, which has few chances to go far, as its readings are alike."""
    smooth_youth: float = 550.0
    """Readings after which its margins are still twice what they will be."""
    tail: float = 1.0
    """See `band.tail_of`."""
    deadband: float = 0.002
    """Of the level: a usual one, inside which a historian's lines and a slow wander say nothing."""
    deadband_youth: float = 180.0
    """Seconds, or readings if slower, after which that is still twice what it will be."""
    brief_band: float = 1.0
    """A single reading may stray so many times further than the smallest change that matters."""
    least_move: float = 0.5
    """Of the reading's deviation: however unusual, a move is no fault while it is small beside the range."""
    wobbles: float = math.inf
    """The level's band reaches no further than so many deviations about the recent level, so no drift widens it."""
    follows_drift: float = 1.0
    """0 keeps that band about the usual level, where 1 lets it follow a lag that has always been there."""
    warm_up: float = 0.0
    """Seconds, or readings if slower, before it judges."""
    clip_limit: float = 2.5
    """In deviations: long averages take no more from one reading, or lone spikes would hide a lasting change."""
    drift: float = 48.0
    """Readings off its centre, after which the level of a signal that does not wander stops widening its own bands."""
    smooth_drift: float = math.inf
    """The same for one that does."""
    near_miss: float = 0.3
    """The share by which a wandering signal may pass its band, and have that peak learned."""
    opening: float = 256.0
    """Readings: with fewer learned, a fault that keeps switching between levels is how the signal goes."""
    settle_time: float = 0.0
    """Seconds for which a fault must be steady, if that is longer than the readings that it needs."""
    own_pace: float = 1.0
    """And so many times what it took to build up."""
    wander: float = 0.02
    """Of the square of an accepted step: what it adds to the variance of a signal that wanders."""


GENERAL = Tuning()
STEADY = Tuning(
    margins=(1.4,) * 3 + (math.inf,) * 5 + (1.7, math.inf, math.inf),
    smooth_margin=1.0,
    smooth_youth=1000.0,
    deadband=0.0,
    deadband_youth=560.0,
    brief_band=3.2,
    wobbles=7.0,
    follows_drift=0.0,
    warm_up=400.0,
    smooth_drift=400.0,
    settle_time=4 * 3600.0,
)
"""For a process that should hold its level: only that and its swing matter, and not how it moves."""

OPTIONS = record(
    tuning=record(**dict.fromkeys(Tuning._fields, float) | {"margins": (float, COUNT)}),
    timers=TIMERS,
    widen=float,
    min_band=float,
    min_band_share=float,
)
