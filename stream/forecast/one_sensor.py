"""One sensor's model and interval, over the compiled path."""

import functools
import math
from collections.abc import Callable
from datetime import UTC, datetime
from typing import Any, Self

import numba
import numpy as np
from numpy.typing import ArrayLike

from stream.compiled.jit import IS_COMPILED, Layout, Records, State
from stream.compiled.layouts import pack, unpack
from stream.errors import ForebandError
from stream.events import IMPOSSIBLE, Floats
from stream.forecast import bare, features, kernels
from stream.forecast.horizon import Forecast as Forecast
from stream.forecast.many_driven import Inputs
from stream.forecast.many_sensors import NO_TIMES, ONE_SENSOR, Forecasters, Interval
from stream.models.chain import parse_spec

_COMPILED: dict[tuple[Any, Layout], Callable[..., None]] = {}


class Predictor:
    """With `interval=None` only the model's own recursion runs, and the bounds of its forecasts are NaN."""

    def __init__(
        self,
        spec: str = "auto",
        level: float = 0.99,
        interval: Interval | None = "calibrated",
        *,
        resolution: float | None = None,
        possible: tuple[float, float] = (-IMPOSSIBLE, IMPOSSIBLE),
    ) -> None:
        self._choices: dict[str, Any] = {"spec": spec, "level": level, "interval": interval}
        self._choices |= {"resolution": resolution, "possible": possible}
        self._forecasters = Forecasters(spec, level, interval or "calibrated", resolution, possible)
        self._forecasters.start(0)
        self.chain, self._level, self._interval = self._forecasters.chain, level, interval
        if interval is None and self.chain.model.name == "auto":
            raise ForebandError("auto has no bare form; leave interval out, or name another model")
        self.coming = math.nan
        """The forecast of the next reading, or NaN where only `ahead` knows it."""
        self._drivers: list[str] = []
        self._reading = np.zeros(1)
        self._slot: Any = self._reading.data  # quicker to write to than the array
        self._step: Callable[[], None] | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return functools.partial(type(self), **self._choices), (), self.save()

    def __setstate__(self, saved: bytes) -> None:
        self.restore(saved)

    @property
    def state(self) -> State:
        return self._forecasters.state(0)

    @property
    def _record(self) -> Records:
        return self._forecasters.save(0)["forecaster"]

    def copy(self) -> Self:
        twin = type(self)(**self._choices)
        twin._forecasters.restore(0, self._forecasters.save(0))
        twin._drivers = list(self._drivers)
        return twin

    def update(self, values: ArrayLike, times: ArrayLike | None = None, inputs: Floats | None = None) -> Records:
        """Learn the readings in order, and return the engine's row for each. Not for the bare recursion."""
        column, clock = _columns(values, times)
        rows = np.zeros(len(column), kernels.ROW)
        self._forecasters.fill(ONE_SENSOR, clock, column, rows)
        if self._drivers:
            lines = np.zeros((len(rows), 0)) if inputs is None else inputs
            rows["given"] = np.arange(1, len(rows) + 1)
            if self._forecasters.driven and self._forecasters.driven.state(0) is None:  # none before the first feature
                rows["given"] *= np.isfinite(lines).any(axis=1).cumsum() > 0
            given = Inputs(lines, np.full(len(rows), len(self._drivers)))
            self._forecasters.fill_driven(np.zeros(len(rows), np.intp), clock, column, given, rows)
        kernels.floor_at_zero(rows, column)
        self.coming = float(rows["next_forecast"][-1]) if len(rows) else self.coming
        return rows

    def learn(self, values: ArrayLike, times: ArrayLike | None = None, xs: Any = None) -> Forecast:
        """Learn the readings in order, and return for each the forecast that was made before it."""
        column, clock = _columns(values, times)
        inputs = self._inputs(xs, len(column), learning=True)
        if self._interval or self._drivers:
            rows = self.update(column, times, inputs)
            return self._bounded(Forecast(rows["forecast"], rows["lower"], rows["upper"], self._level))
        forecasts = np.empty(len(column) + 1)
        bare.run_block(self._record, self.chain.power, clock, column, forecasts)
        self.coming = float(forecasts[-1])
        unknown = np.broadcast_to(math.nan, len(column))
        return Forecast(forecasts[:-1], unknown, unknown, self._level)

    def _inputs(self, xs: Any, count: int, *, learning: bool) -> Floats | None:
        if xs is None or self._forecasters.driven is None:
            return None
        return features.lines(xs, count, self._drivers, learning=learning)

    def _bounded(self, forecast: Forecast) -> Forecast:
        unknown = np.full(len(forecast.mean), math.nan)
        return forecast if self._interval else Forecast(forecast.mean, unknown, unknown, self._level)

    @property
    def takes_drivers(self) -> bool:
        return self._forecasters.driven is not None

    def learn_one(self, y: float | None) -> None:
        if self._drivers:
            self.learn(np.array([y]))
            return
        try:
            self._slot[0] = math.nan if y is None else y
        except (TypeError, ValueError):
            raise ForebandError(f"a reading should be a number, or None or NaN if it is missing, not {y!r}") from None
        (self._step or self._bind())()
        self.coming = self._answer[-1]
        if self.coming < 0.0 and self._interval and self._is_never_negative[0]:
            self.coming = math.nan

    def _bind(self) -> Callable[[], None]:
        """Tie a kernel to arrays of one reading, since matching it to its arguments costs more than the step."""
        row, forecasts = np.zeros(1, kernels.ROW), np.zeros(2)
        self._answer: Any = (row["next_forecast"] if self._interval else forecasts).data
        self._is_never_negative = row["is_never_negative"].data
        if self._interval is None:
            self._step = _bound(bare.run_block, self._record, self.chain.power, NO_TIMES, self._reading, forecasts)
        elif self.chain.model.name == "auto":  # its state moves when it finds a season
            self._step = functools.partial(self._forecasters.fill, ONE_SENSOR, NO_TIMES, self._reading, row)
        else:
            arguments = self._record, self._forecasters.options, ONE_SENSOR, NO_TIMES, self._reading, row
            self._step = _bound(kernels.forecast_block, *arguments)
        return self._step

    def ahead(self, horizon: int, xs: Any = None) -> Forecast:
        """Forecasts of the next `horizon` readings, which are NaN only if nothing is known yet."""
        if horizon < 0:
            raise ForebandError(f"horizon should be 0 or more, not {horizon}")
        if self._interval or self._drivers:
            inputs = self._inputs(xs if self._drivers else None, horizon, learning=False)
            return self._bounded(self._forecasters.ahead(0, horizon, inputs))
        steps = self.copy().learn(np.full(horizon, math.nan))
        return Forecast(steps.mean.copy(), steps.lower.copy(), steps.upper.copy(), self._level)

    def describe(self) -> str:
        """The model, with what it has learned or chosen."""
        return self._forecasters.describe(0)

    def save(self) -> bytes:
        return pack({"model": str(self.chain), "drivers": self._drivers}, self._forecasters.save(0))

    def restore(self, saved: bytes) -> None:
        header, parts = unpack(saved)
        if "forecaster" not in parts or str(parse_spec(header["model"])) != str(self.chain):
            raise ForebandError(f"the saved state is of {header.get('model')}, not of {self.chain}")
        self._forecasters.start(0)
        self._forecasters.restore(0, parts)
        self.coming, self._step, self._drivers = math.nan, None, header.get("drivers", [])


def _bound(kernel: Any, states: Records, *others: object) -> Callable[[], None]:
    """The other arguments are of the same types for every model, and naming a type takes a millisecond."""
    if not IS_COMPILED:
        return functools.partial(kernel, states, *others)
    key = kernel, states.dtype
    if key not in _COMPILED:
        # That `compile` returns the entry point is not documented; numba is pinned, and every River class runs on it.
        _COMPILED[key] = kernel.compile(tuple(map(numba.typeof, (states, *others))))
    return functools.partial(_COMPILED[key], states, *others)


def _columns(values: ArrayLike, times: ArrayLike | None) -> tuple[Floats, Floats]:
    column = as_column(values)
    if times is None:
        return column, NO_TIMES
    moments = np.asarray(times)
    if moments.dtype.kind == "O" and all(isinstance(each, datetime) for each in moments.flat):  # as in a zoned index
        moments = np.array([(each if each.tzinfo else each.replace(tzinfo=UTC)).timestamp() for each in moments.flat])
    if moments.dtype.kind == "M":
        moments = (moments - np.datetime64(0, "s")) / np.timedelta64(1, "s")
    clock = as_column(moments)
    if len(clock) != len(column) or not np.isfinite(clock).all():
        raise ForebandError("times should be finite, and as many as the values")
    return column, clock


def as_column(values: ArrayLike) -> Floats:
    """The one array type that the kernels are compiled for."""
    try:
        column = np.require(np.atleast_1d(np.asarray(values, np.float64)), requirements=("C", "A", "W"))
    except (TypeError, ValueError) as error:
        raise ForebandError(f"expected a column of numbers: {error}") from None
    if column.ndim != 1:
        raise ForebandError(f"expected one column of numbers, not an array of shape {column.shape}")
    return column
