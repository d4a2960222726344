"""How the alarms on recordings are scored. docs/figures.md defines each figure."""

import json
import math
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from adapters.evaluation import incidents
from benchmarks.recordings import FAULTS, Recording, injected, load, seconds
from stream import AlarmEvent, Engine, Readings, Settings

Scores = dict[str, float]


def events(log: Recording, told: bool = False, **keys: object) -> Sequence[AlarmEvent]:
    """If `told`, the log's drivers are named."""
    settings = Settings(drivers=log.drivers if told else (), **keys)
    return Engine(settings).process(log.readings(settings.is_driver)).alarms


def calls(log: Recording, **settings: object) -> tuple[np.ndarray, np.ndarray]:
    """The rows at which an incident opens or grows more severe, and for each row whether any process alarm stands."""
    clock = np.maximum.accumulate(log.times)
    made = incidents.calls(each for each in events(log, **settings) if each.category == "process")
    spans = np.minimum(clock.searchsorted([(call.event.time, call.until) for call in made]), len(clock) - 1)
    stands = np.zeros(len(clock), bool)
    for (first, last), call in zip(spans, made, strict=True):
        stands[first : last if call.until < math.inf else None] = True
    return spans.reshape(-1, 2)[:, 0], stands


def _nab_reward(position: float) -> float:
    """From 1 long before a window's end, at 0, to -1 long after. `position` is in windows."""
    return -math.tanh(2.5 * position) if position <= 3 else -1.0


def nab(folder: Path, sets: Sequence[str] = ("*",)) -> Scores:
    """NAB's standard profile."""
    labelled, total, scores = json.loads((folder / "nab/windows.json").read_text()), 0.0, {"caught": 0, "false": 0}
    windows = 0
    for log in (log for name in sets for log in load(folder, f"nab/{name}/*.gz")):
        ends = [[np.argmax(log.times == time) for time in seconds(pair)] for pair in labelled[log.name[4:]]]
        probation = min(int(0.15 * len(log.times)), 750)
        starts = {row for row in calls(log)[0].tolist() if row >= probation}
        for left, right in ends:
            inside = {row for row in starts if left <= row <= right}
            reward = _nab_reward((min(inside, default=0) - right - 1) / (right - left + 1)) / _nab_reward(-1)
            total += reward if inside else -int(right >= probation)
            scores["caught"], starts = scores["caught"] + bool(inside), starts - inside
        for row in starts:
            since = [(row - right) / (right - left) for left, right in ends if right < row]
            total += 0.11 * _nab_reward(since[-1] if since else math.inf)
        scores["false"], windows = scores["false"] + len(starts), windows + len(ends)
    return {"score": round(50 * (total / windows + 1), 1), **scores}


def wells(folder: Path, sets: Sequence[str] = ("*",), **settings: object) -> Scores:
    caught = false = channel_seconds = 0
    for log in (log for name in sets for log in load(folder, f"wells/{name}/*.gz")):
        starts, normal, onset = calls(log, **settings)[0], log.labels == 0, np.flatnonzero(log.labels > 100)
        false += int(normal[starts].sum())
        channel_seconds += int(normal.sum() * (log.channels.nunique() > 1).sum())
        if len(onset):
            caught += bool(np.any((np.flatnonzero(normal)[-1] < starts) & (starts <= onset[0] + len(onset) // 2)))
    return {"caught": caught, "false a channel-day": round(86400 * false / channel_seconds, 2)}


def plant_names(folder: Path) -> list[str]:
    return sorted(each.name for each in (folder / "plants").iterdir())


def plant(folder: Path, name: str, told: bool = False) -> Scores:
    faults = caught = false = normal = in_alarm = 0
    for log in load(folder, f"plants/{name}/*.gz"):
        starts, stands = calls(log, told=told)
        edges = np.flatnonzero(np.diff(log.labels == 1, prepend=False, append=False)).reshape(-1, 2)
        faults, caught = faults + len(edges), caught + sum(np.any((a <= starts) & (starts < b)) for a, b in edges)
        false += int(np.sum(log.labels[starts] == 0))
        normal, in_alarm = normal + np.sum(log.labels == 0), in_alarm + np.sum(stands[log.labels == 0])
    return {
        "caught": int(caught),
        "faults": faults,
        "false": false,
        "% in alarm": round(100 * float(in_alarm / normal), 1),
    }


def injections(folder: Path, name: str, seed: int = 0, told: bool = False) -> Iterator[tuple[str, bool, bool]]:
    """Each fault in each healthy log: whether its channel had an alarm that the clean log lacks, and that stands."""
    for healthy in (log for log in load(folder, f"plants/{name}/*.gz") if 1 not in log.labels):
        anyway = {(each.sensor, each.event, each.time) for each in events(healthy, told)}
        for fault, log, channel, first in injected(healthy, seed):
            own = [each for each in events(log, told) if each.sensor == channel and each.time >= log.times[first]]
            new = {
                each.id for each in own if each.event != "cleared" and (channel, each.event, each.time) not in anyway
            }
            yield fault, bool(new), bool(new - {each.id for each in own if each.event == "cleared"})


def injection_scores(rows: Sequence[tuple[str, bool, bool]]) -> Scores:
    standing = {f"{fault} standing": sum(row[2] for row in rows if row[0] == fault) for fault in FAULTS}
    return {"faults": len(rows), "caught": sum(r[1] for r in rows), "standing": sum(r[2] for r in rows), **standing}


def noise(draws: int = 10, length: int = 10**6) -> Scores:
    """Simulated: alarms a million readings, and the median delay in readings on steps of 1 and 2 deviations."""

    def raises(values: np.ndarray) -> list[float]:
        alarms = Engine().process(Readings.of("s", np.arange(len(values)), values)).alarms
        return [each.time for each in alarms if each.event == "raised"]

    def a_million(drawn: Iterator[np.ndarray]) -> float:
        return sum(len(raises(values)) for values in drawn) * 1e6 / (draws * length)

    def delay(size: float, seed: int) -> float:
        values = np.random.default_rng(seed).normal(size=6000) + size * (np.arange(6000) >= 5000)
        return min((time - 5000 for time in raises(values) if time >= 5000), default=math.inf)

    randoms = [np.random.default_rng(seed) for seed in range(draws)]
    return {
        "Student-t(3)": a_million(each.standard_t(3, length) for each in randoms),
        "normal": a_million(each.normal(size=length) for each in randoms),
        "log-normal(0.7)": a_million(each.lognormal(0, 0.7, length) for each in randoms),
        **{f"delay at {size}σ": float(np.median([delay(size, seed) for seed in range(100)])) for size in (1, 2)},
    }
