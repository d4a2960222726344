"""Simulated sensors for the engine's benchmarks: each is read once a second, and is AR(1) noise about a level."""

from collections.abc import Iterator

import numpy as np
from scipy.signal import lfilter

from stream import Readings

BATCH = 10_000


def batches(sensors: int) -> Iterator[Readings]:
    """Without end. In a batch the sensors take turns, in an order other than the one they first came in."""
    random, rounds = np.random.default_rng(0), max(1, BATCH // sensors)
    names = np.array([f"plant/line{number // 100}/sensor{number % 100}" for number in range(sensors)], object)
    memory, now, order = np.zeros((1, sensors)), 1.7e9, np.arange(sensors)
    while True:
        noise, memory = lfilter([1], [1, -0.8], random.normal(size=(rounds, sensors)), axis=0, zi=memory)
        for part in np.split(order, max(1, sensors // BATCH)):
            index, times = np.tile(np.arange(len(part)), rounds), now + np.arange(rounds).repeat(len(part))
            yield Readings(names[part].tolist(), index, times, 100 + noise[:, part].ravel())
        now, order = now + rounds, random.permutation(sensors)
