import contextlib
import gzip
import json
import os
import sqlite3
from pathlib import Path

import numpy as np
import pytest

from adapters.pipeline import drive
from adapters.store import database, journal
from adapters.store.desk import open_desk
from adapters.store.recovery import recover
from adapters.store.sqlite_store import SqliteStore
from stream.errors import ForebandError
from stream.events import Message, Readings, Tick
from stream.runtime import loop
from tests.adapters.store import make_fixture
from tests.live import Items, configure, events_in, messages

VALUES = [20.0, 21.0, 19.0, *[500.0] * 3, *[20.0] * 30]


class Crash(Exception):
    pass


def settings(folder, **keys):
    output = {"forecasts": str(folder / "f.csv"), "alarms": str(folder / "a.jsonl")}
    return configure(state=folder / "state", output=output, **keys)


async def run(folder, first, last, **keys):
    folder.mkdir(exist_ok=True)
    await drive(Items(*([each] for each in messages("tank", VALUES[first:last], first))), settings(folder, **keys))


async def crash(monkeypatch, folder, first, last, **keys):
    """Leaves a journal behind, as a kill does."""

    async def die(_):
        raise Crash

    with monkeypatch.context() as patch, pytest.raises(Crash):
        patch.setattr(loop.Loop, "_snapshot", die)
        await run(folder, first, last, **keys)


def outputs(folder):
    return (folder / "f.csv").read_text(), (folder / "a.jsonl").read_text()


@pytest.fixture
async def unbroken(tmp_path):
    await run(tmp_path / "unbroken", 0, None)
    return outputs(tmp_path / "unbroken")


@pytest.fixture
async def saved(tmp_path):
    await run(tmp_path, 0, 5)
    return tmp_path / "state" / database.FILE_NAME


async def test_an_alarm_raised_before_a_restart_is_cleared_after_it(tmp_path, unbroken):
    await run(tmp_path, 0, 5)
    await run(tmp_path, 5, None)
    raised, cleared = events_in(tmp_path / "a.jsonl")
    assert (raised["event"], cleared["event"], raised["id"]) == ("raised", "cleared", cleared["id"])
    assert outputs(tmp_path) == unbroken


@pytest.mark.parametrize("lost", [0, 7, 100])
async def test_the_journal_mends_and_completes_the_outputs(tmp_path, monkeypatch, unbroken, lost):
    await run(tmp_path, 0, 2)
    await crash(monkeypatch, tmp_path, 2, 6)
    for name in ("f.csv", "a.jsonl"):
        data = (tmp_path / name).read_bytes()
        (tmp_path / name).write_bytes(data[: len(data) - lost])
    # The last two are sent again, as a broker does with those that it saw no acknowledgement for.
    await run(tmp_path, 4, None)
    assert outputs(tmp_path) == unbroken


async def test_a_journal_is_replayed_under_the_settings_that_wrote_it(tmp_path, monkeypatch):
    await crash(monkeypatch, tmp_path, 0, 5)
    await run(tmp_path, 5, None, high=1000)
    assert [event["event"] for event in events_in(tmp_path / "a.jsonl")] == ["raised", "cleared"]


async def test_changed_settings_keep_what_applies_and_say_what_was_reset(tmp_path, saved, caplog):
    await run(tmp_path, 5, 6, severity="high")
    assert not caplog.text
    assert (tmp_path / "f.csv").read_text().splitlines()[-1].split(",")[3]
    await run(tmp_path, 6, 7, model="mean(window=3)")
    assert "tank" in caplog.text and "model" in caplog.text


def test_two_monitors_cannot_share_a_folder(tmp_path):
    first = SqliteStore(tmp_path)
    with pytest.raises(ForebandError, match="in use by another foreband"):
        SqliteStore(tmp_path)
    first.close()
    SqliteStore(tmp_path).close()


def execute(path, statement):
    connection = sqlite3.connect(path)
    with connection:
        connection.execute(statement)
    connection.close()


@pytest.mark.parametrize(
    ("harm", "said"),
    [
        (lambda path: path.write_bytes(b""), "damaged"),
        (lambda path: path.write_bytes(b"not a database" * 100), "damaged"),
        (lambda path: path.write_bytes(path.read_bytes()[:10_000]), "damaged"),
        (lambda path: path.write_bytes(path.read_bytes().replace(b'"listened"', b'"listenee"')), "damaged"),
        (lambda path: execute(path, "DELETE FROM entries WHERE rowid = (SELECT max(rowid) FROM entries)"), "damaged"),
        (lambda path: execute(path, "PRAGMA user_version = 99"), "newer foreband"),
    ],
)
async def test_a_store_that_cannot_be_used_is_named_and_left_alone(tmp_path, saved, harm, said):
    harm(saved)
    before = saved.read_bytes(), outputs(tmp_path)
    with pytest.raises(ForebandError, match=said):
        await run(tmp_path, 5, None)
    assert (saved.read_bytes(), outputs(tmp_path)) == before


async def test_a_full_disk_stops_the_run_and_acknowledges_nothing_unsaved(tmp_path, saved, unbroken):
    def fill_the_disk(running):
        running.store._db.execute("PRAGMA max_page_count = 1")
        return contextlib.nullcontext()

    source = Items([*messages("tank", VALUES[5:], 5), Message("junk", b"x" * 500_000, 0.0)])
    with pytest.raises(ForebandError, match=r"is full.*intact"):
        await drive(source, settings(tmp_path), attach=[fill_the_disk])
    assert source.acknowledged == []
    await run(tmp_path, 5, None)
    assert outputs(tmp_path) == unbroken


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
async def test_a_full_output_does_not_keep_a_live_run_from_starting_or_alarming(tmp_path, monkeypatch, capsys):
    await crash(monkeypatch, tmp_path, 0, 2)
    config = configure(state=tmp_path / "state", output={"forecasts": "/dev/full", "alarms": str(tmp_path / "a.jsonl")})
    with pytest.raises(ForebandError, match="an output is incomplete"):
        await drive(Items(messages("tank", VALUES[2:], 2)), config, live=True)
    assert [event["event"] for event in events_in(tmp_path / "a.jsonl")] == ["raised", "cleared"]
    assert "cannot write /dev/full" in capsys.readouterr().out


async def test_the_store_stays_bounded(tmp_path, monkeypatch):
    monkeypatch.setattr(loop, "_MOST_JOURNAL_BYTES", 100_000)
    monkeypatch.setattr(loop, "_CHORES_SECONDS", 0)
    values = np.tile([500.0] + [20.0] * 249, 20)
    blocks = [Readings.of("tank", np.arange(5000) + 5000 * number, values) for number in range(60)]
    await drive(Items(*blocks), configure(state=tmp_path, handling={"history": 30}, output={"alarms": os.devnull}))
    assert sum(path.stat().st_size for path in tmp_path.iterdir()) < 600_000
    with open_desk(tmp_path) as desk:
        assert len(desk.history(1000)) == 30


def test_the_journal_gives_back_what_it_was_given():
    for item in (Tick(1.5, True), [Message("a\n\udcff", b"\n\xff", 0.1, True), Message("b", b"", 0.2)]):
        assert journal.decode(journal.encode(item)) == item
    columns = np.array([1, 0]), np.array([0.1, 0.2]), np.array([np.nan, -np.inf])
    readings = Readings(["a", "b"], *columns, False, np.array([3.0, 4.0]), frozenset("a"))
    assert repr(journal.decode(journal.encode(readings))) == repr(readings)


@pytest.mark.parametrize("fixture", sorted(Path(__file__).parent.glob("fixtures/*.db.gz")), ids=lambda path: path.name)
async def test_a_store_from_an_earlier_version_opens_and_carries_on(tmp_path, fixture, caplog):
    (tmp_path / "state").mkdir()
    (tmp_path / "state" / database.FILE_NAME).write_bytes(gzip.decompress(fixture.read_bytes()))
    config = make_fixture.settings(tmp_path / "state")
    with contextlib.closing(SqliteStore(config.state)) as store:
        assert store.has_journal()
        monitor = await recover(store, config, [])
        waiting = [json.loads(event)["event"] for _, event in store.outbox.undelivered("webhook", 10)]
    assert not [record for record in caplog.records if record.levelname == "WARNING"], "something was reset"
    assert {each.sensor: each.readings for each in monitor.engine.summaries()} == dict.fromkeys(
        make_fixture.SENSORS, make_fixture.LENGTH
    )
    board = monitor.life.board()
    (alarm,) = [alarm for alarm in board["alarms"] if alarm["sensor"] == "tank"]
    assert (alarm["acknowledged_by"], board["shelves"][0]["sensor"]) == ("night shift", "flow")
    assert "acknowledged" in waiting

    outcomes = monitor.apply(make_fixture.healthy(make_fixture.LENGTH, 300))
    forecasts = outcomes[0].forecasts
    first = np.flatnonzero(forecasts.index == forecasts.sensors.index("flow"))[0]
    assert forecasts.forecast[first] == pytest.approx(20, abs=3)
    assert [event.event for event in outcomes[0].alarms if event.id == alarm["id"]] == ["cleared"]


def test_there_is_a_fixture_for_this_format():
    assert list(Path(__file__).parent.glob(f"fixtures/format-{database.VERSION}-*.db.gz"))
