"""Textbook tables, to their two decimals.

The smoothing series are from Garber, "Análises de séries temporais", with the answers recomputed. The filtered one
is monthly electricity use in Espírito Santo, 1977-78.
"""

import numpy as np
import pytest

from stream import SES, Brown, MovingAverage, RunningMedian, Winters
from tests.stream.models.cases import WORKED

TEXTBOOK = {"level": 0.95, "interval": "classical"}


def printed(numbers):
    return pytest.approx(numbers, abs=0.01)


def test_ses():
    book = WORKED["ses"]
    values = np.array(book["values"])
    model = SES(book["alpha"], start_level=values[0], **TEXTBOOK)
    forecasts = model.learn_many(values).mean
    errors, ahead = np.abs(values - forecasts), model.forecast_interval(3)
    assert forecasts == printed(book["one_step_forecasts"])
    assert np.mean(errors**2) == printed(book["mse"])
    assert np.mean(errors) == printed(book["mae"])
    assert 100 * np.mean(errors / values) == printed(book["mape"])
    assert ahead.mean == printed([book["next_forecast"]] * 3)
    assert ahead.upper - ahead.mean == printed([book["half_width_95"]] * 3)


def test_brown():
    book = WORKED["brown"]
    model = Brown(book["alpha"])
    forecasts = model.learn_many(book["values"]).mean[1:]
    assert forecasts == printed(book["one_step_forecasts_from_second"])
    assert np.mean(np.abs(forecasts - book["values"][1:])) == printed(book["mae"])
    assert model.forecast(4) == printed(book["forecasts"])


@pytest.mark.parametrize("seasonal", ["additive", "multiplicative"])
def test_winters(seasonal):
    book = WORKED[f"winters_{seasonal}"]
    given = {key: book[key] for key in ("alpha", "beta", "gamma")}
    given |= {f"start_{key}": value for key, value in book["start"].items()}
    model, values = Winters(book["period"], seasonal, **given, **TEXTBOOK), np.array(book["values"][4:])
    forecasts, ahead = model.learn_many(values).mean, model.forecast_interval(4)
    assert forecasts == printed(book["one_step_forecasts_from_fifth"])
    assert 100 * np.mean(np.abs(forecasts / values - 1)) == printed(book["mape"])
    assert ahead.mean == printed(book["forecasts"])
    assert ahead.upper - ahead.mean == printed(book["half_widths_95"])
    assert ahead.mean - ahead.lower == printed(book["half_widths_95"])


@pytest.mark.parametrize(
    ("window", "length", "answer"),
    [
        (MovingAverage(3), 3, "mean_3_from_second"),
        (MovingAverage(weights=[1 / 24, *[1 / 12] * 11, 1 / 24]), 13, "mean_2x12_from_seventh"),
        (RunningMedian(11), 11, "median_11_from_sixth"),
    ],
    ids=["mean", "2x12", "median"],
)
def test_a_trailing_filter_is_the_centred_one_half_a_window_later(window, length, answer):
    book = WORKED["energy"]
    assert window.smooth(book["values"])[length - 1 :] == printed(book[answer])
