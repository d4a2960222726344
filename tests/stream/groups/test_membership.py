import numpy as np
import pytest
from pydantic import ValidationError

from adapters.files.reader import read_logs
from adapters.files.settings import InputSettings
from adapters.payloads.decoder import PayloadDecoder
from adapters.payloads.settings import PayloadSettings
from adapters.store import journal
from stream import Engine, Readings, Settings
from stream.events import Message
from stream.runtime.monitor import Monitor
from stream.runtime.settings import MonitorSettings
from tests.adapters.payloads.test_sparkplug import birth, metric, topic

LIGHT = {"model": "ses", "judge": "none"}


def hear(engine, *names):
    engine.process(Readings(names, np.arange(len(names)), np.zeros(len(names)), np.ones(len(names))))
    return engine


def groups(engine):
    return {name: engine.group_of(name) for name in engine.sensors}


def seats(engine):
    roster = engine._roster
    return {group.name: roster.members(number) for number, group in roster.membership.groups.items()}


def restarted(engine, **settings):
    again = Engine(Settings(**LIGHT, **settings))
    again.restore({key: entry for key, entry in engine.save().items() if entry is not None})
    return again


def test_names_that_differ_in_their_last_level_are_a_group_unless_turned_off():
    assert seats(hear(Engine(Settings(**LIGHT)), "a/1/p", "x", "a/2/p", "a/1/t", "y")) == {
        "a/1": ["a/1/p", "a/1/t"],
        "a/2": ["a/2/p"],
        "*": ["x", "y"],
    }
    assert groups(hear(Engine(Settings(**LIGHT, auto_groups=False)), "a/p", "a/t")) == {"a/p": None, "a/t": None}


def test_a_list_beats_a_pattern_and_a_pattern_the_automatic_group():
    rules = [{"match": "wells/+/#"}, {"name": "tree", "sensors": ["wells/1/t", "wells/1/p"]}, {"match": "a/+/v"}]
    names = ("wells/1/p", "wells/1/t", "wells/1/x/q", "wells/1/y/q", "wells/2/p", "tree/x", "a/1/v", "a/2/v")
    assert seats(hear(Engine(Settings(**LIGHT, group=rules)), *names)) == {
        "tree": ["wells/1/t", "wells/1/p"],
        "wells/1": ["wells/1/x/q", "wells/1/y/q"],
        "wells/2": ["wells/2/p"],
        "tree/*": ["tree/x"],
        "a/+/v": ["a/1/v", "a/2/v"],
    }


@pytest.mark.parametrize(
    ("rule", "said"),
    [
        ({"name": "g"}, "either"),
        ({"sensors": ["a", "b"]}, "either"),
        ({"match": "a/#", "name": "g", "sensors": ["a", "b"]}, "either"),
        ({"match": "a"}, "wildcard"),
        ({"match": "a/#", "limit": 3}, "delete limit"),
    ],
)
def test_a_rule_that_cannot_work_is_refused(rule, said):
    with pytest.raises(ValidationError, match=said):
        Settings(group=[rule])


def test_channels_beyond_the_last_seat_start_another_group_and_are_reported():
    engine = hear(Engine(Settings(**LIGHT)), *(f"plant/{number}" for number in range(70)))
    assert {name: len(members) for name, members in seats(engine).items()} == {"plant": 64, "plant (2)": 6}
    assert "'plant'" in engine.remarks()[0]
    engine.forget(["plant/3"], 1.0)
    assert seats(hear(engine, "plant/new"))["plant"][3] == "plant/new"


def test_seats_outlast_a_restart_and_follow_changed_settings():
    engine = hear(Engine(Settings(**LIGHT)), "w/z", "w/gone", "w/a")
    engine.forget(["w/gone"], 1.0)
    engine = restarted(engine)
    assert seats(engine) == {"w": ["w/z", None, "w/a"]}
    engine = restarted(hear(engine, "w/z", "w/a"), group=[{"match": "w/*", "name": "well"}])
    assert groups(engine) == {"w/a": "well", "w/z": "well"}
    assert seats(hear(engine, "w/a", "w/z")) == {"well": ["w/a", "w/z"]}


@pytest.mark.parametrize(("automatic", "bare"), [(True, "tank"), ("message", None)])
@pytest.mark.parametrize("at_once", [1, 9])
def test_the_fields_of_a_payload_are_a_group(automatic, bare, at_once):
    payloads = [
        ("site/pump", b'{"value": 1, "motor": {"amps": 2}}'),
        ("site/pump", b"3"),
        ("tank/level", b"1"),
        ("tank/level", b'{"value": 1, "quality": 2}'),
        ("telegraf", b"cpu,host=a idle=1,user=2\ncpu,host=b idle=1"),
    ]
    messages = [Message(topic, payload, float(time)) for time, (topic, payload) in enumerate(payloads)]
    monitor = Monitor(MonitorSettings(**LIGHT, auto_groups=automatic), PayloadDecoder(PayloadSettings()))
    for start in range(0, len(messages), at_once):
        monitor.apply(messages[start : start + at_once])
    assert groups(monitor.engine) == {
        "site/pump": "site/pump",
        "site/pump/motor/amps": "site/pump",
        "tank/level": bare,
        "tank/level/quality": "tank/level",
        "telegraf/cpu/host=a/idle": "telegraf/cpu/host=a",
        "telegraf/cpu/host=a/user": "telegraf/cpu/host=a",
        "telegraf/cpu/host=b/idle": "telegraf/cpu/host=b",
    }


def test_the_metrics_of_a_sparkplug_device_are_a_group_whatever_their_folders():
    monitor = Monitor(MonitorSettings(**LIGHT, auto_groups="message"), PayloadDecoder(PayloadSettings()))
    payload = birth(metric("Motor/Amps", 1.0), metric("Tank/In/Flow", 2.0))
    monitor.apply([Message(topic("DBIRTH", device), payload, 0.0) for device in "ab"])
    assert list(groups(monitor.engine).values()) == ["plant/edge/a"] * 2 + ["plant/edge/b"] * 2


def test_the_columns_of_each_key_are_a_group_also_from_the_journal(tmp_path):
    rows = [f"2024-01-01T00:00:{time:02}Z,{key},1.5,{time}.5" for time in range(20) for key in ("north", "south")]
    (tmp_path / "log.csv").write_text("\n".join(["time,station,flow m3/h,level", *rows]))
    engine = Engine(Settings(**LIGHT))
    for item in read_logs([str(tmp_path / "log.csv")], InputSettings(), None):
        engine.process(journal.decode(journal.encode(item)))
    assert seats(engine) == {key: [f"{key}/flow m3/h", f"{key}/level"] for key in ("north", "south")}


def test_a_list_may_fill_every_seat_and_makes_no_sensor_of_its_own():
    names = [f"s{number}" for number in range(64)]
    engine = hear(Engine(Settings(**LIGHT, group=[{"name": "all", "sensors": names}])), *names[::-1])
    assert seats(engine) == {"all": names}
    assert set(engine.sensors) == set(names)
