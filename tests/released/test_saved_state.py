import contextlib
import gzip
import json

import numpy as np
import pytest

from adapters.store import database
from adapters.store.recovery import build_monitor, recover
from adapters.store.sqlite_store import SqliteStore
from stream import Model, Readings
from stream.compiled.jit import record
from stream.compiled.layouts import copy_fields, pack, unpack
from stream.events import Tick
from stream.saving.migrations import MIGRATED_FIELDS
from tests.released import make_store, plant, taught


def each_saved(pattern):
    return pytest.mark.parametrize("saved", sorted(make_store.FOLDER.glob(pattern)), ids=lambda path: path.name)


@pytest.fixture
def store(tmp_path, saved):
    (tmp_path / database.FILE_NAME).write_bytes(gzip.decompress(saved.read_bytes()))
    with contextlib.closing(SqliteStore(tmp_path)) as store:
        yield store


def record_fields(layout, path):
    if not layout.base.names:
        return {path}
    return {field for name in layout.base.names for field in record_fields(layout.base[name], f"{path}.{name}")}


def json_fields(value, path):
    if isinstance(value, list):
        return {field for each in value for field in json_fields(each, path)} | {path}
    if isinstance(value, dict):
        return {field for key, each in value.items() for field in json_fields(each, f"{path}.{key}")} | {path}
    return {path}


def fields(entries):
    """The name of every field in every entry. A judge's are filed under the judge's name."""
    layouts = {key.rpartition("/")[2]: text for key, text in entries.items() if key.startswith("engine/layout/")}
    found = set()
    for key, entry in entries.items():
        if entry is None or key.startswith("engine/layout/"):
            continue
        if entry.startswith(b"{"):
            found |= {(key, field) for field in json_fields(json.loads(entry), key)}
            continue
        header, parts = unpack(entry, layouts)
        found |= {(key, field) for field in json_fields(header, "header")}
        for name, part in parts.items():
            found |= {(key, field) for field in record_fields(part.dtype, header["judge"] if name == "judge" else name)}
    return found


def unexplained(before, after):
    lost = {field for _, field in fields(before) - fields(after)}
    return {field for field in lost if not any(f"{field}.".startswith(f"{name}.") for name in MIGRATED_FIELDS)}


def saved_again(store):
    monitor = build_monitor(make_store.settings(store.folder))
    assert monitor.restore(store.entries()) == []
    for item in plant.readings(make_store.SNAPSHOT, make_store.SNAPSHOT + 1):  # only what has changed is saved
        monitor.apply(item)
    return monitor.save()


@each_saved("plant-*.db.gz")
def test_every_saved_field_is_still_known_or_named_by_a_migration(store):
    before, after = store.entries(), saved_again(store)
    dropped = {"engine/group/pair", "engine/sensor/pair/leading", "engine/sensor/pair/mismatch"}
    assert {key for key, entry in after.items() if entry is None} == dropped
    before = {key: entry for key, entry in before.items() if key not in dropped}
    assert unexplained(before, after) == set()
    del after["engine/sensor/left"]
    assert "latch.active" in unexplained(before, after)


@each_saved("plant-*.db.gz")
async def test_a_saved_plant_keeps_its_alarms_and_shelves_and_stays_armed(store, caplog):
    assert store.has_journal()
    monitor = await recover(store, make_store.settings(store.folder), [])
    assert not [record for record in caplog.records if record.levelname == "WARNING"], "something was reset"
    summaries = {each.sensor: each for each in monitor.engine.summaries()}
    assert {summaries[name].readings for name in (*plant.MODELS, "well", "count", "left")} == {make_store.END}
    assert not [name for name, each in summaries.items() if each.warming_up]
    board = monitor.life.board()
    standing = {alarm["sensor"]: alarm for alarm in board["alarms"]}
    assert standing.keys() >= {*plant.MODELS, "well", "limit", "pair/mismatch"}
    assert (standing["well"]["acknowledged_by"], board["shelves"][0]["sensor"]) == ("night shift", "left")

    items = plant.readings(make_store.END)
    events = [event for item in items for outcome in monitor.apply(item) for event in outcome.history]
    cleared = {event.id: event.time - plant.START for event in events if event.event == "cleared"}
    for name in (*plant.MODELS, "well", "limit"):
        assert cleared[standing[name]["id"]] >= plant.FAULT + 150, name
    assert {"weld/current", "weld/voltage"} & {event.sensor for event in events if event.kind == "arc_outage"}
    judged = [*plant.MODELS, "well"]
    raises = [event.time - plant.START for event in events if event.event == "raised" and event.sensor in judged]
    assert len(raises) <= 1 and min(raises, default=np.inf) > plant.FAULT + 400, "their levels wander, but slowly"
    times = np.full(len(judged), plant.START + plant.LENGTH)
    fault = monitor.engine.process(Readings(judged, np.arange(len(judged)), times, np.full(len(judged), 400.0)))
    in_alarm = {event.sensor for event in events if event.event == "raised" and event.id not in cleared}
    expected = {name: "escalated" if name in in_alarm else "raised" for name in judged}
    assert {event.sensor: event.event for event in fault.alarms} == expected


@each_saved("taught-*.db.gz")
async def test_a_taught_plant_keeps_its_rulings_habits_changes_and_standing_alarms(store, caplog):
    monitor = await recover(store, make_store.settings(store.folder, taught), [])
    assert not [record for record in caplog.records if record.levelname == "WARNING"], "something was reset"
    engine, board = monitor.engine, monitor.life.board()
    sources = {name: {habit.source for habit in engine.habits(name)} for name in taught.FAULTS}
    assert [sources[name] for name in taught.RULINGS] == [{"dismissed"}, {"confirmed"}, {"dismissed"}]
    assert sources["scheduled/s"] and [shelf["sensor"] for shelf in board["shelves"]] == [taught.SHELVED]
    (change,) = engine.changes()
    assert (change.sensor, round(change.before), round(change.now)) == ("accepted/s", 50, 58)
    standing = {alarm["sensor"]: alarm for alarm in board["alarms"]}
    assert standing.keys() >= {"gross/s", "well/s", "machine/p2", "late/s"}
    assert (standing["gross/s"]["severity"], standing["late/s"]["acknowledged_by"]) == ("high", "night shift")

    events = [event for outcome in monitor.apply(taught.readings(taught.END)) for event in outcome.history]
    ends = {event.id: (event.outcome, event.time - plant.START) for event in events if event.event == "cleared"}
    for name in ("gross/s", "well/s", "machine/p2", "late/s"):
        outcome, row = ends[standing[name]["id"]]
        assert outcome == "recovered" and 0 <= row - taught.FAULTS[name][0][1] < 60, name
    raises = {event.sensor: event for event in events if event.event == "raised"}
    assert raises.keys() == {"confirmed/s", "counter/s"}
    assert raises["confirmed/s"].id not in ends and engine.changes() == []


@each_saved("plant-*.db.gz")
@pytest.mark.parametrize("first", [Tick(plant.START + make_store.END), plant.readings(make_store.END)[0]])
def test_a_standing_mismatch_alarm_is_cleared_once_and_not_within_the_journal(store, first):
    def reopened(entries):
        monitor = build_monitor(make_store.settings(store.folder))
        assert monitor.restore({key: entry for key, entry in entries.items() if entry}) == []
        assert not [name for name in monitor.engine.sensors if name.startswith("pair/")]
        return monitor

    def told(monitor, *items):
        events = (event for item in items for outcome in monitor.apply(item) for event in outcome.alarms)
        return [(each.id, each.event, each.kind, each.message) for each in events if each.sensor.startswith("pair/")]

    def standing(monitor):
        return [alarm["id"] for alarm in monitor.life.board()["alarms"] if alarm["kind"] == "mismatch"]

    monitor = reopened(entries := store.entries())
    monitor.engine.catching_up = True
    assert told(monitor, *store.journal()) == []
    monitor = reopened(entries := entries | monitor.save())
    (alarm,) = standing(monitor)
    assert told(monitor, first) == [(alarm, "cleared", "mismatch", "pair/mismatch is no longer watched.")]
    assert told(monitor, first) == standing(monitor) == told(reopened(entries | monitor.save()), first) == []


@each_saved("models-*.json.gz")
def test_every_saved_model_forecasts_as_it_did(saved):
    for spec, model in json.loads(gzip.decompress(saved.read_bytes())).items():
        assert Model(spec).restore(bytes.fromhex(model["saved"])).forecast(3) == pytest.approx(model["next"]), spec


@each_saved("models-*.json.gz")
@pytest.mark.parametrize("turn", range(4))
def test_a_saved_auto_keeps_its_latest_changes_wherever_they_stood_in_its_rings(saved, turn):
    header, parts = unpack(bytes.fromhex(json.loads(gzip.decompress(saved.read_bytes()))["auto"]["saved"]))
    parts["forecaster"] = parts["forecaster"].copy()
    expected = Model("auto").restore(pack(header, parts)).forecast(5)
    arima = parts["forecaster"][0]["model"]["arima"]
    arima["seen"] += turn
    for ring in ("readings", "changes", "errors", "filtered_changes", "filtered_errors"):
        arima[ring] = np.roll(arima[ring], turn)
    assert Model("auto").restore(pack(header, parts)).forecast(5) == pytest.approx(expected, rel=1e-12)


def test_a_count_that_has_less_room_now_does_not_wrap_round():
    today = np.zeros(2, record(moves="i1"))
    copy_fields(np.array([(5,), (2**40 + 200,)], record(moves=int)), today)
    assert today["moves"].tolist() == [5, 127]
