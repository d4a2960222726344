"""What a sensor is expected to read next, and the limits to hold that against."""

import math
from typing import NamedTuple

import numpy as np

from stream.events import Floats
from stream.forecast.horizon import Forecast
from stream.forecast.kernels import ROW
from stream.forecast.many_sensors import NO_TIMES, ONE_SENSOR, Forecasters
from stream.models.auto.outlook import FAR, NEAR
from stream.models.chain import parse_spec
from stream.models.plugged import PluggedSpec
from stream.roster.cohort import Cohort
from stream.roster.settings import Settings

_MOST_STEPS = 20_000


class Coming(NamedTuple):
    times: Floats
    forecast: Forecast
    low: float | None
    high: float | None
    warn_ahead: float | None


def look_ahead(cohort: Cohort, slot: int, seconds: float, drivers: Floats) -> Coming:
    """No further than intervals are calibrated for, unless warnings are asked for further ahead.

    The `drivers` stay at these values.
    """
    clock, settings = cohort.forecasters.state(slot)["clock"], cohort.settings
    cadence, warn_ahead = float(clock["cadence"]), settings.warn_ahead if cohort.warns_ahead else None
    steps = math.ceil(min(seconds / cadence, max(FAR, (warn_ahead or 0) / cadence), _MOST_STEPS)) if cadence else 0
    times = clock["time"] + cadence * np.arange(1, steps + 1)
    inputs = np.tile(drivers, (max(steps, 1), 1))
    return Coming(times, cohort.ahead(slot, max(steps, 1), inputs), settings.low, settings.high, warn_ahead)


def warm_up(settings: Settings) -> None:
    """Compile now what the first look ahead would otherwise hold up the alarms for."""
    for own in set(map(settings.combine, settings.each_rule())):
        if not isinstance(parse_spec(own.model).model, PluggedSpec):
            trial = Forecasters(own.model, own.level, own.interval)
            trial.start(0)
            for value in np.arange(1, 3 * NEAR):  # it looks ahead in one way while it is young, and in another later
                trial.fill(ONE_SENSOR, NO_TIMES, np.array([value]), np.zeros(1, ROW))
                trial.ahead(0, 2)
