"""An alarm escalates only when it gets worse, and what each step quotes is true of the readings."""

import re

import numpy as np
import pytest

from tests.stream.promises.plants import BANDED, OTHERS, SEEDS, START, Cell, Plant, calls, each, healthy, related


@each(BANDED | {"anomaly": OTHERS["anomaly"]})
@pytest.mark.parametrize("high", [None, 106])
def test_a_steady_fault_is_one_alarm(keys, seed, high):
    random, plant = np.random.default_rng(seed), Plant(keys | {"high": high})
    values = healthy(random, START + 5000)
    plant.play(values[:START])
    assert [event.event for event in calls(plant.play(values[START:] + random.uniform(12, 40)))] == ["raised"]


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(("size", "days"), [(6, 99), (15, 3), (6, 15)])
def test_a_steady_fault_on_a_daily_cycle_is_one_alarm(size, days, seed):
    random, plant = np.random.default_rng(seed), Plant({}, step=900.0)
    values = 100 + 1.4 * np.sin(2 * np.pi * np.arange(START + 3000) / 96) + 0.3 * random.normal(size=START + 3000)
    values[START + random.integers(96) :][: 96 * days] += size
    plant.play(values[:START])
    assert [event.event for event in calls(plant.play(values[START:]))] == ["raised"]


@pytest.mark.parametrize("seed", SEEDS)
def test_a_steady_oscillation_of_one_channel_breaks_its_relation_once_and_is_no_offset(seed):
    plant, table = Plant({}), related(np.random.default_rng(seed), START + 3000, 4)
    plant.play(table[:START])
    table[START:, 0] += 6 * np.sin(np.arange(3000) / 3)
    first, *later = calls(plant.play(table[START:]))
    assert first.sensor == "p0" and not [e for e in later if e.event == "raised" and e.kind == "relation"]
    assert "offset from its group" not in [change.what for change in plant.engine.changes()]


@pytest.mark.parametrize("seed", SEEDS)
def test_a_step_does_not_put_a_machines_cycle_out_of_time(seed):
    random, plant = np.random.default_rng(seed), Plant({})
    values = 100 + 3.4 * (np.arange(11_000) % 150) / 150 + 0.1 * random.normal(size=11_000)
    plant.play(values[:8000])
    assert [event.event for event in calls(plant.play(values[8000:] + 12))] == ["raised"]


@pytest.mark.parametrize("seed", SEEDS)
def test_a_step_is_not_back_to_normal_in_the_trough_of_a_cycle(seed):
    random, plant = np.random.default_rng(seed), Plant({}, step=300.0)
    values = 100 + 1.4 * np.sin(2 * np.pi * np.arange(7400) / 288) + 0.3 * random.normal(size=7400)
    plant.play(values[: (crest := 24 * 288 + 72)])
    assert "recovered" not in [event.outcome for event in plant.play(values[crest:] + 3)]


@each(BANDED)
def test_each_escalation_is_worse_than_the_step_before(keys, seed):
    random, plant = np.random.default_rng(seed), Plant(keys)
    values = healthy(random, START + 1000)
    plant.play(values[:START])
    steps = calls(plant.play(values[START:] + np.repeat([10, 10, 70, 60, 70, 2000, 2000, 70, 2000, 10], 100)))
    assert [(plant.row_of(event) - START) // 100 for event in steps] == [0, 2, 5]
    assert [event.severity for event in steps] == ["medium", "high", "critical"]
    assert [round(event.value, -1) for event in steps] == [110, 170, 2100]


@pytest.mark.parametrize("seed", SEEDS)
def test_a_second_step_during_a_modest_alarm_is_told(seed):
    random, plant = np.random.default_rng(seed), Plant({})
    values = 100 + random.normal(size=START + 400)
    plant.play(values[:START])
    steps = calls(plant.play(values[START:] + np.repeat([3, 13], 200)))
    assert [(event.event, (plant.row_of(event) - START) // 200) for event in steps] == [("raised", 0), ("escalated", 1)]


def _is_true(event, readings):
    """`readings` end with the one of the event."""
    count = int(found[1]) if (found := re.search(r"over its last (\d+) readings", event.message)) else 1
    if "moved by" in event.message:
        return event.value == pytest.approx(np.abs(np.diff(readings[-count - 1 :])).mean())
    if "swings by" in event.message:
        return event.value <= np.ptp(readings[-200:]) / 2
    if event.kind == "rhythm":
        return True
    return event.value == pytest.approx(readings[-count:].mean())


@each(BANDED | OTHERS)
def test_every_number_quoted_is_true_of_the_readings(keys, seed):
    random, plant = np.random.default_rng(seed), Plant(keys)
    table = np.column_stack([related(random, 15_000, 3), *(healthy(random, 15_000) for _ in range(2))])
    for first in range(START, len(table) - 1000, 700):
        own, length = table[first:, random.integers(5)], random.integers(30, 500)
        faults = (1, np.linspace(0, 2, length), random.normal(size=length), np.sin(np.arange(length) / 4))
        own[:length] += random.choice([-1, 1]) * random.choice([1.5, 3, 8, 25]) * faults[random.integers(4)]
    steps = calls(plant.play(table))
    assert len(steps) > 2
    for event in steps:
        assert _is_true(event, table[: plant.row_of(event) + 1, int(event.sensor[1:])]), event.message
        assert event.lower is None or not event.lower <= event.value <= event.upper, event.message


def test_a_weekend_is_quoted_as_it_was():
    hours = np.arange(0, 49 * 24, 0.25)
    is_working = (hours % 24 >= 7) & (hours % 24 < 18) & ((hours // 24 % 7 < 5) | (hours < 12 * 24))
    values, plant = 40 + 60 * is_working + np.random.default_rng(0).normal(size=len(hours)), Plant({}, step=900)
    steps = calls(plant.play(values))
    assert steps and all(_is_true(event, values[: plant.row_of(event) + 1]) for event in steps)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_steady_fault_of_a_weld_is_one_alarm_that_quotes_its_current(seed):
    cell, low = Cell(seed), np.random.default_rng(seed).uniform(0.6, 0.75)
    cell.weld(6)
    (alarm,) = calls(cell.weld(20, (4, 1), (4.01, low)))
    assert low - 0.1 < alarm.value / ((alarm.lower + alarm.upper) / 2) and alarm.value < alarm.lower
