"""Shards wired up in memory, against one monitor that is given the same stream."""

import itertools
import json
import logging
import math
import random

import numpy as np
import pytest

from adapters.config.schema import Config
from adapters.kafka.records import read_record, write_message, write_tick
from adapters.kafka.routing import Routing
from adapters.kafka.shard import Shard
from adapters.store.recovery import build_monitor
from stream.events import Message, Tick
from tests import driven
from tests.live import reading

START = 1_700_000_000.0
PARTITIONS = 5
SETTINGS = {
    "mqtt": {"commands": True},
    "model": "ses",
    "alarm_on": "3/3",
    "silent_after": 20,
    "group": [{"name": "pair", "sensors": ["cell/amps", "meter"]}],
    "sensor": [{"match": "never/sends"}, {"match": "cell/heat", "high": 60}],
    "handling": {"flood_alarms": 1000, "suppress": [{"when": "pump/on", "match": "tank/0*", "below": 0.5}]},
}


def plant(seconds=400):
    noise = random.Random(1).gauss
    yield Tick(START, True)
    for second in range(seconds):
        now, wave, fault = START + second, 10 * math.sin(second / 9), 40 * (300 < second < 320)
        payloads = {f"tank/{n}": {"value": noise(n, 1) + fault} for n in range(4) if n != 3 or second < 200}
        payloads["cell"] = {"amps": wave + noise(0, 0.1), "heat": noise(50, 1) + fault, "gas": noise(5, 1)}
        payloads["meter"] = {"value": 2 * wave + noise(0, 0.1) + fault}
        payloads["pump/on"] = {"value": float(not 290 < second < 330)}
        for topic, fields in payloads.items():
            yield Message(topic, json.dumps({"time": now, **fields}).encode(), now + 0.1)
        # Any sensor's reading moves a monitor's clock. Here a tick comes first, so every partition's shows the same.
        yield Tick(now + 1.1)


class Cluster:
    def __init__(self, settings=SETTINGS, entries=None):
        self.config = Config.model_validate(settings)
        self.routing = Routing(self.config, PARTITIONS)
        self.logs = [[] for _ in range(PARTITIONS)]
        self.shards = [Shard(self.config, self.routing, number) for number in range(PARTITIONS)]
        self.resets = [line for pair in zip(self.shards, entries or (), strict=False) for line in Shard.restore(*pair)]

    def send(self, items, bridge="a"):
        for item in items:
            if isinstance(item, Tick):
                places, written = range(PARTITIONS), write_tick(item, bridge, self.routing.digest)
            else:
                places, written = [place for place, _ in self.routing.routes(item.topic)], write_message(item, bridge)
                places = range(PARTITIONS) if item.topic == "foreband/command" else places
            for place in places:
                self.shards[place].take(len(self.logs[place]), read_record(*written))
                self.logs[place].append(written)
        return [outcome for shard in self.shards for outcome in shard.answer()]

    def save(self):
        return [{name: entry for name, entry in shard.save().items() if entry is not None} for shard in self.shards]


def alarms(outcomes):
    return sorted((event.to_dict() for outcome in outcomes for event in outcome.alarms), key=repr)


def forecasts(outcomes):
    batches = [outcome.forecasts for outcome in outcomes if outcome.forecasts]
    rows = (zip(each.index, each.times, each.forecast, each.lower, each.upper, strict=True) for each in batches)
    return sorted(repr((each.sensors[i], *row)) for each, part in zip(batches, rows, strict=True) for i, *row in part)


def command(time, **fields):
    return Message("foreband/command", json.dumps(fields).encode(), START + time)


@pytest.fixture(scope="module")
def alone():
    monitor = build_monitor(Config.model_validate(SETTINGS | {"auto_groups": "message"}))
    return [outcome for item in plant() for outcome in monitor.apply(item if isinstance(item, Tick) else [item])]


def test_partitions_together_answer_as_one_monitor(alone):
    outcomes = Cluster().send(plant())
    assert forecasts(outcomes) == forecasts(alone)
    assert alarms(outcomes) == alarms(alone)
    raised = {(event["sensor"], event["kind"]) for event in alarms(outcomes)}
    assert {("tank/3", "silent"), ("never/sends", "silent")} <= raised
    assert {"tank/0", "tank/1"} & {sensor for sensor, _ in raised} == {"tank/1"}


def test_records_from_before_the_checkpoint_are_not_learned_twice(alone):
    items, first = list(plant()), Cluster()
    before = first.send(items[:1650])
    # The same offsets again from the start, as after a reset of the consumer group.
    after = Cluster(entries=first.save()).send(items)
    assert forecasts(before + after) == forecasts(alone)
    assert alarms(before + after) == alarms(alone)


def test_a_reading_with_no_time_is_not_learned_twice_yet_a_new_topic_is_read():
    first, bare = Cluster({"model": "ses"}), [Message("bare", b"1", START), Message("bare", b"1", START + 1)]
    assert len(forecasts(first.send(bare))) == 2
    second = Cluster({"model": "ses"}, first.save())
    assert not second.send(bare)
    second.logs = [[] for _ in second.logs]
    assert len(forecasts(second.send([Message("bare", b"2", START + 9)]))) == 1


def test_a_command_that_two_bridges_pass_on_is_obeyed_once():
    cluster = Cluster()
    cluster.send(plant(250))
    shelve = {"action": "shelve", "target": "tank/3", "duration": 60, "reason": "repair"}
    assert [event["event"] for event in alarms(cluster.send([command(251, **shelve)], "a"))] == ["shelved"]
    assert not cluster.send([command(251.2, **shelve)], "b")
    assert [event["event"] for event in alarms(cluster.send([command(253, **shelve)], "a"))] == ["shelved"]


def test_a_dismissed_incident_is_kept_and_undone_by_its_own_partition_across_a_failover():
    first = Cluster(settings := {"model": "ses", "silent_after": 20, "mqtt": {"commands": True}})
    first.send([Tick(START, True), Message("cell", b'{"amps": 1, "gas": 2}', START)])
    (incident,) = {event["incident"] for event in alarms(first.send(Tick(START + n) for n in range(1, 30)))}
    events = alarms(first.send([command(30, action="dismiss", target=incident)]))
    assert sorted(event["event"] for event in events) == ["cleared", "cleared", "dismissed", "dismissed"]
    second = Cluster(settings, first.save())
    second.logs = first.logs
    assert not alarms(second.send(Tick(START + n) for n in range(31, 90)))
    events = alarms(second.send([command(90, action="unlearn", target="cell/gas"), Tick(START + 91)]))
    assert {(event["sensor"], event["event"]) for event in events} == {
        ("cell/gas", "unlearned"),
        ("cell/gas", "raised"),
    }


@pytest.mark.parametrize("grouped_first", [False, True])
def test_a_sensor_that_settings_move_leaves_no_false_silence_behind(grouped_first):
    plain = {"model": "ses", "silent_after": 20}
    grouped = {**plain, "group": [{"name": "pair", "sensors": ["tank/0", "tank/1", "cell/gas"]}]}
    items, first = list(plant(150)), Cluster(grouped if grouped_first else plain)
    first.send(items[:400])
    second = Cluster(plain if grouped_first else grouped, first.save())
    assert any("moved to another partition" in line for line in second.resets)
    silent = [event["sensor"] for event in alarms(second.send(items[400:])) if event["kind"] == "silent"]
    assert silent == []


@pytest.mark.parametrize(
    "headers",
    [None, [("topic", None)], [("topic", b"\xff"), ("arrival", b"1"), ("bridge", b"a")]]
    + [[("topic", b"t"), ("arrival", time), ("bridge", b"a")] for time in (b"nan", b"soon", b"1e300", None)],
)
def test_a_stranger_s_record_is_counted(headers):
    shard = Cluster().shards[0]
    shard.take(0, read_record(b"1", headers))
    assert not shard.answer()
    assert "records skipped, as no bridge wrote them: 1" in shard.remarks()


def test_a_bridge_with_other_routes_is_named(caplog, monkeypatch):
    monkeypatch.setattr(logging.getLogger("adapters"), "handlers", [])
    Cluster().shards[0].take(0, read_record(*write_tick(Tick(START), "north", "other")))
    assert "bridge north has other groups" in caplog.text


@pytest.mark.parametrize(("rules", "incidents"), [([], 6), ([{"match": "wells/+/#"}], 2)])
def test_topics_share_an_incident_only_where_a_rule_groups_them(rules, incidents):
    cluster = Cluster({"model": "ses", "high": 5, "group": rules})
    topics = [f"wells/{well}/{channel}" for well in (1, 2) for channel in "abc"]
    events = alarms(cluster.send(Message(topic, b"9", START) for topic in topics))
    assert (len(events), len({event["incident"] for event in events})) == (6, incidents)


def test_wells_are_judged_by_their_own_chokes_as_by_one_monitor_across_a_failover():
    settings = {"drivers": ["wells/+/choke"], "silent_after": "never", "auto_groups": "message"}
    choke, items = driven.held((40, 55) * 3, hold=200)[900:], []
    levels = [
        driven.pressure(np.where((np.arange(len(choke)) < 1100) | (well != 2), choke, 40), well) for well in range(4)
    ]
    for row, well in itertools.product(range(len(choke)), range(4)):
        values = {"choke": int(choke[row])} if row == 0 or choke[row] != choke[row - 1] else {}
        for name, value in (values | {"pressure": levels[well][row]}).items():
            items.append(Message(f"wells/{well}/{name}", reading(row, value), START + row))
    expected, first = build_monitor(Config.model_validate(settings)).apply(items), Cluster(settings)
    outcomes = first.send(items[:3000])
    second = Cluster(settings, first.save())
    second.logs = first.logs
    outcomes += second.send(items[3000:])
    assert (forecasts(outcomes), alarms(outcomes)) == (forecasts(expected), alarms(expected))
    assert {(event["sensor"], event["kind"]) for event in alarms(outcomes)} == {("wells/2/pressure", "response")}
