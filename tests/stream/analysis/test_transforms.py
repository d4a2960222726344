import numpy as np
import pytest
from scipy.signal import lfilter

from stream.analysis import box_cox, box_cox_power, count_differences, difference, inverse_box_cox

NOISE = np.random.default_rng(0).normal(size=1000)
SLOW = lfilter([1], [1, -0.9], NOISE)


def test_seasonal_differences():
    assert difference([1, 5, 2, 7, 4, 8], lag=2).tolist() == [1, 2, 2, 1]


@pytest.mark.parametrize(
    ("series", "order"),
    [(NOISE, 0), (SLOW, 0), (2e7 + NOISE.cumsum(), 1), (NOISE.cumsum().cumsum(), 2), (np.arange(50), 1), ([3] * 50, 0)],
    ids=["noise", "slow to return", "walk", "summed walk", "line", "constant"],
)
def test_the_number_of_differences(series, order):
    assert count_differences(series) == order


@pytest.mark.parametrize("power", [0.0, 0.5, 1.0])
def test_the_power_that_made_a_series_is_found(power):
    even = (1 + 7 * power) * (3 + SLOW / 3)
    series = inverse_box_cox(even, power)
    found = box_cox_power(series)
    assert found.lower <= power <= found.upper < found.lower + 0.5
    assert found.needed == (power != 1)
    assert box_cox(series, power) == pytest.approx(even)


def test_a_finely_sampled_series_is_differenced_though_it_returns():
    assert count_differences(lfilter([1], [1, -0.995], np.random.default_rng(0).normal(size=20_000))) == 1
