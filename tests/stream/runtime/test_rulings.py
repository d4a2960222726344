"""`accept`, `reset`, and `dismiss` of what a timer has accepted."""

import pytest

from stream.events import Tick
from tests.stream.runtime.test_commands import NAMES, Plant

FLOW, HEAT = NAMES


def changed(plant):
    return [change["sensor"] for change in plant.monitor.board()["changes"]]


@pytest.fixture
def plant():
    """A timer has accepted a step in both channels."""
    plant = Plant(auto_groups=False, accept_after="100s")
    plant.accepted = {event.sensor: event for event in plant.run(400, shift=10) if event.outcome == "accepted"}
    assert set(plant.accepted) == set(changed(plant)) == {*NAMES}
    return plant


def test_a_change_is_listed_with_both_levels_until_the_signal_returns(plant):
    plant.restart()
    change, revision = plant.monitor.board()["changes"][0], plant.monitor.revision
    assert (change["before"], change["now"]) == pytest.approx((20, 30), abs=1)
    assert change["alarm"] == plant.accepted[FLOW].id
    assert (plant.run(400), changed(plant)) == ([], [])
    assert plant.monitor.revision > revision


@pytest.mark.parametrize(("action", "event"), [("accept", "accepted"), ("dismiss", "dismissed")])
@pytest.mark.parametrize("by", ["sensor", "id", "incident"])
def test_a_ruling_takes_a_change_off_the_list_and_acknowledges_its_alarm(plant, action, event, by):
    plant.restart()
    answer = plant.say(action, getattr(plant.accepted[FLOW], by))
    assert "by day shift" in answer["messages"][0] and "refused" not in answer
    assert (changed(plant), plant.history) == ([HEAT], [(event, FLOW)])
    assert [alarm["sensor"] for alarm in plant.monitor.board()["unacknowledged"]] == [HEAT]


@pytest.mark.parametrize("action", ["accept", "dismiss"])
def test_a_pattern_reaches_changes_whose_alarms_are_no_longer_remembered(plant, action):
    life = plant.monitor.life
    life.recall(life.save() | {"unseen": [], "past": [], "accepted": []}, [])
    assert plant.say(action, "pump/*")["events"] == 2
    assert changed(plant) == []


@pytest.mark.parametrize("action", ["accept", "dismiss"])
@pytest.mark.parametrize("by", ["sensor", "id"])
def test_a_later_alarm_does_not_put_a_change_out_of_reach(plant, action, by):
    later = plant.run(5, shift=90) + plant.run(300, shift=10)
    assert {event.outcome for event in later if event.event == "cleared"} == {"recovered"}
    plant.say("ack", "#")
    assert "refused" not in (answer := plant.say(action, getattr(plant.accepted[FLOW], by)))
    assert (answer["ok"], changed(plant)) == (True, [HEAT])


def test_a_ruling_leaves_alone_the_alarm_of_a_change_that_has_gone_back(plant):
    plant.run(400)
    plant.run(400, shift=-10)
    assert (plant.say("accept", FLOW)["events"], changed(plant)) == (1, [HEAT])
    assert plant.accepted[FLOW].id in [alarm["id"] for alarm in plant.monitor.board()["unacknowledged"]]


def test_the_id_of_an_accepted_alarm_does_not_accept_a_later_one(plant):
    plant.run(20, shift=90)
    assert "alarmed again" in plant.say("accept", plant.accepted[FLOW].id)["error"]
    assert len(plant.monitor.board()["alarms"]) == 2


def test_accept_ends_a_standing_alarm_but_none_at_a_limit():
    plant = Plant(auto_groups=False, sensor=[{"match": HEAT, "high": 50}])
    plant.run(60, shift=80)
    (refusal,) = plant.say("accept", "pump/*")["refused"]
    assert "fixed limit" in refusal and plant.history == [("accepted", FLOW), ("cleared", FLOW)]
    board = plant.monitor.board()
    assert ([alarm["sensor"] for alarm in board["alarms"]], board["unacknowledged"], changed(plant)) == ([HEAT], [], [])
    assert FLOW not in {event.sensor for event in plant.run(300, shift=80)}


def test_reset_ends_an_alarm_unjudged_and_warms_up_again(plant):
    plant.run(20, shift=90)
    assert plant.say("reset", FLOW)["ok"]
    assert plant.history[-2:] == [("reset", FLOW), ("cleared", FLOW)]
    assert (plant.monitor.summary(FLOW).warming_up, changed(plant)) == (True, [HEAT])
    assert FLOW not in [alarm["sensor"] for alarm in plant.monitor.board()["unacknowledged"]]
    assert plant.say("reset", FLOW)["events"] == 1, "the history shows it even with no alarm"


def test_no_withheld_count_falls_when_a_sensor_is_forgotten():
    plant = Plant(auto_groups=False, on_delay="1h", expire_after="10s", sensor=[{"match": "#", "high": 50}])
    plant.run(5, shift=80)
    plant.run(300)
    before = plant.monitor.withheld()
    for second in range(30):
        plant.monitor.apply(Tick(plant.now + second))
    plant.restart()
    assert (before["on_delay"], list(plant.monitor.engine.sensors), plant.monitor.withheld()) == (2, [], before)
