"""Each clear has an outcome, and only a fault that was seen to end has recovered."""

import numpy as np
import pytest

from tests.stream.promises.plants import BANDED, OTHERS, SEEDS, START, Cell, Plant, calls, each, healthy, related


@each(BANDED | OTHERS)
def test_a_fault_has_recovered_only_once_it_is_over(keys, seed):
    random, plant = np.random.default_rng(seed), Plant(keys)
    values, fault = healthy(random, START + 6000), np.zeros(START + 6000)
    for first in range(START, len(values), 2000):
        length, size = random.choice([3, 40, 300, 1200]), random.choice([-1, 1]) * random.uniform(12, 60)
        fault[first : first + length] = size * (np.linspace(0.8, 2, length) if random.random() < 0.4 else 1)
    events = plant.play(values + fault)
    cleared = [event for event in events if event.event == "cleared"]
    assert cleared and {event.outcome for event in cleared} <= {"recovered", "accepted", "unjudged"}
    assert all(event.outcome is None for event in calls(events))
    before = {event.id: fault[max(plant.row_of(event) - 5, 0)] for event in events if event.event == "raised"}
    for event in (event for event in cleared if event.outcome == "recovered"):
        assert fault[plant.row_of(event)] in (0, pytest.approx(before[event.id], abs=3)), event.message


@each(BANDED | {"anomaly": OTHERS["anomaly"], "limit": {"judge": "none", "high": 110}})
def test_a_fault_that_is_seen_to_end_has_recovered(keys, seed):
    random, plant = np.random.default_rng(seed), Plant(keys)
    values = healthy(random, START + 400)
    values[START : START + random.integers(10, 150)] += random.uniform(15, 60)
    assert (plant.play(values)[-1].outcome, plant.standing()) == ("recovered", [])


@each(BANDED | OTHERS | {"limit": {"judge": "none", "high": 110}})
@pytest.mark.parametrize("how", ["silence", "forgotten", "rescaled"])
def test_losing_sight_of_a_fault_is_unjudged(keys, seed, how):
    values, plant = healthy(np.random.default_rng(seed), START + 5), Plant(keys | {"silent_after": "1h"})
    values[START:] += 40
    plant.play(values)
    (alarm,) = plant.standing()
    if how == "silence":
        plant.row += 1000
        ending = plant.play([[np.nan, 100.0]] * 3)
    elif how == "forgotten":
        ending = plant.engine.forget(["p0"], plant.now).alarms
    else:
        plant.saved, plant.keys = plant.engine.save(), plant.keys | {"scale": 0.5}
        plant.engine = type(plant.engine)(type(plant.engine._settings)(**plant.keys))
        plant.engine.restore(plant.saved)
        ending = plant.play([200.0])
    assert [(event.id, event.outcome) for event in ending] == [(alarm.id, "unjudged")]


@pytest.mark.parametrize("seed", range(20))
def test_a_related_channel_that_runs_away_stands(seed):
    random, plant = np.random.default_rng(seed), Plant({})
    table = related(random, START + 4000, 4)
    table[START:, 2] += random.choice([-1, 1]) * np.linspace(0, random.uniform(20, 150), 4000)
    own = [event for event in plant.play(table) if event.sensor == "p2" and plant.row_of(event) >= START]
    assert own and "cleared" not in [event.event for event in own if plant.row_of(event) > START + 600]
    assert "p2" in {event.sensor for event in plant.standing()}


@pytest.mark.parametrize("seed", range(20))
def test_one_of_two_that_is_off_for_good_does_not_recover_when_its_partner_dies(seed):
    random, plant = np.random.default_rng(seed), Plant({})
    table = related(random, START + 1500, 2)
    table[START:, 0] += 4
    table[START + 100 :, 1] = (np.nan, 0.0, table[START + 99, 1])[seed % 3]
    events = [event for event in plant.play(table) if event.category == "process"]
    broken = {event.id for event in events if event.event == "raised" and plant.row_of(event) < START + 100}
    broken -= {event.id for event in events if event.event == "cleared" and plant.row_of(event) < START}
    assert broken and "recovered" not in {event.outcome for event in events if event.id in broken}


def test_a_limit_that_is_moved_from_under_an_alarm_is_no_recovery():
    plant = Plant({"judge": "none", "high": 110})
    plant.play([100, 100, 120])
    plant.keys["high"] = 200
    assert [event.outcome for event in plant.play([120])] == ["unjudged"]


@pytest.mark.parametrize("seed", SEEDS)
def test_a_weld_has_recovered_only_if_its_arc_was_seen_at_its_level_again(seed):
    cell, low = Cell(seed), np.random.default_rng(seed).uniform(0.6, 0.75)
    assert cell.weld(6) + cell.weld(6) == []
    assert cell.weld(8, (3, 1), (3.01, low), (5, low), (5.01, 1))[-1].outcome == "recovered"
    events = cell.weld(12, (3, 1), (3.01, low))
    assert calls(events) and "recovered" not in {event.outcome for event in events}
