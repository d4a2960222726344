"""One sensor's model and interval, over the compiled path."""

import copy
import math
from dataclasses import dataclass
from statistics import NormalDist
from typing import Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from stream import clock, forecasting, guard
from stream.errors import ForebandError
from stream.events import Floats
from stream.jit import Records, State
from stream.models import dispatch, transform
from stream.models.spec import parse_spec
from stream.state import copy_fields, duplicate, pack, unpack

Interval = Literal["calibrated", "classical"]

_NO_TIMES = np.empty(0)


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
        if not 0 < level < 1:
            raise ForebandError(f"level should lie between 0 and 1, as 0.99 does, not {level}")
        if interval not in ("calibrated", "classical"):
            raise ForebandError(f"interval should be calibrated or classical, not {interval!r}")
        chain = self.chain = parse_spec(spec)
        z = NormalDist().inv_cdf((1 + level) / 2)
        options = (level, z, interval == "classical", resolution or 0.0, chain.power, *possible)
        self._options = np.array([options], forecasting.OPTIONS)
        smoother = chain.filter.layout() if chain.filter else dispatch.NO_FILTER
        self.records = np.zeros(1, forecasting.layout(chain.model.layout(), smoother))
        state = self.state
        chain.model.start(state["model"])
        if chain.filter:
            chain.filter.start(state["filter"])
        clock.start(state["clock"])
        state["last"] = state["last_learned"] = math.nan
        state["centre"] = state["forecast"] = state["lower"] = state["upper"] = math.nan

    @property
    def state(self) -> State:
        return self.records[0]

    def copy(self) -> Self:
        twin = copy.copy(self)
        twin.records = duplicate(self.records)
        return twin

    def update(self, values: ArrayLike, times: ArrayLike | None = None) -> Records:
        """Learn the readings in order, and return for each the forecast that was made before it."""
        column = _column(values)
        clock_column = _NO_TIMES if times is None else _column(times)
        if times is not None and (len(clock_column) != len(column) or not np.isfinite(clock_column).all()):
            raise ForebandError("times should be finite, and as many as the values")
        rows = np.zeros(len(column), forecasting.ROW)
        self.fill(clock_column, column, rows)
        return rows

    def fill(self, times: Floats, values: Floats, rows: Records) -> None:
        """`update` without its checks, for the engine."""
        forecasting.forecast_block(self.records, self._options, times, values, rows)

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
        return self.chain.front + self.chain.model.describe(self.state["model"])

    def save(self) -> bytes:
        return pack({"model": str(self.chain)}, {"predictor": self.records})

    def restore(self, saved: bytes) -> None:
        header, parts = unpack(saved)
        if "predictor" not in parts or str(parse_spec(header["model"])) != str(self.chain):
            raise ForebandError(f"the saved state is of {header.get('model')}, not of {self.chain}")
        copy_fields(parts["predictor"], self.records)


def _column(values: ArrayLike) -> Floats:
    column = np.array(values, dtype=np.float64, order="C", ndmin=1)
    if column.ndim != 1:
        raise ForebandError(f"expected one column of numbers, not an array of shape {column.shape}")
    return column
