import numpy as np
import pytest
from scipy import signal, stats

from stream.analysis import find_period, kruskal_wallis
from stream.analysis.season import find_rhythm
from tests.stream.analysis.textbook import EVEN_SEASON, WIDENING_SEASON

T = np.arange(1500)
NOISE = np.random.default_rng(0).normal(size=len(T))


def test_kruskal_wallis_worked_example():
    result = kruskal_wallis(EVEN_SEASON, 4, detrend=False)
    assert result.rank_sums.tolist() == [91, 229, 223, 123]
    assert (round(result.h, 2), round(result.p_value, 4), result.seasonal) == (14.71, 0.0021, True)


def test_kruskal_wallis_is_scipys_with_ties_and_a_part_period():
    series = NOISE[:103].round()
    result = kruskal_wallis(series, 5, detrend=False)
    assert (result.h, result.p_value) == pytest.approx(tuple(stats.kruskal(*(series[slot::5] for slot in range(5)))))


def test_a_trend_does_not_hide_a_season():
    series = T + np.sin(T * np.pi / 6) + NOISE
    assert kruskal_wallis(series, 12).seasonal and not kruskal_wallis(series, 12, detrend=False).seasonal


@pytest.mark.parametrize(
    ("series", "period"),
    [
        (EVEN_SEASON, 4),
        (WIDENING_SEASON, 4),
        (np.sin(2 * np.pi * T / 24) + NOISE, 24),
        (2e7 + 50 * T + 1e3 * (np.sin(2 * np.pi * T / 37) + NOISE), 37),
        (5.0 * (T % 96 == 0) + 0.5 * NOISE, 96),
        (3 * np.sin(2 * np.pi * T / 12) + NOISE.cumsum(), 12),
        (np.sin(2 * np.pi * T / 24) - 2.0 * (T % 168 >= 120) + 0.2 * NOISE, 168),
        (T % 2, 2),
        (np.sin(2 * np.pi * T / 50), 50),
    ],
    ids=["even", "widening", "sine", "on a slope", "pulses", "on a walk", "days in a week", "alternating", "pure"],
)
def test_the_period_is_found(series, period):
    assert find_period(series) == period


@pytest.mark.parametrize(
    "series",
    [NOISE, NOISE.cumsum(), signal.lfilter([1], [1, -1.6, 0.9], NOISE), 0.1 * T, np.ones(50), (T > 700) + 0.01 * NOISE],
    ids=["noise", "walk", "ringing", "line", "constant", "step"],
)
def test_no_period_is_found_where_there_is_none(series):
    assert find_period(series) is None


def test_irregular_pulses_have_a_rhythm_and_no_period():
    spacings = np.random.default_rng(0).normal(40, 5, 200).astype(int)
    pulses = np.concatenate([np.arange(spacing) < 12 for spacing in spacings]).astype(float)
    assert find_period(pulses) is None
    assert find_rhythm(pulses) == pytest.approx(40, abs=3)
    assert find_rhythm(NOISE) is None


def test_a_historians_straight_lines_between_random_points_have_no_period():
    random = np.random.default_rng(0)
    logs = (np.interp(T, np.sort(random.choice(T, 40, False)), random.normal(size=40).cumsum()) for _ in range(10))
    assert [find_period(log) for log in logs] == [None] * 10


def test_a_likely_period_is_preferred_to_a_near_one_but_is_not_assumed():
    series = np.sin(2 * np.pi * T / 289) + 0.2 * NOISE
    assert (find_period(series), find_period(series, likely=[288])) == (289, 288)
    assert find_period(NOISE, likely=[288]) is None
