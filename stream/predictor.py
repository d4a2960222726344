"""One sensor's model and interval, over the compiled path."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from stream import forecasting, guard
from stream.errors import ForebandError
from stream.events import Floats
from stream.forecasters import Forecasters, Interval
from stream.jit import Records, State
from stream.models import transform
from stream.models.spec import parse_spec
from stream.state import pack, unpack

_NO_TIMES = np.empty(0)
_ONE_SENSOR = np.empty(0, np.intp)


@dataclass(frozen=True)
class Forecast:
    """Forecasts with their interval, which should hold the share `level` of the readings."""

    mean: Floats
    lower: Floats
    upper: Floats
    level: float


class Predictor:
    def __init__(
        self,
        spec: str = "auto",
        level: float = 0.99,
        interval: Interval = "calibrated",
        *,
        resolution: float | None = None,
        possible: tuple[float, float] = (-guard.IMPOSSIBLE, guard.IMPOSSIBLE),
    ) -> None:
        self._choices = (spec, level, interval, resolution, possible)
        self._forecasters = Forecasters(*self._choices)
        self._forecasters.start(0)
        self._options = self._forecasters.options
        self.chain = self._forecasters.chain

    @property
    def state(self) -> State:
        return self._forecasters.state(0)

    def copy(self) -> Self:
        spec, level, interval, resolution, possible = self._choices
        twin = type(self)(spec, level, interval, resolution=resolution, possible=possible)
        twin._forecasters.restore(0, self._forecasters.save(0))
        return twin

    def update(self, values: ArrayLike, times: ArrayLike | None = None) -> Records:
        """Learn the readings in order, and return for each the forecast that was made before it."""
        column = _column(values)
        clock_column = _NO_TIMES if times is None else _column(times)
        if times is not None and (len(clock_column) != len(column) or not np.isfinite(clock_column).all()):
            raise ForebandError("times should be finite, and as many as the values")
        rows = np.zeros(len(column), forecasting.ROW)
        self._forecasters.fill(_ONE_SENSOR, clock_column, column, rows)
        return rows

    def ahead(self, horizon: int) -> Forecast:
        """Forecasts of the next `horizon` readings, which are NaN only if nothing is known yet."""
        if horizon < 0:
            raise ForebandError(f"horizon should be 0 or more, not {horizon}")
        # A forecast h ahead is the one-step forecast after h - 1 missing readings.
        rows = self.copy().update(np.full(horizon, math.nan))
        mean, lower, upper = rows["forecast"].copy(), rows["lower"].copy(), rows["upper"].copy()
        power, half_widths = self.chain.power, self.state["half_width"] * self._growth(horizon)
        for h in range(1, horizon):
            centre = transform.forward(mean[h], power)
            if not math.isnan(centre):
                lower[h] = min(lower[h], transform.inverse(centre - half_widths[h], power))
                upper[h] = max(upper[h], transform.inverse(centre + half_widths[h], power))
        return Forecast(mean, lower, upper, float(self._options["level"][0]))

    def _growth(self, horizon: int) -> Floats:
        spec, model = self.chain.model, self.state["model"]
        growth = spec.classical_growth(model, horizon) if self._options["classical"][0] else None
        if growth is None:
            growth = np.sqrt(np.cumsum(np.append(1.0, spec.impulse_response(model, max(horizon - 1, 0)) ** 2)))
        return growth

    def describe(self) -> str:
        """The model, with what it has learned or chosen."""
        return self._forecasters.describe(0)

    def save(self) -> bytes:
        return pack({"model": str(self.chain)}, self._forecasters.save(0))

    def restore(self, saved: bytes) -> None:
        header, parts = unpack(saved)
        if "forecaster" not in parts or str(parse_spec(header["model"])) != str(self.chain):
            raise ForebandError(f"the saved state is of {header.get('model')}, not of {self.chain}")
        self._forecasters.start(0)
        self._forecasters.restore(0, parts)


def _column(values: ArrayLike) -> Floats:
    column = np.array(values, dtype=np.float64, order="C", ndmin=1)
    if column.ndim != 1:
        raise ForebandError(f"expected one column of numbers, not an array of shape {column.shape}")
    return column
