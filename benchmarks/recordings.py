"""Labelled recordings from a folder, and healthy ones with a fault injected.

The folder holds gzipped tables whose first column is `timestamp`:

    nab/*/*.gz       `value`, with the labelled windows in nab/windows.json
    wells/*/*.gz     channels and 3W's `class`: 0 for normal, above 100 for a fault's onset
    plants/SET/*.gz  channels and `label`: 0 for normal, 1 for a fault, empty for unknown
    plants/SET/drivers.txt  the channels that someone sets, if any
"""

import functools
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from stream import Readings

FAULTS = ("step", "drift", "noise", "stuck", "detached")


@dataclass(frozen=True)
class Recording:
    name: str
    times: np.ndarray
    channels: pd.DataFrame
    labels: np.ndarray
    last_stamp: str
    drivers: tuple[str, ...] = ()

    def readings(self, is_driver: Callable[[str], bool]) -> Readings:
        """A row's drivers come first, as from a file."""
        (rows, width), names = self.channels.shape, sorted(self.channels, key=lambda name: not is_driver(name))
        index, values = np.tile(np.arange(width), rows), self.channels[names].to_numpy().ravel()
        return Readings(names, index, self.times.repeat(width), values)


def seconds(stamps: object) -> np.ndarray:
    return pd.to_datetime(stamps, utc=True, format="ISO8601").as_unit("us").asi8 / 1e6


@functools.cache
def load(folder: Path, pattern: str) -> list[Recording]:
    found = []
    for path in sorted(folder.glob(pattern)):
        table = pd.read_csv(path, float_precision="round_trip")
        stamps = table.pop("timestamp").to_numpy()
        label = next((name for name in ("label", "class") if name in table), None)
        labels = table.pop(label).to_numpy(float) if label else np.full(len(table), np.nan)
        name = path.relative_to(folder).as_posix().removesuffix(".gz")
        drivers = tuple(each for listed in path.parent.glob("drivers.txt") for each in listed.read_text().split())
        found.append(Recording(name, seconds(stamps), table.astype(float), labels, stamps[-1], drivers))
    return found


def _find_room(log: Recording, length: int, random: np.random.Generator) -> tuple[str, int, float]:
    """A channel, a first row in the log's later part, and the channel's range from the 5th to the 95th percentile."""
    for _ in range(1000):
        name, first = (
            str(random.choice([each for each in log.channels if each not in log.drivers])),
            int(random.uniform(0.6, 0.85) * len(log.times)),
        )
        values, rows = log.channels[name].to_numpy(), slice(first, first + length)
        is_healthy = np.mean(log.labels[rows] == 0) > 0.9 and np.mean(np.isfinite(values[rows])) > 0.9
        if is_healthy and len(np.unique(values[rows])) > 10:
            low, high = np.nanpercentile(values[:first], [5, 95])
            if high > low:
                return name, first, high - low
    raise ValueError(f"{log.name} has no room for a fault")


def _own_past(past: np.ndarray, truth: np.ndarray, last: float) -> np.ndarray:
    """Of twenty earlier stretches that begin near the last reading, the one least like the truth."""
    starts = np.argsort(np.abs(past[: -len(truth)] - last))[:20]
    stretches = past[starts[:, None] + np.arange(len(truth))]
    return stretches[np.argmax(np.nansum(np.abs(stretches - truth), axis=1))]


def injected(log: Recording, seed: int = 0) -> Iterator[tuple[str, Recording, str, int]]:
    """For each kind of fault: the log up to its end, its channel and its first row."""
    stem = log.name.rpartition("/")[2].partition(".")[0]
    for fault in FAULTS:
        random = np.random.default_rng(zlib.crc32(f"{stem} {log.last_stamp} {fault} {seed}".encode()))
        length = min(1000, len(log.times) // 8) if fault in ("drift", "detached") else min(200, len(log.times) // 12)
        name, first, span = _find_room(log, length, random)
        sign, channels = random.choice([-1, 1]), log.channels.iloc[: first + length].copy()
        past, truth = np.split(channels[name].to_numpy(), [first])
        last = past[np.isfinite(past)][-1]
        wrong = {
            "step": truth + sign * span,
            "drift": truth + 2 * sign * span * np.linspace(0, 1, length),
            "noise": truth + 0.5 * span * random.normal(size=length),
            "stuck": np.full(length, last),
            "detached": _own_past(past, truth, last),
        }
        channels[name] = np.r_[past, wrong[fault]]
        yield fault, replace(log, times=log.times[: first + length], channels=channels), name, first
