"""What a timer may accept, and that none of it is forgotten."""

import re

import numpy as np
import pytest
from scipy.signal import lfilter

from stream import ForebandError
from tests.stream.promises.plants import BANDED, OTHERS, SEEDS, START, Cell, Plant, calls, each, healthy, related


def outcomes(events):
    return [event.outcome for event in events if event.event == "cleared"]


def started(keys, seed):
    random, plant = np.random.default_rng(seed), Plant(dict(keys))
    values = healthy(random, 40_000)
    plant.play(values[:START])
    return plant, random, lambda added: plant.play(values[plant.row : plant.row + len(added)] + added)


@each(BANDED | OTHERS)
def test_no_timer_accepts_a_fault_that_is_still_moving_away(keys, seed):
    plant, random, play = started(keys, seed)
    events = play(random.choice([-1, 1]) * np.linspace(0, random.uniform(20, 90), 9000))
    assert "accepted" not in outcomes(events) and not plant.engine.changes()
    assert plant.standing() or keys not in BANDED.values()


@pytest.mark.parametrize("memory", [0.95, 0.99])
def test_a_drift_seldom_hides_in_a_signals_own_wander(memory):
    """Not never: for some hundred readings, a slow drift less a chance fall is a steady level."""
    accepted = standing = 0
    for seed in range(30):
        random, plant = np.random.default_rng(seed), Plant({})
        values = 30 + lfilter([(1 - memory**2) ** 0.5], [1, -memory], random.normal(size=10_000))
        plant.play(values[:8000])
        accepted += "accepted" in outcomes(plant.play(values[8000:] + np.linspace(0, random.choice([-10, 10]), 2000)))
        standing += bool(plant.standing())
    assert accepted <= 6 and standing >= 27


@pytest.mark.parametrize("seed", SEEDS)
def test_a_well_known_signal_is_judged_as_closely_after_a_timer_has_accepted_a_step(seed):
    random, plant = np.random.default_rng(seed), Plant({})
    values = 100 + lfilter([0.44], [1, -0.9], random.normal(size=12_000))
    plant.play(values[:9000])
    assert "accepted" in outcomes(plant.play(values[9000:10_000] + 5))
    plant.play(values[10_000:] + np.linspace(5, 20, 2000))
    assert plant.standing()


@pytest.mark.parametrize("seed", SEEDS[:3])
def test_no_timer_accepts_a_level_that_has_just_been_left(seed):
    plant, _, play = started({}, seed)
    (accepted,) = (event for event in play(np.full(1500, 9.0)) if event.outcome == "accepted")
    plant, _, play = started({}, seed)
    events = play(np.r_[np.full(plant.row_of(accepted) - START - 2, 9.0), np.zeros(300)])
    assert outcomes(events) == ["recovered"] and not plant.engine.changes()


@pytest.mark.parametrize("seed", SEEDS)
def test_a_fault_that_has_come_part_of_the_way_back_is_listed_where_it_is_now(seed):
    plant, _, play = started({}, seed)
    added = np.interp(np.arange(1500), [0, 500], [15, 5])
    accepted = next(event for event in play(added) if event.outcome == "accepted")
    # The mean is kept while it is within √2 deviations of the latest level, which a cycle can account for.
    lately = 100 + added[: plant.row_of(accepted) - START][-128:].mean()
    assert float(re.search(r"is now about (\d+\.?\d*)", accepted.message)[1]) == pytest.approx(lately, abs=1.5)


@pytest.mark.parametrize("seed", SEEDS)
def test_what_is_listed_as_before_is_the_level_and_not_where_a_jump_began(seed):
    random, plant = np.random.default_rng(seed), Plant({})
    values = 100 + lfilter([0.44], [1, -0.9], random.normal(size=9000))
    plant.play(values[: (crest := 6000 + int(np.argmax(values[6000:7000])))])
    plant.play(values[crest:] - 7)
    assert plant.engine.changes()[0].before == pytest.approx(100, abs=0.5)


@each(BANDED)
def test_no_timer_accepts_a_gross_fault(keys, seed):
    plant, random, play = started(keys, seed)
    (alarm,) = play(np.full(9000, random.choice([-1, 1]) * random.uniform(60, 90)))
    assert (alarm.severity, plant.engine.changes()) == ("high", [])


@each(BANDED)
@pytest.mark.parametrize("accept_after", ["auto", "1h"])
@pytest.mark.parametrize("bar", ["confirmed", "limit"])
def test_not_even_the_users_timer_accepts_what_is_confirmed_or_past_a_limit(keys, seed, accept_after, bar):
    plant, _, play = started(keys | {"accept_after": accept_after, "high": 107 if bar == "limit" else None}, seed)
    alarm, *_ = play(np.full(20, 13))
    if bar == "confirmed":
        plant.teach(alarm, normal=False)
    assert play(np.full(5000, 13)) == [] == plant.engine.changes()


@each(BANDED)
def test_the_users_timer_accepts_even_a_gross_fault_that_is_moving(keys, seed):
    *_, play = started(keys | {"accept_after": "1h"}, seed)
    up, *_, down = play(np.linspace(60, 65, 365))
    assert (down.outcome, down.time - up.time) == ("accepted", 3600)


@each(BANDED)
def test_what_a_timer_accepts_is_listed_until_the_signal_returns(keys, seed):
    plant, random, play = started(keys, seed)
    size = random.choice([-1, 1]) * random.uniform(8, 12)
    assert outcomes(play(np.full(2500, size))) == ["accepted"]
    assert play(np.full(12_000, size)) == []
    (change,) = plant.engine.changes()
    assert (change.what, change.before, change.now) == (
        "level",
        pytest.approx(100, abs=0.5),
        pytest.approx(100 + size, abs=0.5),
    )
    assert plant.engine.summary("p0").changes == (change,)
    assert play(np.zeros(1000)) == [] == plant.engine.changes()
    assert plant.engine.withheld()["returning"] == 1


@each(BANDED)
def test_accepted_steps_add_up_until_they_are_gross(keys, seed):
    plant, _, play = started(keys, seed)
    steps = [play(np.full(2500, 9.0 * number)) for number in range(1, 9)]
    accepted = sum(outcomes(each).count("accepted") for each in steps)
    (change,) = plant.engine.changes()
    assert 1 < accepted < 8 and plant.standing()[0].severity == "high"
    assert (change.before, change.now) == (pytest.approx(100, abs=0.5), pytest.approx(100 + 9 * 8, abs=0.5))


@each(BANDED)
@pytest.mark.parametrize("rows", [100, 2500], ids=["standing", "listed"])
def test_accept_takes_the_new_level_and_teaches_nothing_else(keys, seed, rows):
    plant, _, play = started(keys, seed)
    play(np.full(rows, 10))
    assert outcomes(plant.engine.accept("p0", plant.now).alarms) == ["accepted"] * (rows == 100)
    assert play(np.full(1500, 10)) == [] == plant.engine.changes()
    for added in (20, 0):
        assert calls(play(np.full(30, added)))
        play(np.full(300, 10))


@each(BANDED)
def test_dismissing_what_was_accepted_takes_it_off_the_list_until_that_is_undone(keys, seed):
    plant, _, play = started(keys, seed)
    plant.teach(play(np.full(2500, 10))[0], normal=True)
    assert play(np.full(500, 10)) == [] == plant.engine.changes()
    plant.engine.unlearn("p0", next(each.id for each in plant.engine.habits("p0") if each.source == "dismissed"))
    assert play(np.full(500, 10)) == [] != plant.engine.changes()


@each(BANDED | OTHERS)
def test_reset_learns_a_sensor_afresh(keys, seed):
    plant, _, play = started(keys, seed)
    play(np.full(3, 6.5 if keys == OTHERS["anomaly"] else 0) + np.array([60, 60, 60]))
    assert outcomes(plant.engine.reset("p0", plant.now).alarms) == ["unjudged"]
    assert plant.engine.summary("p0").warming_up and not plant.engine.habits("p0")
    if keys != OTHERS["anomaly"]:  # which learns nothing
        assert len(calls(play(np.full(2000, 60)))) <= 1 and calls(play(np.zeros(30)))


def test_accept_is_refused_past_a_limit_and_where_nothing_has_changed():
    plant, _, play = started({"high": 107}, 0)
    with pytest.raises(ForebandError, match="not listed as changed"):
        plant.engine.accept("p0", plant.now)
    play(np.full(20, 13))
    with pytest.raises(ForebandError, match="fixed limit"):
        plant.engine.accept("p0", plant.now)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_broken_relation_that_is_accepted_is_listed_until_it_mends(seed):
    table, plant = related(np.random.default_rng(seed), 8000, 4), Plant({})
    table[START:6000, 1] += 2.5
    assert "accepted" in outcomes(plant.play(table[:6000]))
    (change,) = [each for each in plant.engine.changes() if each.what != "level"]
    assert (change.sensor, change.now) == ("p1", pytest.approx(2.5, abs=0.4))
    assert "relation" not in {event.kind for event in plant.play(table[6000:])}
    assert {each.what for each in plant.engine.changes()} <= {"level"}


@pytest.mark.parametrize("seed", SEEDS)
def test_a_weld_is_accepted_only_by_the_users_timer_and_then_listed(seed):
    low = np.random.default_rng(seed).uniform(0.6, 0.75)
    for keys, expected in (({}, []), ({"accept_after": "5s"}, ["accepted"])):
        cell = Cell(seed, **keys)
        cell.weld(6)
        assert [each for each in outcomes(cell.weld(25, (4, 1), (4.01, low))) if each != "unjudged"] == expected
        assert [round(each.now / each.before, 1) < 0.9 for each in cell.engine.changes()] == [True] * len(expected)
    cell.weld(6)
    assert cell.engine.changes() == []
