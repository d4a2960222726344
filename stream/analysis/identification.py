"""From a recorded series to an ARIMA model: transform, differences, lags, fits, and checks of the residuals."""

from dataclasses import dataclass, replace

from scipy import stats

from stream.analysis.arma import ArmaFit, FTest, fit_arma, nested_f_test
from stream.analysis.behaviour import Attempts
from stream.analysis.correlation import Correlogram, LjungBox, correlogram, ljung_box
from stream.analysis.lags import LagChoice, choose_lags
from stream.analysis.likelihood import Terms
from stream.analysis.series import is_rounding
from stream.analysis.transforms import difference
from stream.errors import ForebandError
from stream.events import Floats


@dataclass(frozen=True, slots=True)
class Identification:
    differences: int
    lags: LagChoice
    student: ArmaFit | None
    """The same terms with Student-t errors."""
    ljung_box: LjungBox | None
    residual_correlogram: Correlogram | None
    excess_kurtosis: float
    f_tests: tuple[FTest, ...]
    """The chosen terms against none, and against one more AR lag."""

    @property
    def heavy_tailed(self) -> bool:
        return self.student is not None and self.student.bic < self.lags.fit.bic


def identify(values: Floats, differences: int, attempt: Attempts) -> Identification:
    series = difference(values, differences)
    if is_rounding(series, values):
        raise ForebandError("the differences are constant, so there are no lags to choose")
    lags = choose_lags(series)
    terms, fit = lags.terms, lags.fit
    fewer, more = Terms(constant=terms.constant), replace(terms, ar=(*terms.ar, max((0, *terms.ar)) + 1))
    f_tests = [
        attempt("F test", lambda: nested_f_test(fit_arma(series, fewer), fit)) if fewer != terms else None,
        attempt("F test", lambda: nested_f_test(fit, fit_arma(series, more))),
    ]
    return Identification(
        differences=differences,
        lags=lags,
        student=attempt("Student-t fit", lambda: fit_arma(series, terms, noise="student-t")),
        ljung_box=attempt("Ljung-Box", lambda: ljung_box(fit.residuals, fitted=len(terms.ar + terms.ma))),
        residual_correlogram=attempt("residual correlogram", lambda: correlogram(fit.residuals)),
        excess_kurtosis=float(stats.kurtosis(fit.residuals)),
        f_tests=tuple(filter(None, f_tests)),
    )


def arima_spec(fit: ArmaFit, differences: int, *, learn: bool) -> str:
    """The fit as `--model` takes it. An undifferenced series' mean is left to be learned, since set points move."""
    terms = fit.terms
    arguments = {"p": list(terms.ar), "d": differences, "q": list(terms.ma)}
    arguments |= {"ar": [round(c, 5) for c in fit.ar], "ma": [round(c, 5) for c in fit.ma]}
    arguments["mean"] = float(f"{fit.mean:.5g}") if differences else 0
    written = [f"{name}={value}" for name, value in arguments.items() if value or name == "d"]
    return f"arima({', '.join(written + ['learn=false'] * (not learn and bool(terms.ar + terms.ma)))})"
