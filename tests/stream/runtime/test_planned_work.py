"""Shelves that are booked, and suppression: neither alarms, and neither is learned as normal."""

import numpy as np
import pytest

from adapters.store.recovery import build_monitor
from stream.events import Tick, format_time
from tests.driven import raised, readings
from tests.live import configure
from tests.stream.runtime.test_commands import NAMES, Plant


def book(plant, wait, duration, target="pump/*"):
    start = format_time(plant.now + wait, True)
    return plant.say("shelve", target, duration=duration, reason="new seal", **{"from": start})


@pytest.fixture
def plant():
    return Plant(auto_groups=False, accept_after="100s", silent_after="never")


def test_a_booked_shelf_holds_only_for_its_time_and_across_a_restart(plant):
    assert book(plant, 400, 300)["ok"]
    plant.restart()
    assert "from" in plant.monitor.board()["shelves"][0]
    assert len(raised(plant.run(5, shift=50) + plant.run(395))) == len(NAMES)
    assert raised(plant.run(100, shift=50)) == []
    plant.restart()
    assert raised(plant.run(100, shift=50) + plant.run(400)) == []
    plant.monitor.apply(Tick(plant.now))
    assert plant.monitor.board()["shelves"] == [] and plant.monitor.withheld()["shelved"] == len(NAMES)


def test_work_under_a_booked_shelf_is_not_learned(plant):
    book(plant, 0, 3000)
    assert raised(plant.run(2900, shift=8) + plant.run(500)) == []
    assert plant.monitor.board()["changes"] == []
    assert len(raised(plant.run(20, shift=8))) == len(NAMES)


def test_what_is_still_wrong_when_the_work_ends_alarms(plant):
    book(plant, 0, 1000)
    assert raised(plant.run(1000, shift=8)) == []
    assert {event.sensor for event in plant.run(20, shift=8)} == {*NAMES}


def test_unshelving_ends_the_work_under_way_and_then_cancels_the_next(plant):
    book(plant, 0, 1000), book(plant, 5000, 1000)
    for left in (1, 0):
        assert plant.say("unshelve", "pump/*")["ok"] and len(plant.monitor.board()["shelves"]) == left


@pytest.mark.parametrize(("wait", "target", "said"), [(-500, "pump/*", "ended already"), (9, "fan", "no sensor")])
def test_a_booking_that_can_do_nothing_is_refused(plant, wait, target, said):
    assert said in book(plant, wait, 100, target)["error"]


def shut_in(first, last, seed=0):
    choke = np.where((first <= np.arange(6000)) & (np.arange(6000) < last), 0.0, 40.0)
    return choke, np.random.default_rng(seed).normal(100, 1, 6000) + 30 * (choke == 0)


def told(columns, **rule):
    monitor = build_monitor(configure(model="ses", high=None, min_band=0, handling={"suppress": [rule | {"below": 1}]}))
    return [event for outcome in monitor.apply(readings(columns)) for event in raised(outcome.alarms)], monitor


@pytest.mark.parametrize("order", [1, -1])
def test_suppression_does_not_depend_on_the_order_of_columns(order):
    columns = dict([*zip(("choke", "pressure"), shut_in(2000, 2500), strict=True)][::order])
    alarms, monitor = told(columns, when="choke", match="*")
    assert alarms == [] and monitor.withheld()["suppressed"]


def test_each_well_is_suppressed_by_its_own_choke_and_learns_nothing_meanwhile():
    (choke, values), (open_choke, _) = shut_in(1000, 5000), shut_in(0, 0)
    values[5500:] += 30
    columns = {"w/1/pressure": values, "w/1/choke": choke, "w/2/pressure": values, "w/2/choke": open_choke}
    alarms, _ = told(columns, when="w/+/choke", match="w/#")
    first = {alarm.sensor: alarm.time - readings(columns).times[0] for alarm in reversed(alarms)}
    assert first == pytest.approx({"w/1/pressure": 5500, "w/2/pressure": 1000}, abs=1)
