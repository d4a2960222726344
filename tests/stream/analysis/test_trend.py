from itertools import combinations

import numpy as np
import pytest
from scipy import stats
from scipy.signal import lfilter
from statsmodels.sandbox.stats.runs import runstest_1samp

from stream.analysis import cox_stuart, drift_test, runs_test
from tests.stream.analysis.textbook import CREEP, ENERGY


def test_cox_stuart_worked_example():
    result = cox_stuart(CREEP)
    assert (result.rises, result.pairs, round(result.p_value, 4), result.verdict) == (17, 20, 0.0026, "rising")
    assert cox_stuart(-CREEP).verdict == "falling"


def test_cox_stuart_leaves_out_ties_and_the_middle_reading():
    result = cox_stuart([1, 2, 3, 99, 1, 5, 0])
    assert (result.rises, result.pairs, result.verdict) == (1, 2, "none")


def test_cox_stuart_is_near_the_binomial_on_many_pairs():
    result = cox_stuart(np.random.default_rng(0).normal(size=400) + np.arange(400) / 1000)
    assert result.p_value == pytest.approx(stats.binomtest(result.rises, 200).pvalue, abs=1e-3)


def test_runs_worked_example():
    result = runs_test(ENERGY)
    assert (round(result.median, 2), result.above, result.below) == (113.05, 12, 12)
    assert (result.runs, result.verdict) == (4, "trend")


def test_the_exact_runs_test_counts_every_order():
    runs = np.array([1 + np.count_nonzero(np.diff(np.isin(range(12), up))) for up in combinations(range(12), 6)])
    result = runs_test([1, 2, 3, 9, 8, 4, 5, 6, 7, 10, 11, 12])
    assert (result.runs, result.p_value) == (4, pytest.approx(np.mean(runs <= 4)))


def test_the_runs_test_is_near_statsmodels_on_a_long_series():
    series = lfilter([1], [1, -0.05], np.random.default_rng(0).normal(size=2000))
    z, _ = runstest_1samp(series, "median")
    assert runs_test(series).p_value == pytest.approx(stats.norm.cdf(z), abs=0.01)


def test_drift_is_seldom_found_in_random_walks_where_the_signs_find_it_in_most():
    walks = np.random.default_rng(0).normal(size=(30, 300)).cumsum(axis=1)
    assert sum(cox_stuart(walk).verdict != "none" for walk in walks) > 20
    assert sum(drift_test(walk).p_value < 0.05 for walk in walks) <= 5


def test_drift_measures_a_slope_under_correlated_noise():
    result = drift_test(0.01 * np.arange(1000) + lfilter([1], [1, -0.7], np.random.default_rng(0).normal(size=1000)))
    assert result.slope == pytest.approx(0.01, rel=0.15)
    assert result.p_value < 1e-6 and not result.wanders
