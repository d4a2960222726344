"""Limits and what was confirmed always alarm, what was dismissed stays quiet, and undoing restores what was."""

import numpy as np
import pytest

from tests.stream.promises.plants import BANDED, OTHERS, SEEDS, START, Cell, Plant, calls, each, healthy, related

TAUGHT = BANDED | {name: OTHERS[name] for name in ("count", "anomaly")}


def bump(random, size, length, then=600):
    return 100 + random.normal(size=length + then) + size * (np.arange(length + then) < length)


def taught(keys, seed, size, length, normal):
    random, plant = np.random.default_rng(seed), Plant(dict(keys))
    plant.play(bump(random, 0, START))
    plant.teach(calls(plant.play(bump(random, size, length)))[-1], normal=normal)
    return plant, random


@each(BANDED | OTHERS | {"welding": {"preset": "welding"}, "none": {"judge": "none"}})
def test_a_fixed_limit_always_alarms(keys, seed):
    random = np.random.default_rng(seed)
    plant = Plant(keys | {"low": 80, "high": 120, "warm_up": "2h", "accept_after": "10m", "impossible_above": 1e6})
    values, beyond = healthy(random, 9000), [9999, 32767, 65535, -127, 0, -999.25, 1e7, -1e42, 125, 75]
    for first, value in zip(range(0, 9000, 900), random.permutation(beyond), strict=True):
        values[first : first + random.choice([1, 20, 300])] = value
    kinds, crossed = {}, np.zeros(len(values), "U4")
    for event in plant.play(values):
        kinds[event.id] = (
            "" if event.event == "cleared" else event.kind if event.kind in ("high", "low") else kinds.get(event.id, "")
        )
        crossed[plant.row_of(event) :] = max(kinds.values())
    assert set(crossed[values > 120]) == {"high"} and set(crossed[values < 80]) == {"low"}


@each(TAUGHT)
def test_what_was_confirmed_alarms_however_regularly_it_comes(keys, seed):
    plant, random = taught(keys, seed, 14, 15, normal=False)
    assert all(calls(plant.play(bump(random, 14, 15))) for _ in range(12))


@pytest.mark.parametrize("seed", range(20))
def test_a_confirmed_fall_alarms_when_it_comes_in_all_the_groups_channels(seed):
    random, plant = np.random.default_rng(seed), Plant({})
    table = 100 + 0.5 * (related(random, 6000, 4) - 100) + random.normal(0, 0.1, (6000, 4))
    table[START : START + 30, 0] -= 14
    table[5000:5030] -= 14
    plant.teach([event for event in calls(plant.play(table[:4000])) if event.sensor == "p0"][-1], normal=False)
    assert [
        event
        for event in calls(plant.play(table[4000:]))
        if event.sensor == "p0" and 5000 <= plant.row_of(event) < 5030
    ]


@each(TAUGHT)
def test_what_was_dismissed_stays_quiet_and_is_counted_until_that_is_undone(keys, seed):
    plant, random = taught(keys, seed, 12, 15, normal=True)
    repeats = [calls(plant.play(bump(random, 12, 15, 200 + 37 * turn))) for turn in range(20)]
    assert repeats == [[]] * 20 and plant.engine.withheld()["dismissed"] >= 20
    assert calls(plant.play(bump(random, 45, 15))) and calls(plant.play(bump(random, -12, 15)))
    (habit,) = plant.engine.habits("p0")
    plant.engine.unlearn("p0", habit.id)
    assert calls(plant.play(bump(random, 12, 15)))


@each(BANDED)
@pytest.mark.parametrize("rows", [5, 3000], ids=["at once", "much later"])
def test_a_gross_step_that_was_dismissed_is_one_entry_and_returns_as_it_was(keys, seed, rows):
    random, plant = np.random.default_rng(seed), Plant(keys)
    plant.play(bump(random, 0, START))
    (alarm,) = plant.play(bump(random, 80, 200, 0))
    assert [event.outcome for event in plant.teach(alarm, normal=True)] == ["dismissed"]
    assert plant.play(bump(random, 80, rows, 0)) == [] == plant.engine.changes()
    (habit,) = plant.engine.habits("p0")
    plant.engine.unlearn("p0", habit.id)
    (again,) = plant.play(bump(random, 80, 3000, 0))
    assert (again.severity, again.upper) == ("high", pytest.approx(alarm.upper, abs=0.5))


@pytest.mark.parametrize("seed", SEEDS)
def test_a_weld_that_was_dismissed_stays_quiet_until_that_is_undone(seed):
    cell, low = Cell(seed), np.random.default_rng(seed).uniform(0.6, 0.75)
    cell.weld(6)
    (alarm,) = calls(cell.weld(8, (4, 1), (4.01, low)))
    cell.engine.teach(alarm, normal=True, time=cell.time)
    assert calls(cell.weld(8, (4, 1), (4.01, low))) == []
    cell.engine.unlearn(alarm.sensor)
    assert calls(cell.weld(8, (4, 1), (4.01, low)))
