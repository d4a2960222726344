"""Readings as the plain payloads that a sensor would send."""

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from pydantic_core import to_json

from stream.events import STATE, Floats, Indices, Message, Readings

_BLOCK_SECONDS, _FEWEST_IN_BLOCK, _MOST_IN_BLOCK = 0.05, 10, 100_000


def encode_reading(time: float, value: float | str) -> bytes:
    return to_json({"time": time, "value": value if isinstance(value, str) or math.isfinite(value) else None})


def encode_block(time: float, rate: float, values: Floats) -> bytes:
    return to_json({"time": time, "rate": rate, "values": values.tolist()}, inf_nan_mode="null")


def encode_table(readings: Readings, shift: float = 0.0) -> Iterator[Message]:
    """A message a reading, or a block every 50 ms for a fast, even signal.

    The topic is the sensor's name and the arrival is the time of the last reading. Payloads' times are `shift` later.
    """
    for span in _spans(readings.times):
        index, times, values = readings.index[span], readings.times[span], readings.values[span]
        alone = np.ones(len(index), bool)
        for number in _frequent(index):
            rows = index == number
            if not (values[rows] >= STATE).any() and (rate := _even_rate(own := times[rows])):
                alone[rows] = False
                payload = encode_block(float(own[0]) + shift, rate, values[rows])
                yield Message(readings.sensors[number], payload, float(own[-1]))
        for number, time, value in zip(*(column[alone].tolist() for column in (index, times, values)), strict=True):
            yield Message(
                readings.sensors[number], encode_reading(time + shift, readings.states.get(value, value)), time
            )


def _spans(times: Floats) -> Iterator[slice]:
    # A reading on a boundary should not change sides for being rounded down.
    slots = np.floor(times / _BLOCK_SECONDS + 1e-4)
    for start, end in pairwise([0, *(np.flatnonzero(np.diff(slots)) + 1).tolist(), len(slots)]):
        for first in range(start, end, _MOST_IN_BLOCK):
            yield slice(first, min(first + _MOST_IN_BLOCK, end))


def _frequent(index: Indices) -> list[int]:
    return [] if len(index) < _FEWEST_IN_BLOCK else np.flatnonzero(np.bincount(index) >= _FEWEST_IN_BLOCK).tolist()


def _even_rate(times: Floats) -> float | None:
    """The roundest rate that moves no reading by more than the rounding of a written time could have."""
    elapsed = times - times[0]
    if elapsed[-1] <= 0:
        return None
    exact = (len(times) - 1) / elapsed[-1]
    for digits, steps in ((2, 0.002), (4, 0.002), (9, 0.1)):
        rate = float(f"{exact:.{digits}g}")
        if rate <= 1e9 and np.abs(elapsed * rate - np.arange(len(times))).max() <= steps:
            return rate
    return None
