from dataclasses import asdict

import numpy as np
import pytest

from adapters.evaluation.accuracy import Contest, overall
from stream import SES, Readings, Settings

MODELS = {
    name: Settings(model=f"ses(alpha={alpha})", level=0.9, judge="none") for name, alpha in [("slow", 0.1), ("fast", 1)]
}


def contest_on(columns, skip=10, batch=1000):
    names, values = list(columns), np.column_stack(list(columns.values())).ravel()
    rows, contest = np.arange(len(values)), Contest(MODELS, skip)
    for part in np.split(rows, rows[batch::batch]):
        contest.add(Readings(names, part % len(names), (part // len(names)).astype(float), values[part]))
    return contest


@pytest.mark.parametrize("batch", [1, 7, 1000])
def test_the_figures_follow_their_definitions_however_the_log_is_batched(batch):
    raw = np.random.default_rng(0).normal(5, 2, 200)
    raw[[50, 60, 70]] = 0, np.nan, -1.18e42
    scores = contest_on({"other": np.arange(200.0), "tank": raw}, batch=batch).scores()["tank"]

    usable, made = np.abs(raw) < 1e30, SES(0.1, level=0.9).learn_many(raw)
    y, forecast, lower, upper = (column[usable][10:] for column in (raw, made.mean, made.lower, made.upper))
    errors, naive = np.abs(y - forecast), np.abs(np.diff(raw[usable]))[9:]
    assert (scores.scored, scores.naive_mae) == (188, pytest.approx(naive.mean()))
    assert asdict(scores.models["slow"]) == pytest.approx(
        {
            "mae": errors.mean(),
            "mse": np.mean(errors**2),
            "mape": 100 * np.mean(errors[y != 0] / np.abs(y[y != 0])),
            "against_naive": errors.mean() / naive.mean(),
            "coverage": np.mean((lower <= y) & (y <= upper)),
            "interval_score": np.mean(upper - lower + 20 * ((lower - y) * (y < lower) + (y - upper) * (y > upper))),
        }
    )


def test_the_best_model_comes_first_and_units_do_not_weigh_in_the_whole():
    noise = np.random.default_rng(0).normal(size=(3, 500))
    scores = contest_on({"noise": 1e6 * noise[0], "walk": noise[1].cumsum(), "stroll": noise[2].cumsum()}).scores()
    assert [next(iter(sensor.models)) for sensor in scores.values()] == ["slow", "fast", "fast"]
    (winner, whole), (_, other) = overall(scores).items()
    assert (winner, whole.best_on, other.best_on) == ("fast", 2, 1)
    assert whole.against_naive == pytest.approx(1)


def test_sensors_that_cannot_be_scored_are_named():
    contest = contest_on({"dead": np.full(50, 3.0), "brief": np.where(np.arange(50) < 5, np.arange(50), np.nan)})
    assert (contest.scores(), contest.unmoving(), contest.too_short()) == ({}, ["dead"], ["brief"])
