"""Several models scored some steps ahead, beside the last value and the last season.

A forecast far ahead costs as much as hundreds of readings, so it is made from a sample of the readings: all at first,
then ever fewer. Each counts for the readings that it stands for.
"""

import math
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from adapters.evaluation.accuracy import Score, SensorScores
from stream.errors import ForebandError
from stream.events import Floats, Readings
from stream.forecast.kernels import ROW
from stream.models.chain import parse_spec
from stream.models.plugged import PluggedSpec
from stream.roster.cohort import Cohort
from stream.roster.scaling import Scaling
from stream.roster.settings import SensorSettings, Settings

_SAMPLES = 500  # the mean gap between samples is the readings so far over this
_GOLDEN = (math.sqrt(5) - 1) / 2  # gaps drawn with it keep in step with no season
_DAY = 86400.0
_LONGEST_SEASON = 200_000  # readings


@dataclass(frozen=True)
class FarScores(SensorScores):
    """`against_season` is each model's MAE over the last season's, where a whole season had gone before."""

    season: int | None
    against_season: dict[str, float]


class _Pending(NamedTuple):
    due: int
    weight: int
    last: float
    last_season: float
    bands: Floats
    """A row of forecasts, a model each, one of lower bounds and one of upper."""


class _Sensor:
    def __init__(self, cohorts: list[Cohort], name: str, horizon: int, skip: int, period: int | None) -> None:
        self._models = [(cohort, np.array([cohort.add(name)])) for cohort in cohorts]
        self._horizon, self._period, self._settings = horizon, period, cohorts[0].settings
        self._seen, self._samples, self._next = 0, 0, skip
        self._past, self._last = np.empty(0), math.nan
        self._pending: deque[_Pending] = deque()
        self.season = 0

    def add(self, times: Floats, values: Floats, dated: bool, sums: "_Sums") -> None:
        possible = (self._settings.impossible_below <= values) & (values <= self._settings.impossible_above)
        known = np.concatenate([self._past, np.where(possible, values, math.nan)])
        first, start = self._seen, self._seen - len(self._past)
        while (done := self._seen - first) < len(values):
            part = slice(done, self._next - first)
            count = len(values[part])
            rows = np.zeros(count, ROW)
            for cohort, slot in self._models:
                cohort.forecasters.fill(slot.repeat(count), times[part], values[part], rows)
            self._seen += count
            self._last = values[part][possible[part]][-1] if possible[part].any() else self._last
            day = _DAY / cadence if dated and (cadence := rows["cadence"][-1]) else 0
            self.season = self._period or (round(day) if 2 <= day <= _LONGEST_SEASON else 0)
            if self._seen == self._next:
                self._sample(known[: self._seen - start])
        while self._pending and self._pending[0].due < self._seen:
            pending = self._pending.popleft()
            sums.add(pending, float(known[pending.due - start]), self._settings.level)
        self._past = known[len(known) - min(len(known), 2 * self.season if self._samples else _LONGEST_SEASON) :].copy()

    def _sample(self, past: Floats) -> None:
        self._samples += 1
        gap = 1 + int(self._samples * _GOLDEN % 1 * 2 * self._seen / _SAMPLES)
        self._next += gap
        back = -self._horizon % self.season + 1 if self.season else 0
        last_season = past[-back] if 0 < self.season <= len(past) else math.nan
        aheads = (cohort.forecasters.ahead(int(slot[0]), self._horizon) for cohort, slot in self._models)
        bands = np.array([(ahead.mean[-1], ahead.lower[-1], ahead.upper[-1]) for ahead in aheads]).T
        self._pending.append(_Pending(self._seen + self._horizon - 1, gap, self._last, last_season, bands))


class _Sums:
    def __init__(self, models: int) -> None:
        self.scored = self.weight = self.nonzero = 0
        self.naive = self.seasonal = self.level = 0.0
        self.terms = np.zeros((6, models))

    def add(self, pending: _Pending, y: float, level: float) -> None:
        if math.isnan(y + pending.last):
            return
        (forecast, lower, upper), weight = pending.bands, pending.weight
        errors, missed_by = np.abs(y - forecast), np.maximum(np.maximum(lower - y, y - upper), 0)
        has_season, winkler = not math.isnan(pending.last_season), upper - lower + 2 / (1 - level) * missed_by
        terms = errors, errors**2, errors / (abs(y) or math.inf), missed_by == 0, winkler, errors * has_season
        self.terms += weight * np.array(terms)
        self.scored, self.weight, self.nonzero = self.scored + 1, self.weight + weight, self.nonzero + weight * (y != 0)
        self.naive += weight * abs(y - pending.last)
        self.seasonal += weight * abs(y - pending.last_season) if has_season else 0.0
        self.level = level

    def scores(self, models: list[str], season: int) -> FarScores:
        scores, against_season, count = {}, {}, self.weight
        for model, column in sorted(zip(models, self.terms.T.tolist(), strict=True), key=lambda pair: pair[1][0]):
            absolute, squared, relative, covered, interval, in_season = column
            mape = 100 * relative / self.nonzero if self.nonzero and math.isfinite(relative) else None
            ratio = absolute / self.naive
            scores[model] = Score(absolute / count, squared / count, mape, ratio, covered / count, interval / count)
            if self.seasonal:
                against_season[model] = in_season / self.seasonal
        return FarScores(self.scored, self.level, self.naive / count, scores, season or None, against_season)


class FarContest:
    """As `Contest`. The season is `period` readings, or else a day."""

    def __init__(self, models: Mapping[str, Settings], skip: int, horizon: int, period: int | None) -> None:
        self._models, self._plan = models, (horizon, max(skip, 1), period)
        self._settings = next(iter(models.values()))
        self._scaling = Scaling(self._settings)
        self._sums: dict[str, _Sums] = {}
        self._seasons: dict[str, int] = {}
        self.start_afresh()

    def start_afresh(self) -> None:
        self._sensors: dict[str, _Sensor] = {}
        self._cohorts: dict[SensorSettings, Cohort] = {}
        self._refused = 0

    def add(self, readings: Readings) -> None:
        readings = self._scaling.apply(readings)
        order = np.argsort(readings.index, kind="stable")
        places, firsts = np.unique(readings.index[order], return_index=True)
        for place, rows in zip(places.tolist(), np.split(order, firsts[1:]), strict=False):
            name = readings.sensors[place]
            if name not in self._sensors and len(self._sensors) >= self._settings.max_sensors:
                self._refused += len(rows)
                continue
            if name not in self._sensors:
                self._sensors[name] = _Sensor(self._cohorts_for(name), name, *self._plan)
            sums = self._sums.setdefault(name, _Sums(len(self._models)))
            self._sensors[name].add(readings.times[rows], readings.values[rows], readings.dated, sums)
            self._seasons[name] = self._sensors[name].season

    def _cohorts_for(self, sensor: str) -> list[Cohort]:
        own = [settings.combine(settings.rules_for(sensor)) for settings in self._models.values()]
        for settings in own:
            if isinstance(parse_spec(settings.model).model, PluggedSpec):
                raise ForebandError(f"--horizon: {settings.model} is a plug-in, which is only asked one step ahead")
            if settings not in self._cohorts:
                self._cohorts[settings] = Cohort(settings)
        return [self._cohorts[settings] for settings in own]

    def refusal(self) -> str | None:
        limit = f"max_sensors is {self._settings.max_sensors:,}"
        return f"readings refused, as {limit}: {self._refused:,}" if self._refused else None

    def too_short(self) -> list[str]:
        return [name for name, sums in self._sums.items() if not sums.scored]

    def unmoving(self) -> list[str]:
        return [name for name, sums in self._sums.items() if sums.scored and not sums.naive]

    def scores(self) -> dict[str, SensorScores]:
        models = list(self._models)
        return {name: sums.scores(models, self._seasons[name]) for name, sums in self._sums.items() if sums.naive}
