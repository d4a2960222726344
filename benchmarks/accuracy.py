"""One-step errors on simulated series, beside River's forecasters. Under 1 beats repeating the last value.

Ours is `auto`, told nothing. River gets every help: the true period, a grid of orders and constants, and then for each
series whichever of them turned out best. The median over that grid shows what a guess at them would give.
"""

import math
from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np
from river import time_series
from scipy.signal import lfilter

from adapters.demo.weld import simulate_bead
from adapters.demo.well import simulate_well
from benchmarks.harness import Figure
from benchmarks.peers import one_by_one, started
from stream import Auto

PERIOD = 24


def simulated(count: int) -> Iterator[tuple[str, np.ndarray, int]]:
    """Names, readings and periods."""
    random, steps = np.random.default_rng(0), np.arange(count)
    noise, walk = random.normal(size=count), np.cumsum(random.normal(size=count))
    arma, season = lfilter([1, 0.6], [1, -0.45, 0.5], noise), np.sin(2 * np.pi * steps / PERIOD)
    yield "a wandering level in noise", 100 + 0.3 * walk + noise, 0
    yield "a random walk", 100 + walk, 0
    yield "ARMA(2,1)", arma, 0
    yield "the same ARMA as 2e7 + 1e6·y", 2e7 + 1e6 * arma, 0
    yield "a trend and an additive season", 100 + 0.01 * steps + 10 * season + noise, PERIOD
    yield "a trend and a multiplicative season", (100 + 0.05 * steps) * (1 + 0.3 * season + 0.02 * noise), PERIOD
    yield "noise with heavy tails", 100 + random.standard_t(3, count), 0
    yield "well pressure", simulate_well(count)["pressure"], 0
    yield "weld current at 4 kHz", simulate_bead(1 + count / 4000)["current"][-count:], 0


def rivals(period: int) -> Iterator[tuple[str, Any]]:
    for order in ((2, 0, 1), (2, 1, 1), (1, 1, 0)):
        yield f"SNARIMAX{order}", time_series.SNARIMAX(*order)
    if period:
        yield "seasonal SNARIMAX", time_series.SNARIMAX(1, 0, 1, m=period, sd=1, sq=1)
    for alpha, beta in product((0.03, 0.1, 0.3, 0.6, 0.95), (None, 0.02, 0.2)):
        yield f"HoltWinters({alpha}, {beta})", time_series.HoltWinters(alpha, beta)
        for gamma, multiplies in product((0.05, 0.2), (False, True)) if period and beta else ():
            name = f"{'multiplicative ' * multiplies}HoltWinters({alpha}, {beta}, {gamma})"
            yield name, time_series.HoltWinters(alpha, beta, gamma, period, multiplies)


def relative_error(forecasts: Any, values: np.ndarray) -> float:
    """Over the last four fifths."""
    scored = len(values) * 4 // 5
    error = np.abs(values[-scored:] - forecasts[-scored:]).mean() / np.abs(np.diff(values)[-scored:]).mean()
    return float(error) if math.isfinite(error) else math.inf


def rivals_error(model: Any, values: np.ndarray) -> float:
    try:
        forecasts = one_by_one(started(model, values[: 2 * PERIOD].tolist()), values[2 * PERIOD :].tolist())
    except ArithmeticError:
        return math.inf
    return relative_error(forecasts, values)


def measure(*, quick: bool = False) -> Iterator[Figure]:
    for name, values, period in simulated(1500 if quick else 10_000):
        ours = relative_error(Auto().learn_many(values).mean, values)
        errors = {rival: rivals_error(model, values) for rival, model in rivals(period)}
        best, middling = min(errors, key=errors.__getitem__), float(np.median(list(errors.values())))
        peer_name = f"the best of {len(errors)} River models (their median is {middling:.2f}), {best}"
        yield Figure(f"MAE of auto on {name}, simulated", ours, "of naive", peer=errors[best], peer_name=peer_name)
