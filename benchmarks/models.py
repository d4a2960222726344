"""The estimators beside River's, and the running median beside bottleneck's.

Each side forecasts one step and then learns the reading. River's forecasters give no interval and learn no smoothing
constant, so on arrays the target is for the same work, and the cost of the rest is shown beside it.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import bottleneck
import numpy as np
from river import time_series
from scipy.signal import lfilter

from benchmarks.harness import Figure, rate, report
from stream import ARIMA, RunningMedian, Winters

ARRAY, CALLS, PERIOD = 200_000, 10_000, 24
UNIT = "readings/s"


def call_by_call(make: Callable[[], Any], values: np.ndarray) -> float:
    opening, rest = values[: 2 * PERIOD].tolist(), values[2 * PERIOD : CALLS].tolist()

    def work() -> None:
        model = make()
        for y in opening:  # River's HoltWinters cannot forecast sooner
            model.learn_one(y)
        for y in rest:
            model.forecast(1)
            model.learn_one(y)

    return rate(work, CALLS, repeats=9)


def on_array(make: Callable[[], Any], values: np.ndarray) -> float:
    return rate(lambda: make().learn_many(values), len(values), repeats=9)


def beside_river(name: str, ours: Any, theirs: Any, values: np.ndarray, call_target: float) -> Iterator[Figure]:
    figure = partial(Figure, unit=UNIT, peer=call_by_call(theirs, values), peer_name=f"River's {theirs.func.__name__}")
    yield figure(f"{name} over an array, point forecasts", on_array(partial(ours, interval=None), values), at_least=100)
    yield figure(f"{name} over an array, with intervals", on_array(ours, values))
    yield figure(f"{name}, one reading a call, with intervals", call_by_call(ours, values), at_least=call_target)


def measure() -> Iterator[Figure]:
    noise = np.random.default_rng(0).normal(size=ARRAY)
    daily = 100 + 10 * np.sin(2 * np.pi * np.arange(ARRAY) / PERIOD) + noise
    constants = {"alpha": 0.3, "beta": 0.05, "gamma": 0.2}
    ours, theirs = (
        partial(Winters, PERIOD, **constants),
        partial(time_series.HoltWinters, seasonality=PERIOD, **constants),
    )
    yield from beside_river("Winters", ours, theirs, daily, 1.5)

    arma = lfilter([1, 0.6], [1, -0.45, 0.5], noise)
    yield from beside_river("ARMA(2,1)", partial(ARIMA, 2, 0, 1), partial(time_series.SNARIMAX, 2, 0, 1), arma, 10)

    for window in (11, 1001):
        speed = rate(partial(RunningMedian(window).smooth, noise), ARRAY, repeats=9)
        peer = rate(partial(bottleneck.move_median, noise, window), ARRAY, repeats=9)
        work = f"Running median, window {window:,}"
        yield Figure(work, speed, UNIT, peer=peer, peer_name="bottleneck's move_median", at_least=0.7)


if __name__ == "__main__":
    raise SystemExit(report(measure()))
