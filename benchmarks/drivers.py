"""What drivers cost, and with RECORDINGS what they are worth on the plants that have a `drivers.txt`."""

import os
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from scipy.signal import lfilter

from benchmarks import alarm_scores
from benchmarks.harness import Figure, race
from benchmarks.recordings import load
from stream import Auto, Engine, Readings, Settings

SENSORS, ROWS = 8, 2000
_MOST_IN_ALARM = {"airhandler": 15, "volve": 5, "aeration": 2}
_HORIZON, _ORIGINS = 10, 100


def machine(drivers: int, rounds: int) -> list[Readings]:
    """Simulated: sensors that follow some valves, each of which moves every few hundred readings."""
    random, rows = np.random.default_rng(0), rounds * ROWS
    valves = random.uniform(35, 65, (rows // 250, drivers)).round().repeat(250, axis=0)
    felt = lfilter([0.1], [1, -0.9], valves - 50, axis=0) @ random.uniform(-2, 2, (drivers, SENSORS))
    table = np.hstack([valves, 100 + felt + random.normal(0, 0.3, felt.shape)])
    names = [f"valve{number}" for number in range(drivers)] + [f"p{number}" for number in range(SENSORS)]
    index, times = np.tile(np.arange(len(names)), ROWS), 1.7e9 + np.arange(ROWS).repeat(len(names))
    return [
        Readings(names, index, times + first, table[first : first + ROWS].ravel()) for first in range(0, rows, ROWS)
    ]


def _cost(drivers: int, repeats: int) -> Iterator[Figure]:
    def take(engine: Engine, source: Iterator[Readings]) -> None:
        engine.process(next(source))

    readings, engines = machine(drivers, repeats + 1), [Engine(Settings(drivers=each)) for each in (["valve*"], [])]
    turns = [partial(take, engine, iter(readings)) for engine in engines]
    for warm_up in turns:
        warm_up()
    told, untold = (1e6 / rate for rate in race(*((turn, ROWS * SENSORS) for turn in turns), repeats=repeats))
    yield Figure(f"Cost of a reading with drivers: {drivers}", told, "µs", peer=untold, peer_name="not told")
    told, untold = (sum(len(entry or b"") for entry in each.save().values()) / SENSORS / 1000 for each in engines)
    yield Figure(f"Saved state of a sensor with drivers: {drivers}", told, "KB", peer=untold, peer_name="not told")


def _alarms(folder: Path, plants: list[str]) -> Iterator[Figure]:
    told, untold = ({name: alarm_scores.plant(folder, name, each) for name in plants} for each in (True, False))
    for key, target in ("false", {"at_most": 50}), ("caught", {"at_least": 5}):
        ours, peer = (sum(each[key] for each in scores.values()) for scores in (told, untold))
        yield Figure(f"Driven plants: {key} ({peer} if not told)", ours, "", **target)
    for name in plants:
        work = f"{name}: normal time in alarm ({untold[name]['% in alarm']}% if not told)"
        yield Figure(work, told[name]["% in alarm"], "%", at_most=_MOST_IN_ALARM.get(name, np.inf))
    rows = [
        [row for name in plants for row in alarm_scores.injections(folder, name, told=each)] for each in (True, False)
    ]
    for work, kinds, least in ("Injected faults", alarm_scores.FAULTS, 1), ("Detached channels", ["detached"], 1.1):
        ours, peer = (sum(row[1] for row in each if row[0] in kinds) for each in rows)
        total = sum(row[0] in kinds for row in rows[0])
        yield Figure(f"{work} caught, of {total}", ours, "", peer=peer, peer_name="not told", at_least=least)


def _error(values: np.ndarray, xs: list[dict[str, float]] | None) -> float:
    """Of `auto` at the horizon, from origins in the log's later half, over that of repeating the last value."""
    model, learned, ours, naive = Auto(), 0, 0.0, 0.0
    for origin in np.unique(np.linspace(len(values) // 2, len(values) - _HORIZON, _ORIGINS).astype(int)).tolist():
        model.learn_many(values[learned:origin], xs=xs and xs[learned:origin])
        learned, truth = origin, values[origin + _HORIZON - 1]
        if np.isfinite(truth + values[origin - 1]):
            ours += abs(model.forecast(_HORIZON, xs and xs[origin : origin + _HORIZON])[-1] - truth)
            naive += abs(values[origin - 1] - truth)
    return ours / naive if naive else np.nan


def _forecasts(folder: Path, plant: str) -> Figure:
    errors = []
    for log in load(folder, f"plants/{plant}/*.gz"):
        xs = log.channels[list(log.drivers)].to_dict("records")
        for name in log.channels.columns.difference(log.drivers):
            errors.append([_error(log.channels[name].to_numpy(float), each) for each in (xs, None)])
    told, untold = np.exp(np.nanmean(np.log(errors), axis=0))
    return Figure(f"{plant}: error {_HORIZON} ahead", told, "", peer=untold, peer_name="not told", at_most=1.03)


def measure(*, quick: bool = False) -> Iterator[Figure]:
    for drivers in (1, 4):
        yield from _cost(drivers, 2 if quick else 8)
    if folder := os.environ.get("RECORDINGS"):
        plants = sorted(each.parent.name for each in Path(folder).glob("plants/*/drivers.txt"))
        yield from _alarms(Path(folder), plants)
        yield from (_forecasts(Path(folder), name) for name in plants)
