"""The models that every shared check runs over, and the series that they run on."""

import json
from pathlib import Path

import numpy as np
import pytest

WORKED = json.loads(Path(__file__).with_name("worked_examples.json").read_text())
PERIOD = 6
SCALE_FREE = [
    "auto",
    "ses",
    "brown",
    "holt",
    f"winters(period={PERIOD})",
    "arima(p=2, d=1, q=1)",
    "arima(p=[1, 3])",
    f"arima(period={PERIOD})",
    "median(window=5)",
    "mean(window=5)",
    "median(window=3) | holt",
]
"""Those whose errors should depend on neither the readings' scale nor their offset."""
SPECS = [*SCALE_FREE, f"winters(period={PERIOD}, seasonal=multiplicative)", "log | holt", "boxcox(power=0.5) | ses"]
each_model = pytest.mark.parametrize("spec", SPECS)


def seasonal_series(count, seed=0):
    """A positive level that wanders, a season, and noise of size 1."""
    random = np.random.default_rng(seed)
    season = 3 * np.sin(2 * np.pi * np.arange(count) / PERIOD)
    return 100 + np.cumsum(random.normal(0, 0.1, count)) + season + random.normal(size=count)


def rough_series(count, seed):
    """Times and values, with gaps, missing readings, a flat stretch, a step and wild readings at random places."""
    random = np.random.default_rng(seed)
    values = seasonal_series(count, seed)
    flat, step = random.integers(count, size=2)
    values[flat : flat + 40] = values[flat]
    values[step:] += 30
    values[random.integers(count, size=8)] = [np.nan, np.nan, np.inf, -np.inf, -1.18e42, 43521, 0, -5]
    return np.cumsum(random.choice([1.0, 2.0, 9.0], count, p=[0.97, 0.02, 0.01])), values


def columns(forecast):
    return np.array([forecast.mean, forecast.lower, forecast.upper])
