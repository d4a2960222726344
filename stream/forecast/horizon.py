"""Forecasts and intervals for each of the coming readings. Asking for them changes nothing."""

import math
from dataclasses import dataclass

from stream.compiled.jit import Records, clip, kernel
from stream.events import Floats
from stream.forecast import kernels
from stream.models import transform
from stream.models.auto import outlook, seasons
from stream.models.auto.outlook import FAR, NEAR

_STEEPEST = 1.5  # as the errors grow when the slope itself wanders
_TINY = 1e-300


@dataclass(frozen=True)
class Forecast:
    """Forecasts with their interval, which should hold the share `level` of the readings."""

    mean: Floats
    lower: Floats
    upper: Floats
    level: float


@kernel
def widen(rows: Records, half_widths: Floats, power: float) -> None:
    """Each interval but the first, to at least these half-widths about the transformed forecast."""
    for h in range(1, len(rows)):
        row, centre = rows[h], transform.forward(rows[h].forecast, power)
        if not math.isnan(centre):
            row.lower = min(row.lower, transform.inverse(centre - half_widths[h], power))
            row.upper = max(row.upper, transform.inverse(centre + half_widths[h], power))


@kernel
def follow_outlook(
    states: Records, settings: Records, places: Records, all_seasons: Records, arena: Records, rows: Records
) -> None:
    """Lead `auto`'s forecasts over to its outlook. The first `NEAR` rows come filled by its one-step models."""
    state, options, place = states[0], settings[0], places[0]
    own, own_seasons, power = state.model.outlook, all_seasons[0], options.power
    now, error, first = kernels.without_season(state, place, own_seasons), state.calibrated.usual, state.half_width
    near = outlook.reach(own, 0, outlook.shift(own, now, NEAR), error, options.z)
    near = max(near, kernels.least_reach(state, options), _TINY)
    far = max(outlook.reach(own, 1, outlook.shift(own, now, FAR), error, options.z), outlook.LEAST_SHARE * near)
    # Between the horizons and beyond them, the width follows a power of the steps.
    early, late = math.log(near / max(first, 1e-3 * near)) / math.log(NEAR), math.log(far / near) / math.log(FAR / NEAR)
    for h in range(1, len(rows)):
        row, steps = rows[h], h + 1.0
        mean = now[1] + outlook.shift(own, now, steps)
        if kernels.has_season(place, own_seasons):
            mean += seasons.normal_ahead(own_seasons, place, arena, h, state.clock.time, options.zone)
        if steps < NEAR:
            reach, rolled = near * (steps / NEAR) ** early, transform.forward(row.forecast, power)
            if not math.isnan(rolled):
                mean = rolled + (mean - rolled) * h / (NEAR - 1.0)
        else:
            reach = far * (steps / FAR) ** (late if steps < FAR else clip(late, 0.0, _STEEPEST))
            if steps < FAR and late > _STEEPEST:  # corners that NEAR readings seldom meet come well before FAR
                reach = near + (far - near) * ((steps - NEAR) / (FAR - NEAR)) ** _STEEPEST
        row.forecast = transform.inverse(mean, power)
        least = 1.001 * rows[0].resolution
        row.lower = min(transform.inverse(mean - reach, power), row.forecast - least)
        row.upper = max(transform.inverse(mean + reach, power), row.forecast + least)


@kernel
def lean(rows: Records, centres: Floats, shares: Floats, narrowing: Floats, doubts: Floats, power: float) -> None:
    """Move each forecast by a share towards a transformed centre. Its interval narrows, and `doubts` widen it."""
    for h in range(len(rows)):
        row, own = rows[h], transform.forward(rows[h].forecast, power)
        centre = own + shares[h] * (centres[h] - own)
        if math.isfinite(centre):
            below, above = own - transform.forward(row.lower, power), transform.forward(row.upper, power) - own
            below = math.hypot(narrowing[h] * (above if math.isnan(below) else below), shares[h] * doubts[h])
            above = math.hypot(narrowing[h] * above, shares[h] * doubts[h])
            row.forecast = transform.inverse(centre, power)
            row.lower, row.upper = transform.inverse(centre - below, power), transform.inverse(centre + above, power)
