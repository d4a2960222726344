"""A driven sensor's noise, which each operating point has its own of, and some none."""

import math

from stream.compiled.jit import State, clip, inlined, step
from stream.detectors.general.measures import LASTING, READING
from stream.detectors.measure import ABOVE
from stream.models.response import points

_ALIKE_NOISE = 1.3  # a point whose jitter is within this factor of the home point's has the same noise
_QUIETEST, _LOUDEST = 0.1, 30.0  # times the home point's noise
_TURNS = 16  # up and straight down again, which a response seldom makes


@step
def scale(own: State, fit: State, state: State, resolution: float) -> float:
    """The noise at this operating point, over that at the one where the bands were learned."""
    point = fit.points[fit.point]
    jitter = max(point.jitter, 0.1 * resolution)
    if not own.has_home:
        own.home, own.has_home = fit.point, point.readings >= points.KNOWN
    deviation = math.sqrt(state.normal.bands[READING].variance)
    if own.home != fit.point and point.readings > points.KNOWN and jitter > _LOUDEST * min(own.jitter, deviation):
        own.home, state.readings = fit.point, 0  # it had hardly moved before, so its bands say nothing
    if own.home == fit.point or not own.jitter > 0.0:
        own.jitter = jitter
    ratio = jitter / own.jitter if own.jitter > 0.0 else 1.0
    own.is_hushed = ratio < 1.0 / _ALIKE_NOISE and fit.glides
    if own.is_hushed:
        return 1.0
    if ratio > 1.0 and deviation > 0.0:
        ratio = min(ratio, max(2.0 * jitter / deviation, 1.0))
    # A change too small to matter stays so where the noise is less.
    quietest = clip(state.least / state.measures[LASTING].reaches[ABOVE], _QUIETEST, 1.0) if state.least else _QUIETEST
    return 1.0 if 1.0 / _ALIKE_NOISE < ratio < _ALIKE_NOISE else clip(ratio, quietest, _LOUDEST)


@inlined
def may_be_still(own: State, fit: State) -> bool:
    """At a point that is known to be far quieter than home, or is not yet known."""
    point = fit.points[fit.point]
    return bool(
        fit.point != own.home and (point.readings < 2 * points.EXPLORING or point.jitter < _QUIETEST * own.jitter)
    )


@inlined
def has_none(own: State, fit: State, y: float) -> bool:
    """As a valve's position has not, which moves only when it is told to. So it is not frozen while it stands."""
    if (y - own.last[0]) * (own.last[0] - own.last[1]) < 0.0 and (own.blame == 0.0 or fit.glides):
        own.turns = min(own.turns + 1, _TURNS)
    own.last[1], own.last[0] = own.last[0], y
    return bool(own.turns < _TURNS)
