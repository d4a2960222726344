"""A journal that comes out otherwise the second time, as it does with a plug-in that starts afresh."""

import asyncio
import contextlib
import json
import multiprocessing
import os
import signal
import sqlite3

import pytest

from adapters.pipeline import drive
from adapters.store import database, recovery
from adapters.store.desk import open_desk
from adapters.store.outbox import Outbox
from adapters.store.sqlite_store import SqliteStore
from stream.events import Message
from stream.intake.topics import LOCAL_COMMAND
from stream.runtime import loop
from tests.live import START, Items, configure, events_in, messages

QUIET = [20.0] * 30


class Fickle:
    """Finds fault with the values that the test names, and saves nothing."""

    threshold = 1
    faults = ()

    def score_one(self, x):
        return x["value"] in self.faults

    def learn_one(self, x):
        pass


class Killed(Exception):
    pass


def die(*_, **__):
    raise Killed


class Plant:
    def __init__(self, folder, patch):
        self.folder, self.patch, self.sent, self.count, self.keys = folder, patch, [], 0, {}

    def read(self, *values, sensor="tank"):
        self.count += len(values)
        return messages(sensor, values, self.count - len(values))

    def command(self, action, target):
        text = json.dumps({"action": action, "target": target, "by": "ann"})
        return [Message(LOCAL_COMMAND, text.encode(), START + self.count)]

    async def run(self, *items, faults=(), killed=False):
        async def send(events):
            self.sent += map(json.loads, events)

        def attach(running):
            self.life = running.monitor.life
            running.deliver("pager", send)
            return contextlib.nullcontext()

        config = configure(
            state=self.folder / "state",
            output={"alarms": str(self.folder / "a.jsonl")},
            detectors=[f"python:{__name__}:Fickle"],
            auto_groups=False,
            **self.keys,
        )
        with self.patch.context() as patch, pytest.raises(Killed) if killed else contextlib.nullcontext():
            patch.setattr(Fickle, "faults", faults)
            if killed:
                patch.setattr(loop.Loop, "_snapshot", die)
            await drive(Items(*items), config, attach=[attach])

    def history(self):
        with open_desk(self.folder / "state") as desk:
            return desk.history(1000)

    def told(self):
        """The events, which must be the same wherever they went. The outbox may repeat one."""
        events = events_in(self.folder / "a.jsonl")
        assert events[-len(self.history()) :] == self.history()
        assert [each for n, each in enumerate(self.sent) if each not in self.sent[:n]] == events
        return events

    def story(self):
        return [(event["event"], event["sensor"]) for event in self.told()]

    def as_an_earlier_version_left_it(self):
        with contextlib.closing(sqlite3.connect(self.folder / "state" / database.FILE_NAME)) as db, db:
            assert db.execute("DELETE FROM facts WHERE name = 'history_at_snapshot'").rowcount


@pytest.fixture
def plant(tmp_path, monkeypatch):
    return Plant(tmp_path, monkeypatch)


async def test_an_alarm_that_a_kill_has_lost_ends_as_unjudged(plant):
    def until_killed():
        plant.patch.setattr(loop.Loop, "_snapshot", lambda _: os.kill(os.getpid(), signal.SIGKILL))
        asyncio.run(plant.run(readings, faults=[50]))

    await plant.run(plant.read(*QUIET))
    readings = plant.read(50, 50, 50)
    child = multiprocessing.get_context("fork").Process(target=until_killed)
    child.start()
    child.join()
    assert child.exitcode == -signal.SIGKILL
    await plant.run()
    await plant.run(plant.read(*QUIET))
    raised, cleared = events_in(plant.folder / "a.jsonl")
    assert (cleared["event"], cleared["id"], cleared["outcome"]) == ("cleared", raised["id"], "unjudged")
    assert raised["time"] < cleared["time"] and "normal" not in cleared["message"]
    assert plant.history() == [raised, cleared] and plant.sent[-1] == cleared
    assert not plant.life.board()["alarms"]
    assert [incident["cleared"] for incident in plant.life.incidents()] == [cleared["time"]]


async def test_an_alarm_that_only_the_replay_finds_is_announced_once(plant):
    await plant.run(plant.read(*QUIET, 50, 50), killed=True)
    await plant.run(plant.read(50), faults=[50])
    assert plant.story() == [("raised", "tank")]


async def test_one_that_comes_and_goes_only_in_the_replay_leaves_no_trace(plant):
    await plant.run(plant.read(*QUIET, 50, *QUIET), killed=True)
    await plant.run(faults=[50])
    assert not plant.told() and not plant.life.board()["unacknowledged"]


async def test_one_that_was_cleared_and_stands_again_is_a_new_alarm(plant):
    await plant.run(plant.read(50, *QUIET, 51), faults=[50], killed=True)
    await plant.run(plant.read(*[19.0] * 30), faults=[50, 20, 51])
    first, _, second, last = plant.told()
    assert first["id"] != second["id"] == last["id"] and (second["event"], last["event"]) == ("raised", "cleared")


@pytest.mark.parametrize("ending", ["recovers", "dismiss"])
async def test_one_raised_a_reading_later_carries_on_as_it_was_announced(plant, ending):
    await plant.run(plant.read(*QUIET, 50, 51, 52), faults=[50, 51, 52], killed=True)
    (raised,) = plant.history()
    await plant.run(plant.read(52), faults=[51, 52], killed=True)
    await plant.run(plant.command("ack", raised["id"]), faults=[52], killed=True)
    await plant.run(faults=[52], killed=True)
    (alarm,) = plant.life.board()["alarms"]
    assert [alarm[key] for key in ("id", "incident", "acknowledged_by")] == [raised["id"], raised["incident"], "ann"]
    await plant.run(plant.command(ending, raised["id"]) if ending == "dismiss" else plant.read(*QUIET))
    assert [event for event, _ in plant.story() if event != "dismissed"] == ["raised", "acknowledged", "cleared"]
    assert {(event["id"], event["incident"]) for event in plant.told()} == {(raised["id"], raised["incident"])}
    assert not plant.life.aliases.save()


async def test_one_that_the_replay_finds_graver_escalates(plant):
    await plant.run(plant.read(*QUIET, 50), faults=[50], killed=True)
    plant.keys = {"severity": "high"}
    plant.patch.setattr(recovery, "_revalidated", lambda *_: None)
    await plant.run(faults=[50])
    assert [(event["event"], event["severity"]) for event in plant.told()] == [
        ("raised", "medium"),
        ("escalated", "high"),
    ]


async def test_a_snapshot_in_pieces_notes_the_history_as_it_was_at_its_beginning(plant):
    await plant.run(plant.read(500))
    with contextlib.closing(SqliteStore(plant.folder / "state")) as store:
        monitor = await recovery.recover(store, configure(), [])
        store.commit([], monitor.apply(plant.read(500, sensor="a")))
        store.begin_snapshot()
        store.commit([], monitor.apply(plant.read(500, sensor="b")))
        store.adopt([])
        assert [json.loads(text)["sensor"] for _, text in store.events_back_to(store.history_at_snapshot())] == ["b"]


async def test_an_acknowledgement_in_the_journal_outlasts_a_change_of_id(plant, tmp_path):
    readings = plant.read(*QUIET, 50, 51)
    (tmp_path / "trial").mkdir()
    await (trial := Plant(tmp_path / "trial", plant.patch)).run(readings, faults=[50, 51])
    await plant.run(readings, plant.command("ack", name := trial.history()[0]["id"]), faults=[50, 51], killed=True)
    await plant.run(faults=[51])
    assert [(alarm["id"], alarm["acknowledged_by"]) for alarm in plant.life.board()["alarms"]] == [(name, "ann")]
    assert plant.story() == [("raised", "tank"), ("acknowledged", "tank")]


@pytest.mark.parametrize(
    ("owner", "name", "calls"),
    [
        (SqliteStore, "snapshot", 0),
        (recovery, "catch_up", 1),
        (SqliteStore, "snapshot", 1),
        (Outbox, "address", 0),
    ],
)
async def test_a_kill_during_recovery_loses_and_doubles_nothing(plant, owner, name, calls):
    await plant.run(plant.read(*QUIET, 50), plant.read(60, sensor="pump"), faults=[50], killed=True)
    (plant.folder / "a.jsonl").write_bytes(b"")  # it had not reached the disk
    steps = iter([*[getattr(owner, name)] * calls, die])
    with plant.patch.context() as patch:
        patch.setattr(owner, name, lambda *arguments, **keys: next(steps)(*arguments, **keys))
        await plant.run(faults=[60], killed=True)
    await plant.run(faults=[60])
    assert plant.story() == [("raised", "tank"), ("cleared", "tank"), ("raised", "pump")]


@pytest.mark.parametrize("earlier_version", [False, True])
@pytest.mark.parametrize("history", [2, 4, 1000])
async def test_a_trimmed_history_or_an_earlier_version_doubles_nothing(plant, history, earlier_version):
    plant.keys = {"handling": {"history": history}}
    await plant.run(*(plant.read(500, sensor=name) for name in "ab"))
    limits = plant.read(*QUIET, sensor="a"), plant.read(500, sensor="c"), plant.read(500, sensor="d")
    await plant.run(*limits, plant.read(50), faults=[50], killed=True)
    if earlier_version:
        plant.as_an_earlier_version_left_it()
    await plant.run()
    story = [(event["event"], event["sensor"]) for event in events_in(plant.folder / "a.jsonl")]
    assert story[2:] == [("cleared", "a"), ("raised", "c"), ("raised", "d"), ("raised", "tank"), ("cleared", "tank")]
    assert [alarm["sensor"] for alarm in plant.life.board()["alarms"]] == ["b", "c", "d"]
    assert {incident["alarms"] for incident in plant.life.incidents()} == {1}
