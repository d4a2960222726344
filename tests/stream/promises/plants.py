"""Random signals and faults, for every detector and preset."""

from dataclasses import dataclass, field

import numpy as np
import pytest
from scipy.signal import lfilter

from stream import Engine, Readings, Settings
from tests import welders

START = 3000
"""The row at which faults begin."""
SEEDS = range(6)


class Fence:
    """A plug-in with no memory."""

    threshold = 0.5

    def score_one(self, reading):
        return float(abs(reading["value"] - 100) > 7)

    def learn_one(self, reading):
        pass


BANDED = {"general": {}, "well": {"preset": "well"}}
OTHERS = {
    "count": {"alarm_on": "2/5", "model": "median(window=101)", "min_band": 7, "level": 0.5},
    "anomaly": {"detectors": [f"python:{__name__}:Fence"], "model": "ses"},
    "drift": {"detectors": ["python:river.drift:PageHinkley"], "model": "ses"},
}


def each(choices):
    def mark(test):
        return pytest.mark.parametrize("seed", SEEDS)(
            pytest.mark.parametrize("keys", choices.values(), ids=choices)(test)
        )

    return mark


def healthy(random, rows):
    """About 100, with a deviation of about 1: white, autoregressive, cyclic, rounded or with heavier tails."""
    noise = random.normal(size=rows)
    kinds = (
        noise,
        lfilter([0.7], [1, -0.7], noise),
        np.sin(2 * np.pi * np.arange(rows) / random.integers(20, 60)) + 0.6 * noise,
        np.round(2 * noise) / 2,
        0.9 * random.standard_t(12, rows),
    )
    return 100 + kinds[random.integers(len(kinds))]


def related(random, rows, channels):
    """One slow random walk, and noise of their own."""
    load = lfilter([0.3], [1, -0.995], random.normal(size=rows))
    return 100 + load[:, None] + random.normal(0, 0.3, (rows, channels))


@dataclass
class Plant:
    """Played a stretch at a time, ten seconds a row, through a restart before each."""

    keys: dict
    row: int = 0
    events: list = field(default_factory=list)
    engine: Engine = None
    saved: dict = field(default_factory=dict)
    step: float = 10.0

    def play(self, table):
        """Returns the events of the process that came of it."""
        table = np.asarray(table, float).reshape(len(table), -1)
        settings = Settings(**{"silent_after": "never"} | self.keys)
        if self.engine and not settings.all_plugins:
            self.saved |= self.engine.save()
            self.engine = Engine(settings)
            self.engine.restore({key: entry for key, entry in self.saved.items() if entry})
        self.engine = self.engine or Engine(settings)
        rows, columns = np.nonzero(~np.isnan(table))
        names, times = [f"p{n}" for n in range(table.shape[1])], self.step * (self.row + rows)
        alarms = self.engine.process(Readings(names, columns, times, table[rows, columns])).alarms
        self.row += len(table)
        self.events += (found := [event for event in alarms if event.category == "process"])
        return found

    @property
    def now(self):
        return self.step * self.row

    def row_of(self, event):
        return round(event.time / self.step)

    def standing(self):
        """The latest step of each alarm that has not cleared."""
        return [event for event in {event.id: event for event in self.events}.values() if event.event != "cleared"]

    def teach(self, alarm, normal):
        self.events += (found := self.engine.teach(alarm, normal=normal, time=self.now).alarms)
        return found

    def withheld(self):
        return sum(self.engine.withheld().values())


def calls(events):
    return [event for event in events if event.event != "cleared"]


class Cell:
    """A simulated welding cell that is given one bead after another."""

    def __init__(self, seed, **keys):
        self.engine, self.time, self.seed = Engine(Settings(preset="welding", model="ses", **keys)), 0.0, 100 * seed
        self.process, self.events = welders.PROCESSES[seed % 2], []

    def weld(self, seconds, *gains):
        """`gains` are pairs of a time and a factor on the current, with straight lines between."""
        self.seed += 1
        times, current, voltage = welders.logged(welders.shift(welders.arc(self.process, seconds, self.seed)), 500)
        lit = times[np.argmax(current > 20)]
        current = current * (np.interp(times - lit, *zip(*gains, strict=True)) if gains else 1.0)
        readings, self.time = (
            welders.table(self.time + times, current=current, voltage=voltage),
            self.time + times[-1] + 0.002,
        )
        self.events += (
            found := [event for event in self.engine.process(readings).alarms if event.sensor.endswith("current")]
        )
        return found
