"""The estimators beside River's, and the running median beside bottleneck's.

Each side forecasts one step and then learns the reading. River's forecasters give no interval and learn no smoothing
constant, so on arrays the target is for the same work, and the cost of the rest is shown beside it.
"""

from collections.abc import Iterator
from functools import partial
from typing import Any

import bottleneck
import numpy as np
from river import time_series
from scipy.signal import lfilter

from benchmarks.harness import Figure, race
from benchmarks.peers import one_by_one, started
from stream import ARIMA, RunningMedian, Winters

ARRAY, CALLS, PERIOD = 200_000, 5_000, 24
UNIT = "readings/s"


def beside_river(
    name: str, ours: Any, theirs: Any, values: np.ndarray, call_target: float, repeats: int
) -> Iterator[Figure]:
    opening, rest = values[: 2 * PERIOD].tolist(), values[2 * PERIOD : CALLS].tolist()
    peer, bare, whole, calls = race(
        (lambda: one_by_one(started(theirs(), opening), rest), CALLS),
        (lambda: ours(interval=None).learn_many(values), len(values)),
        (lambda: ours().learn_many(values), len(values)),
        (lambda: one_by_one(started(ours(), opening), rest), CALLS),
        repeats=repeats,
    )
    figure = partial(Figure, unit=UNIT, peer=peer, peer_name=f"River's {theirs.func.__name__}")
    yield figure(f"{name} over an array, point forecasts", bare, at_least=100)
    yield figure(f"{name} over an array, with intervals", whole)
    yield figure(f"{name}, one reading a call, with intervals", calls, at_least=call_target)


def measure(*, quick: bool = False) -> Iterator[Figure]:
    repeats = 5 if quick else 25
    noise = np.random.default_rng(0).normal(size=ARRAY)
    daily = 100 + 10 * np.sin(2 * np.pi * np.arange(ARRAY) / PERIOD) + noise
    constants = {"alpha": 0.3, "beta": 0.05, "gamma": 0.2}
    theirs = partial(time_series.HoltWinters, seasonality=PERIOD, **constants)
    yield from beside_river("Winters", partial(Winters, PERIOD, **constants), theirs, daily, 1.5, repeats)

    arma = lfilter([1, 0.6], [1, -0.45, 0.5], noise)
    theirs = partial(time_series.SNARIMAX, 2, 0, 1)
    yield from beside_river("ARMA(2,1)", partial(ARIMA, 2, 0, 1), theirs, arma, 10, repeats)

    for window in (11, 1001):
        medians = partial(RunningMedian(window).smooth, noise), partial(bottleneck.move_median, noise, window)
        speed, peer = race(*((median, ARRAY) for median in medians), repeats=repeats)
        work = f"Running median, window {window:,}"
        yield Figure(work, speed, UNIT, peer=peer, peer_name="bottleneck's move_median", at_least=0.7)
