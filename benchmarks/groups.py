"""What judging relations costs: groups of 16 related channels, beside the same sensors judged alone."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy.signal import lfilter

from benchmarks.harness import Figure, race
from stream import Engine, Readings, Settings
from stream.groups.relations.rooms import Rooms

GROUPS, CHANNELS, ROWS = 4, 16, 160


def machines(rounds: int) -> Iterator[Readings]:
    """Simulated: the channels of each follow one wandering load, with noise of their own."""
    random, sensors, rows = np.random.default_rng(0), GROUPS * CHANNELS, rounds * ROWS
    names = [f"machine{number // CHANNELS}/p{number % CHANNELS}" for number in range(sensors)]
    loads = lfilter([0.5], [1, -0.9], random.normal(size=(rows, GROUPS)), axis=0).repeat(CHANNELS, axis=1)
    values = 50 + loads * random.uniform(1, 2, sensors) + random.normal(0, 0.3, (rows, sensors))
    for first in range(0, rows, ROWS):
        times = 1.7e9 + np.arange(first, first + ROWS).repeat(sensors)
        yield Readings(names, np.tile(np.arange(sensors), ROWS), times, values[first : first + ROWS].ravel())


def _take(engine: Engine, source: Iterator[Readings], batches: int) -> None:
    for _ in range(batches):
        engine.process(next(source))


def measure(*, quick: bool = False) -> Iterator[Figure]:
    batches, repeats = (2, 2) if quick else (20, 8)
    readings, count = list(machines(batches * (repeats + 1))), batches * ROWS * GROUPS * CHANNELS
    turns = [partial(_take, Engine(Settings(auto_groups=joint)), iter(readings), batches) for joint in (True, False)]
    for warm_up in turns:
        warm_up()
    grouped, alone = (1e9 / rate for rate in race(*((turn, count) for turn in turns), repeats=repeats))
    work = f"Cost of a reading in a group of {CHANNELS}"
    yield Figure(work, grouped, "ns", peer=alone, peer_name="the same sensors alone", at_most=1.5)

    for channels in (4, CHANNELS, 64):
        (rooms := Rooms()).make_room(0, channels)
        size = sum(part.nbytes for part in rooms.parts(0).values())
        yield Figure(f"The records of a group of {channels}", size / 1000, "KB")
