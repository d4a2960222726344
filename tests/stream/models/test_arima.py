import numpy as np
import pytest
from scipy.signal import lfilter

from stream import ARIMA
from tests.stream.models.cases import WORKED

NOISE, LEARNED_BY = 0.005, 1350
PROCESSES = WORKED["arma_processes"]  # Silva, UNIFEI, 2013


def simulate(ar, ma, count, seed=0):
    """The readings, and the noise that drove them."""
    noise = np.random.default_rng(seed).normal(0, NOISE, count)
    return lfilter([1, *ma], [1, *-np.array(ar)], noise), noise


def excess(model, values, noise, last):
    """The squared error over that of a perfect forecaster, on the last readings."""
    errors = values - model.learn_many(values).mean
    return np.mean(errors[-last:] ** 2) / np.mean(noise[-last:] ** 2)


@pytest.mark.parametrize(("offset", "scale"), [(0, 1), (2e7, 1e6)])
@pytest.mark.parametrize("name", PROCESSES)
def test_the_twelve_processes_are_learned_in_1350_readings(name, offset, scale):
    """Over 150 readings the noise's own variance strays by a tenth, so each draw is held to the noise that it had."""
    ar, ma = PROCESSES[name]["ar"], PROCESSES[name]["ma"]
    for seed in range(5):
        values, noise = simulate(ar, ma, LEARNED_BY + 150, seed)
        assert excess(ARIMA(len(ar), 0, len(ma)), offset + scale * values, scale * noise, 150) <= 1.05
    values = offset + scale * simulate(ar, ma, LEARNED_BY + 20_000)[0]
    errors = values - ARIMA(len(ar), 0, len(ma)).learn_many(values).mean
    assert np.mean(errors[LEARNED_BY:] ** 2) <= 1.05 * (scale * NOISE) ** 2


def test_a_subset_of_lags_is_learned_and_the_others_are_not():
    values, noise = simulate([0.5, 0, 0.25], [0, 0.5], 5000)
    assert excess(ARIMA(p=[1, 3], q=[2]), values, noise, 3000) < 1.01
    assert excess(ARIMA(p=[2]), values, noise, 3000) > 1.2


@pytest.mark.parametrize("d", [1, 2])
def test_differences(d):
    values, noise = simulate([0.45, -0.5], [0.6], 3000)
    for _ in range(d):
        values = np.cumsum(values)
    assert excess(ARIMA(2, d, 1), values, noise, 1500) < 1.02


def test_the_airline_model_is_learned():
    both = np.zeros(14)
    both[[0, 1, 12, 13]] = 1, -0.4, -0.6, 0.24
    values, noise = simulate([1, *[0] * 10, 1, -1], both[1:], 4000)
    assert excess(ARIMA(period=12), values, noise, 2000) < 1.02


def test_forgetting_follows_a_change_of_process():
    (before, _), (after, noise) = simulate([0.8], [], 5000), simulate([-0.8], [], 1000, seed=1)
    values = np.concatenate([before, after])
    assert excess(ARIMA(1, forgetting=0.99), values, noise, 500) < 1.05
    assert excess(ARIMA(1, forgetting=1), values, noise, 500) > 2


@pytest.mark.parametrize("d", [0, 1, 2])
def test_a_long_flat_stretch_does_no_harm(d):
    """Forgetting with nothing to learn from is what makes plain recursive least squares blow up."""
    values, noise = simulate([0.45, -0.5], [0.6], 4000)
    for _ in range(d):
        values = np.cumsum(values)
    model = ARIMA(2, d, 1, forgetting=0.995)
    model.learn_many(values[:2000])
    flat = model.learn_many(np.full(300_000, values[1999])).mean
    assert flat[-1] == pytest.approx(values[1999], abs=NOISE / 1000)
    errors = values[2000:] - model.learn_many(values[2000:]).mean
    assert np.abs(errors[5:]).max() < 10 * max(NOISE, abs(values[2000] - values[1999]))
    assert np.mean(errors[1000:] ** 2) < 1.05 * np.mean(noise[3000:] ** 2)


def test_too_many_differences_and_terms_stay_stable():
    values, noise = simulate([], [], 50_000)
    assert excess(ARIMA(5, 2, 5), values, noise, 10_000) < 1.5


def test_a_fit_to_idle_noise_gives_way_when_the_signal_starts():
    """Differenced noise teaches a moving average so slow that it would trail the new level for hundreds of readings."""
    values = np.random.default_rng(0).normal(size=10_500) + 300 * np.clip(np.arange(-10_000, 500), 0, 10)
    errors = values - ARIMA().learn_many(values).mean
    assert np.abs(errors[10_100:]).mean() < 5
