"""Several models run side by side over the same readings, and scored one step ahead in constant memory."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from stream.compiled.jit import Records, record
from stream.compiled.pool import Pool
from stream.engine.core import Engine
from stream.errors import ForebandError
from stream.events import Floats, Forecasts, Indices, Readings
from stream.roster.settings import Settings

_SENSOR = record(seen=int, last=float, least=float, most=float, level=float, scored=int, nonzero=int, naive=float)
_SUMS = ("absolute", "squared", "relative", "covered", "interval")


@dataclass(frozen=True)
class Score:
    """`against_naive` is the MAE over that of repeating the last value. MAPE leaves out readings of zero."""

    mae: float
    mse: float
    mape: float | None
    against_naive: float
    coverage: float
    interval_score: float


@dataclass(frozen=True)
class SensorScores:
    scored: int
    level: float
    naive_mae: float
    models: dict[str, Score]


class Contest:
    def __init__(self, models: Mapping[str, Settings], skip: int) -> None:
        """The settings differ only in their models. Each sensor's first `skip` readings are learned but not scored."""
        self._models, self._skip = models, max(skip, 1)
        self._numbers: dict[str, int] = {}
        self._sensors = Pool(np.zeros(1, _SENSOR))
        self._sums = {model: Pool(np.zeros(1, record(**dict.fromkeys(_SUMS, float)))) for model in models}
        self.start_afresh()

    def start_afresh(self) -> None:
        """Forget what the models have learned, and keep the scores."""
        self._engines = {model: Engine(settings) for model, settings in self._models.items()}
        self._sensors.records["seen"] = 0

    def add(self, readings: Readings) -> None:
        rows = numbers = None
        made = {model: engine.process(readings).forecasts for model, engine in self._engines.items()}
        if len({engine.refused for engine in self._engines.values()}) > 1:
            raise ForebandError(
                "not every model has room for all the sensors; raise max_model_mb, or choose fewer with --columns"
            )
        for model, forecasts in made.items():
            if forecasts:
                if rows is None or numbers is None:
                    rows, numbers = self._choose_rows(forecasts)
                self._score(self._sums[model].records, forecasts, rows, numbers)

    def _choose_rows(self, forecasts: Forecasts) -> tuple[Indices, Indices]:
        """The rows to score, and their sensors. The naive forecast is scored on the way."""
        present, places = np.unique(forecasts.index, return_inverse=True)
        numbers = np.array([self._number(forecasts.sensors[place]) for place in present.tolist()])[places]
        sensors, values = self._sensors.records, forecasts.values
        rows = np.flatnonzero((sensors["least"][numbers] <= values) & (values <= sensors["most"][numbers]))
        rows = rows[np.argsort(numbers[rows], kind="stable")]
        numbers, values = numbers[rows], values[rows]
        present, firsts, counts = np.unique(numbers, return_index=True, return_counts=True)
        before = np.roll(values, 1)
        before[firsts] = sensors["last"][present]
        is_scored = np.arange(len(rows)) + np.repeat(sensors["seen"][present] - firsts, counts) >= self._skip
        sensors["last"][present] = values[firsts + counts - 1]
        sensors["seen"][present] += counts
        rows, numbers, values, before = (column[is_scored] for column in (rows, numbers, values, before))
        _accumulate(sensors, numbers, scored=1, nonzero=(values != 0).astype(int), naive=np.abs(values - before))
        return rows, numbers

    def _number(self, name: str) -> int:
        if name not in self._numbers:
            number = self._numbers[name] = len(self._numbers)
            for pool in (self._sensors, *self._sums.values()):
                pool.start(number)
            settings = next(iter(self._models.values()))
            own, sensor = settings.combine(settings.rules_for(name)), self._sensors.records[number]
            sensor["least"], sensor["most"], sensor["level"] = own.impossible_below, own.impossible_above, own.level
        return self._numbers[name]

    def _score(self, sums: Records, forecasts: Forecasts, rows: Indices, numbers: Indices) -> None:
        values, lower, upper = forecasts.values[rows], forecasts.lower[rows], forecasts.upper[rows]
        errors = np.abs(values - forecasts.forecast[rows])
        missed_by = np.maximum(np.maximum(lower - values, values - upper), 0)
        relative = np.divide(errors, np.abs(values), out=np.zeros(len(rows)), where=values != 0)
        winkler = upper - lower + 2 / (1 - self._sensors.records["level"][numbers]) * missed_by
        covered = (missed_by == 0).astype(float)
        _accumulate(
            sums, numbers, absolute=errors, squared=errors**2, relative=relative, covered=covered, interval=winkler
        )

    def refusal(self) -> str | None:
        return next(filter(None, (engine.refusal() for engine in self._engines.values())), None)

    def too_short(self) -> list[str]:
        return [name for name, number in self._numbers.items() if not self._sensors.records["scored"][number]]

    def unmoving(self) -> list[str]:
        sensors = self._sensors.records
        return [name for name, at in self._numbers.items() if sensors["scored"][at] and not sensors["naive"][at]]

    def scores(self) -> dict[str, SensorScores]:
        """Of the sensors that moved while they were scored. Their models come best first."""
        return {name: self._scores_of(at) for name, at in self._numbers.items() if self._sensors.records["naive"][at]}

    def _scores_of(self, number: int) -> SensorScores:
        count, nonzero, naive, level = self._sensors.records[["scored", "nonzero", "naive", "level"]].item(number)
        scores = {}
        for model, sums in self._sums.items():
            absolute, squared, relative, covered, interval = sums.records.item(number)
            mape = 100 * relative / nonzero if nonzero and math.isfinite(relative) else None
            scores[model] = Score(
                absolute / count, squared / count, mape, absolute / naive, covered / count, interval / count
            )
        return SensorScores(count, level, naive / count, dict(sorted(scores.items(), key=lambda pair: pair[1].mae)))


def _accumulate(sums: Records, numbers: Indices, **terms: Floats | Indices | int) -> None:
    for name, term in terms.items():
        np.add.at(sums[name], numbers, term)


@dataclass(frozen=True)
class Overall:
    """Over sensors, whose units differ: geometric means of ratios to the naive MAE, and the mean coverage."""

    against_naive: float
    worst_against_naive: float
    coverage: float
    interval_score_against_naive: float
    best_on: int


def geometric_mean(ratios: list[float]) -> float:
    # One sensor that is forecast perfectly must not decide the whole.
    return float(np.exp(np.log(np.maximum(ratios, 0.01)).mean()))


def overall(sensors: Mapping[str, SensorScores]) -> dict[str, Overall]:
    """Best first."""

    def of(model: str) -> Overall:
        ratios = [sensor.models[model].against_naive for sensor in sensors.values()]
        coverage = float(np.mean([sensor.models[model].coverage for sensor in sensors.values()]))
        intervals = [sensor.models[model].interval_score / sensor.naive_mae for sensor in sensors.values()]
        wins = sum(next(iter(sensor.models)) == model for sensor in sensors.values())
        return Overall(geometric_mean(ratios), max(ratios), coverage, geometric_mean(intervals), wins)

    models = next((sensor.models for sensor in sensors.values()), {})
    return dict(sorted(((model, of(model)) for model in models), key=lambda pair: pair[1].against_naive))
