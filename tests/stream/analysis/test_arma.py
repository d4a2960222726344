import numpy as np
import pytest
from scipy.signal import lfilter
from statsmodels.regression.linear_model import OLS
from statsmodels.tsa.arima.model import ARIMA

from stream.analysis import Terms, fit_arma, ljung_box, nested_f_test
from stream.errors import ForebandError
from tests.stream.analysis.textbook import HORMONE

NOISE = np.random.default_rng(0).normal(size=600)
SUBSET = 5 + lfilter([1, 0, 0.5], [1, -0.5, 0, -0.25], NOISE)


@pytest.mark.parametrize(
    ("series", "terms"),
    [(HORMONE, Terms((1,), (1,), True)), (SUBSET, Terms((1, 3), (2,), True)), (np.diff(SUBSET), Terms(ma=(1,)))],
    ids=["short", "subset", "no constant"],
)
def test_the_normal_fit_is_statsmodels(series, terms):
    model = ARIMA(series, order=(list(terms.ar) or 0, 0, list(terms.ma)), trend="c" if terms.constant else "n")
    ours, theirs = fit_arma(series, terms), model.fit(cov_type="approx")
    order = np.roll(np.arange(len(terms.names)), -terms.constant)
    assert ours.converged
    assert [each.value for each in ours.coefficients] == pytest.approx(theirs.params[order], abs=2e-3)
    assert [each.standard_error for each in ours.coefficients] == pytest.approx(theirs.bse[order], rel=0.02)
    assert (ours.log_likelihood, ours.aic, ours.bic) == pytest.approx((theirs.llf, theirs.aic, theirs.bic), abs=0.01)


def test_units_and_offset_change_no_coefficient():
    terms = Terms((1, 3), (2,), True)
    plain, pascals = fit_arma(SUBSET, terms), fit_arma(2e7 + 1e3 * SUBSET, terms)
    assert pascals.ar + pascals.ma == pytest.approx(plain.ar + plain.ma, abs=1e-4)
    assert (pascals.mean - 2e7, pascals.scale) == pytest.approx((1e3 * plain.mean, 1e3 * plain.scale), rel=1e-4)


def test_students_fit_finds_the_tails_and_is_surer_for_it():
    series = lfilter([1, 0.4], [1, -0.6], 2 * np.random.default_rng(1).standard_t(3, 2000))
    normal, student = (fit_arma(series, Terms((1,), (1,)), noise=noise) for noise in ("normal", "student-t"))
    assert student.converged and student.bic < normal.bic - 100
    assert (student.degrees_of_freedom, student.scale) == pytest.approx((3, 2), rel=0.15)
    for coefficient, truth, rival in zip(student.coefficients, (0.6, 0.4), normal.coefficients, strict=True):
        assert abs(coefficient.value - truth) < 3 * coefficient.standard_error
        assert coefficient.standard_error < 0.85 * rival.standard_error


def test_students_fit_is_not_preferred_on_normal_errors():
    normal, student = (fit_arma(SUBSET, Terms((1, 3), (2,), True), noise=noise) for noise in ("normal", "student-t"))
    assert student.degrees_of_freedom > 15 and student.bic > normal.bic


def test_the_right_terms_leave_white_residuals_and_too_few_do_not():
    assert ljung_box(fit_arma(SUBSET, Terms((1, 3), (2,), True)).residuals, fitted=3).white
    assert not ljung_box(fit_arma(SUBSET, Terms((1,), (), True)).residuals, fitted=1).white


def test_the_f_test_is_near_that_of_least_squares():
    series = lfilter([1], [1, -0.5, -0.2], NOISE)
    one, two, three = (fit_arma(series, Terms(lags)) for lags in ((1,), (1, 2), (1, 2, 3)))
    lagged = np.column_stack([series[1:-1], series[:-2]])
    f, _, _ = OLS(series[2:], lagged).fit().compare_f_test(OLS(series[2:], lagged[:, :1]).fit())
    needed = nested_f_test(one, two)
    assert (needed.f, needed.degrees_of_freedom) == (pytest.approx(f, rel=0.03), (1, 598))
    assert not needed.smaller_is_enough and nested_f_test(two, three).smaller_is_enough
    with pytest.raises(ForebandError, match="AR 1 does not extend AR 1, 2"):
        nested_f_test(two, one)
