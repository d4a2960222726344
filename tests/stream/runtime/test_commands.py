import json

import numpy as np
import pytest

from adapters.store.recovery import build_monitor
from stream.events import Message, Readings
from stream.intake.topics import LOCAL_COMMAND
from tests.live import START, configure

NAMES = ("pump/flow", "pump/heat")


class Above:
    """A detector with no memory, so that only the operator's word can change what it finds."""

    threshold = 28

    def score_one(self, reading):
        return 35.0 if reading["value"] > self.threshold else 0.0

    def learn_one(self, reading):
        pass


class Plant:
    """Two noisy channels, and an operator."""

    def __init__(self, **settings):
        self.config = configure(**{"min_band": 0, "high": None, "model": "ses", **settings})
        self.monitor, self.now, self._random = build_monitor(self.config), START, np.random.default_rng(0)
        self.run(1500)

    def run(self, rows, shift=0.0):
        values, times = self._random.normal(20 + shift, 1, 2 * rows), self.now + np.arange(rows).repeat(2)
        self.now += rows
        outcomes = self.monitor.apply(Readings(NAMES, np.tile([0, 1], rows), times, values))
        return [event for outcome in outcomes for event in outcome.alarms]

    def say(self, action, target, **fields):
        text = json.dumps(
            {"action": action, "target": target, "by": "day shift", "id": f"n{self._random.integers(1e9)}", **fields}
        )
        (outcome,) = self.monitor.apply([Message(LOCAL_COMMAND, text.encode(), self.now)])
        self.history = [(event.event, event.sensor) for event in outcome.history]
        return json.loads(outcome.replies[0][1])

    def restart(self):
        saved, self.monitor = self.monitor.save(), build_monitor(self.config)
        self.monitor.restore({name: entry for name, entry in saved.items() if entry is not None})


def test_a_dismissed_incident_clears_and_stays_excused_across_a_restart_until_undone():
    plant = Plant(detectors=[f"python:{__name__}:Above"])
    (incident,) = {event.incident for event in plant.run(30, shift=200)}
    assert plant.say("dismiss", incident)["ok"]
    assert sorted(plant.history) == [(event, name) for event in ("cleared", "dismissed") for name in NAMES]
    assert plant.monitor.life.counts()["unacknowledged"] == 0
    plant.restart()
    assert plant.run(600) + plant.run(30, shift=200) + plant.run(600) == []

    habits = [each for each in plant.say("learned", "pump/*")["habits"] if each["source"] == "dismissed"]
    assert [each["sensor"] for each in habits] == list(NAMES)
    assert plant.say("unlearn", "pump/flow", habit=habits[0]["id"])["ok"]
    assert plant.history == [("unlearned", "pump/flow")]
    assert {event.sensor for event in plant.run(30, shift=200)} == {"pump/flow"}


def test_an_alarm_can_be_confirmed_after_it_has_cleared_and_been_acknowledged():
    plant = Plant()
    plant.run(30, shift=15)
    plant.run(300)
    plant.say("ack", "#")
    plant.restart()
    assert not plant.say("confirm", "pump/*")["ok"]
    assert plant.say("confirm", "pump/flow")["ok"]
    assert "confirmed" in [each["source"] for each in plant.say("learned", "pump/flow")["habits"]]


def test_teaching_an_incident_answers_its_earlier_alarms_too_but_they_cannot_be_taught_alone():
    plant = Plant(incident_gap="1h")
    events = plant.run(30, shift=15) + plant.run(300) + plant.run(30, shift=-40)
    raised, life = [event for event in events if event.event == "raised"], plant.monitor.life
    assert (len(raised) >= 4, life.waiting_incidents()) == (True, 1)
    assert life.teachable() == {alarm["id"] for alarm in life.board()["alarms"]}
    assert "latest" in plant.say("confirm", raised[0].id)["error"]
    assert "refused" not in plant.say("confirm", raised[0].incident)
    assert (len(plant.history), life.waiting_incidents()) == (len(raised), 0)


def test_an_alarm_that_cannot_be_dismissed_is_named_and_does_not_stop_the_others():
    plant = Plant(sensor=[{"match": "pump/heat", "high": 30}])
    (incident,) = {event.incident for event in plant.run(30, shift=15)}
    (refusal,) = plant.say("dismiss", incident)["refused"]
    assert "pump/heat alarmed at a fixed limit" in refusal
    assert [alarm["sensor"] for alarm in plant.monitor.life.board()["alarms"]] == ["pump/heat"]


@pytest.mark.parametrize(
    ("action", "target", "said"),
    [
        ("dismiss", "pump/flow", "no standing or recent"),
        ("accept", "pump/*", "nothing to accept"),
        ("accept", "x", "no alarm or sensor"),
        ("reset", "x", "no sensor"),
        ("unlearn", "pump/flow", "nothing"),
        ("learned", "x", "no sensor"),
    ],
)
def test_a_command_with_nothing_to_act_on_says_so(action, target, said):
    assert said in Plant().say(action, target)["error"]
