"""Every method over one sensor's readings, ending in the model to run on it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from stream.analysis.arma import fit_arma
from stream.analysis.behaviour import (
    Attempts,
    Filtered,
    Season,
    Shortfall,
    Trend,
    apply_filters,
    examine_season,
    examine_trend,
    split,
)
from stream.analysis.correlation import Correlogram, correlogram
from stream.analysis.decomposition import Decomposition, Seasonal
from stream.analysis.identification import Identification, arima_spec, identify
from stream.analysis.smoothing import Smoother, SmoothingFit, fit_smoothing
from stream.analysis.trace import Trace
from stream.analysis.transforms import BoxCoxPower, box_cox, box_cox_power, count_differences, difference
from stream.analysis.validation import AUTO, Validation, held_out_count, validate
from stream.events import Floats
from stream.forecast.one_sensor import Forecast, Predictor
from stream.roster.settings import SensorSettings

LEAST_READINGS = 4
_LAGS, _LONGEST_PERIOD_SHOWN = 40, 400
_LEAST_RANGE_TO_TRANSFORM = 2.0  # over a narrower ratio of readings, any power is close to a straight line


@dataclass(slots=True)
class Study:
    """Whatever could not be computed is None or empty, with the reason in `skipped`."""

    model: str = AUTO
    """The one to run."""
    trend: Trend | None = None
    season: Season | None = None
    differences: int | None = None
    box_cox: BoxCoxPower | None = None
    correlogram: Correlogram | None = None
    differenced_correlogram: Correlogram | None = None
    filters: Filtered | None = None
    decompositions: dict[str, Decomposition] = field(default_factory=dict)
    decomposition_forecasts: dict[str, Floats] = field(default_factory=dict)
    smoothing: dict[str, SmoothingFit] = field(default_factory=dict)
    smoothing_forecasts: dict[str, Forecast] = field(default_factory=dict)
    arima: Identification | None = None
    """Of the readings before the held-out ones."""
    validation: Validation | None = None
    skipped: dict[str, str] = field(default_factory=dict)

    @property
    def period(self) -> int | None:
        return self.season.period if self.season else None


def study_trace(
    trace: Trace,
    settings: SensorSettings,
    *,
    horizon: int,
    period: int | None = None,
    progress: Callable[[str], None] = lambda stage: None,
) -> Study:
    """`period` is used in place of searching for one. `progress` is told of each stage as it starts."""
    attempt = Attempts()
    study = Study(skipped=attempt.skipped)
    if len(trace) < LEAST_READINGS or np.ptp(trace.values) == 0:
        reason = f"analysis needs at least {LEAST_READINGS} readings, and some that differ"
        study.skipped["everything"] = Shortfall(reason)
        return study
    progress("trend and period")
    _describe(study, trace, period, horizon, attempt)
    progress("smoothing constants")
    study.smoothing = _fit_smoothers(trace, study.period, attempt, self_starting=False)
    for name, fit in study.smoothing.items():
        study.smoothing_forecasts[name] = fit.forecast(horizon, level=settings.level, interval=settings.interval)
    progress("lags")
    fitting = trace.head(len(trace) - held_out_count(len(trace)))
    study.arima = attempt("ARIMA", lambda: identify(fitting.values, count_differences(fitting.values), attempt))
    progress("held-out readings")
    possible = (settings.impossible_below, settings.impossible_above)
    start = partial(
        Predictor, level=settings.level, interval=settings.interval, resolution=settings.resolution, possible=possible
    )
    study.validation = validate(trace, _candidates(study, fitting), start, horizon)
    study.model = study.validation.chosen.spec
    return study


def _describe(study: Study, trace: Trace, period: int | None, horizon: int, attempt: Attempts) -> None:
    values = trace.values
    study.season = attempt("period", lambda: examine_season(trace, period))
    study.trend = examine_trend(trace, study.period, attempt)
    study.differences = order = attempt("differences", lambda: count_differences(values))
    study.box_cox = attempt("Box-Cox", lambda: box_cox_power(values))
    lags = max(_LAGS, study.period * 5 // 4) if study.period and study.period <= _LONGEST_PERIOD_SHOWN else _LAGS
    study.correlogram = attempt("correlogram", lambda: correlogram(values, lags))
    if order:
        study.differenced_correlogram = attempt(
            "differenced correlogram", lambda: correlogram(difference(values, order), lags)
        )
    study.filters = attempt("filters", lambda: apply_filters(trace, study.period))
    study.decompositions = split(trace, study.period, attempt)
    study.decomposition_forecasts = {name: parts.forecast(horizon) for name, parts in study.decompositions.items()}


def _fit_smoothers(
    trace: Trace, period: int | None, attempt: Attempts, *, self_starting: bool
) -> dict[str, SmoothingFit]:
    plain: tuple[Smoother, ...] = ("ses", "brown", "holt")
    kinds: tuple[Seasonal, ...] = ("additive", "multiplicative") if period else ()
    grid = trace.spaced()
    winters = partial(fit_smoothing, grid, "winters", period=period, self_starting=self_starting)
    methods: dict[str, Callable[[], SmoothingFit]] = {model: partial(fit_smoothing, grid, model) for model in plain}
    methods |= {f"{kind} winters": partial(winters, seasonal=kind) for kind in kinds}
    return {name: fit for name, method in methods.items() if (fit := attempt(name, method))}


def _candidates(study: Study, fitting: Trace) -> Iterator[str]:
    """Models whose constants and coefficients come from the `fitting` readings alone."""
    attempt, values = Attempts(), fitting.values
    yield from (fit.spec for fit in _fit_smoothers(fitting, study.period, attempt, self_starting=True).values())
    if study.period and len(fitting) > 4 * study.period:
        yield f"arima(p=1, q=1, period={study.period}, D=1, Q=1)"
    if study.arima is None:
        return
    order, terms = study.arima.differences, study.arima.lags.terms
    student = study.arima.student if study.arima.heavy_tailed else None
    for fit in filter(None, (study.arima.lags.fit, student)):
        yield from (arima_spec(fit, order, learn=learn) for learn in (False, True))
    if values.max() > _LEAST_RANGE_TO_TRANSFORM * values.min() > 0 and (best := box_cox_power(values)).needed:
        transformed = difference(box_cox(values, best.power), order)
        if refit := attempt("Box-Cox", lambda: fit_arma(transformed, terms)):
            yield f"boxcox(power={best.power}) | {arima_spec(refit, order, learn=True)}"
