import numpy as np
import pytest
from statsmodels.nonparametric.smoothers_lowess import lowess as exact_lowess

from stream.analysis import lowess, moving_average, running_median
from tests.stream.analysis import textbook
from tests.stream.analysis.textbook import ENERGY


@pytest.mark.parametrize(
    ("smooth", "answer"),
    [
        (moving_average(ENERGY, 3), textbook.ENERGY_MEAN_3),
        (moving_average(ENERGY, 12), textbook.ENERGY_MEAN_2X12),
        (running_median(ENERGY, 11), textbook.ENERGY_MEDIAN_11),
        (lowess(ENERGY), textbook.ENERGY_LOWESS),
    ],
    ids=["mean of 3", "2x12", "median of 11", "lowess"],
)
def test_worked_examples(smooth, answer):
    centred = np.pad(answer, (len(ENERGY) - len(answer)) // 2, constant_values=np.nan)
    assert smooth == pytest.approx(centred, abs=0.00501, nan_ok=True)


def test_weights_are_given_oldest_first():
    assert moving_average([10, 20, 40, 80], [0.5, 0.3, 0.2])[1:3] == pytest.approx([19, 38])


def test_an_even_median_is_centred():
    medians = np.array([np.median(ENERGY[start : start + 4]) for start in range(len(ENERGY) - 3)])
    assert running_median(ENERGY, 4)[2:-2] == pytest.approx((medians[:-1] + medians[1:]) / 2)


def test_lowess_of_a_long_series_is_near_the_exact_one_and_ignores_a_spike():
    t = np.arange(1500.0)
    series = np.sin(t / 200) + np.random.default_rng(0).normal(0, 0.1, len(t))
    exact = exact_lowess(series, t, frac=0.2, return_sorted=False)
    series[700] = 1000
    assert lowess(series, fraction=0.2) == pytest.approx(exact, abs=0.005)
