"""Online ARMA over 10^8 updates, at a large offset, with the sensor now and then frozen for a million readings."""

from collections.abc import Iterator

import numpy as np
from scipy.signal import lfilter

from benchmarks.harness import Figure
from stream import ARIMA

BLOCK, OFFSET, NOISE = 1_000_000, 2e7, 5000.0
FROZEN_EVERY = 10
PROCESSES = {"ARMA(2,1)": ([0.45, -0.5], [0.6]), "ARMA(3,3)": ([0.1, 0.25, 0.45], [0.35, 0.5, 0.65])}


def worst_block(ar: list[float], ma: list[float], blocks: int) -> float:
    """The largest mean squared error of a block, over the noise's variance. A forecast that is NaN makes it NaN."""
    model, random, memory = ARIMA(len(ar), 0, len(ma)), np.random.default_rng(0), np.zeros(max(len(ar), len(ma)))
    model.learn_one(last := OFFSET)
    errors = []
    for block in range(blocks):
        if block % FROZEN_EVERY == 1:
            values = np.full(BLOCK, last)
        else:
            swing, memory = lfilter([1, *ma], [1, *-np.array(ar)], random.normal(0, NOISE, BLOCK), zi=memory)
            values = OFFSET + swing
        errors.append(np.mean((values - model.learn_many(values).mean) ** 2))
        last = values[-1]
    return float(np.max(errors)) / NOISE**2


def measure(*, quick: bool = False) -> Iterator[Figure]:
    blocks = 3 if quick else 100
    for name, (ar, ma) in PROCESSES.items():
        work = f"{name} over {blocks * BLOCK:,} updates: squared error in the worst million"
        yield Figure(work, worst_block(ar, ma, blocks), "noise variances", at_most=1.05)
