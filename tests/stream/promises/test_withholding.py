"""Nothing is withheld without a counted reason, and any reading can be explained."""

import numpy as np
import pytest

from stream import Engine, Readings, Settings
from tests.stream.promises.plants import BANDED, OTHERS, SEEDS, START, Cell, Plant, calls, each, healthy


@each(BANDED | {name: OTHERS[name] for name in ("count", "anomaly")})
@pytest.mark.parametrize("is_even", [False, True], ids=["uneven", "even"])
def test_each_fault_alarms_or_is_counted(keys, seed, is_even):
    random = np.random.default_rng(seed)
    plant = Plant(keys | {"warm_up": random.choice([0, 12_000]).item(), "on_delay": random.choice([0, 100]).item()})
    values, length, size = healthy(random, 14_000), random.choice([2, 15]), random.choice([-25, 25])
    plant.play(values[:900])
    for gap in np.full(12, 700) if is_even else random.integers(400, 1000, 12):
        before = plant.withheld()
        events = plant.play(values[plant.row : plant.row + gap] + size * (np.arange(gap) < length))
        assert calls(events) or plant.withheld() > before
    assert sum(plant.engine.summary("p0").withheld.values()) == plant.withheld()


@pytest.mark.parametrize("seed", SEEDS)
def test_a_welds_fault_within_the_on_delay_is_counted(seed):
    cell = Cell(seed, on_delay="5s")
    cell.weld(6)
    assert cell.weld(8, (3, 1), (3.01, 0.7), (4, 0.7), (4.01, 1)) == [] and cell.engine.withheld()["on_delay"]


def explained(values, row, **keys):
    engine = Engine(Settings(**keys))
    explanation = engine.explain("s", row)
    alarms = engine.process(readings := Readings.of("s", np.arange(len(values)), values)).alarms
    assert alarms == Engine(Settings(**keys)).process(readings).alarms, "asking changes nothing"
    return explanation


@each(BANDED)
def test_a_reading_is_explained_by_its_measures_and_the_rule_that_applied(keys, seed):
    values = healthy(np.random.default_rng(seed), START + 100)
    values[START : START + 20] += 30
    assert explained(values, 10, **keys).rule == "not_judged"
    calm, fault = explained(values, START - 1, **keys), explained(values, START, **keys)
    assert calm.rule == "normal" and not any(each.holds_fault or each.value > each.upper for each in calm.gauges)
    assert (fault.rule, fault.value, fault.gauges[0].value) == ("raised", values[START], pytest.approx(values[START]))
    assert fault.gauges[0].upper == pytest.approx(fault.events[0].upper)
    assert explained(values, START + 5, **keys).rule == "standing"
    assert explained(values, START, **keys, warm_up="2h").rule == "warm_up"
    assert explained(values, START, **keys, on_delay="1m").rule == "pending"
