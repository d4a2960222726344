import numpy as np
import pytest

from stream import analysis
from stream.errors import ForebandError

NOISE = np.random.default_rng(0).normal(size=60)


@pytest.mark.parametrize(
    ("call", "reason"),
    [
        (lambda: analysis.cox_stuart(["a", "b"]), "needs numbers"),
        (lambda: analysis.cox_stuart(np.ones((3, 2))), "needs one series"),
        (lambda: analysis.correlogram([1, np.nan, 2, 3, 4]), "without gaps; 1 values are missing"),
        (lambda: analysis.choose_lags(NOISE[:10]), "at least 40 readings, and there are 10"),
        (lambda: analysis.choose_lags(NOISE, "arima"), "family must be one of ar, ma, arma"),
        (lambda: analysis.runs_test([2, 2, 2]), "a series that varies"),
        (lambda: analysis.kruskal_wallis(NOISE, 2.5), "period must be a whole number"),
        (lambda: analysis.box_cox_power(NOISE), "readings above zero"),
        (lambda: analysis.decompose(NOISE - 9, 4, seasonal="multiplicative"), "a trend that stays above zero"),
        (lambda: analysis.moving_average(NOISE, [1, 1, 1]), "must sum to 1, not 3"),
        (lambda: analysis.fit_smoothing(NOISE, "winters"), "needs a period"),
        (lambda: analysis.fit_smoothing(NOISE, "ses", beta=0.1), "must be one of alpha, not 'beta'"),
        (lambda: analysis.Terms(ar=2), "ar must be a list of lags"),
        (lambda: analysis.principal_components([[1, 5], [2, 5], [3, 5]]), r"channel 2\) needs a series that varies"),
    ],
)
def test_a_question_that_cannot_be_answered_gets_the_reason(call, reason):
    with pytest.raises(ForebandError, match=reason):
        call()
