"""Bead records on their way out: to a file, a broker and Kafka's partitions."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest

from adapters.cli.main import main
from adapters.config.schema import Config
from adapters.store.recovery import build_monitor
from stream.events import Message, Tick
from tests.adapters.cli.test_replay import started
from tests.adapters.kafka.test_shard import START, Cluster
from tests.dashboard import wait
from tests.live import Peer, lines_in, monitoring, until, watching
from tests.welders import arc, block_messages, four_beads, logged, shift, spray

VERDICTS = ["good", "good", "faulty", "good"]
WELDING = {"preset": "welding", "model": "ses(alpha=0.5)"}
FLAGS = ["--preset", "welding", "--model", WELDING["model"]]
ROWS = [f"{time:.2f},{amps:.1f},{volts:.2f}\n" for time, amps, volts in zip(*four_beads(), strict=True)]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("log.csv").write_text("time,current,voltage\n" + "".join(ROWS))


def beads(*flags, to="beads.csv"):
    assert main(["replay", "log.csv", *FLAGS, "--beads", to, *flags]) == 0
    return list(csv.DictReader(Path(to).read_text().splitlines()))


def test_a_row_for_each_bead_replaces_the_last_runs(capsys):
    rows = beads()
    assert list(rows[0])[:8] == ["cell", "bead", "start", "duration", "current", "voltage", "energy", "verdict"]
    assert [row["verdict"] for row in rows] == VERDICTS and rows[2]["reasons"].startswith("arc_outage at")
    assert float(rows[0]["energy"]) == pytest.approx(270 * 29 * 4, 0.02)
    assert "beads: 3 good, 1 faulty" in capsys.readouterr().out
    assert beads() == rows


def test_a_log_that_ends_in_mid_bead_has_its_record_unless_a_later_log_may_go_on_with_it():
    whole = beads(to="whole.csv")
    Path("log.csv").write_text("time,current,voltage\n" + "".join(ROWS[:1000]))
    assert [row["reasons"] for row in beads(to="cut.csv")] == ["", "the readings show only a part of it"]
    assert len(beads("--state", "state")) == 1
    Path("log.csv").write_text("time,current,voltage\n" + "".join(ROWS[1000:]))
    assert beads("--state", "state") == whole


def test_each_bead_is_written_once_through_a_kill():
    whole = beads(to="whole.csv")
    Path("log.csv").write_text("time,current,voltage\n" + "".join(ROWS[:1600]))
    with started("log.csv", *FLAGS, "--follow", "--state", "state", "--beads", "beads.csv"):
        wait(lambda: lines_in(Path("beads.csv")) == 3, 600)
    with Path("log.csv").open("a") as log, Path("beads.csv").open("a") as torn:
        log.write("".join(ROWS[1600:]))
        torn.write("cell,3,13.4")
    assert beads("--state", "state") == whole


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--beads", "beads.csv"], "--preset welding"),
        ([*FLAGS, "--beads", "log.csv"], "also an input"),
        ([*FLAGS, "--beads", "notes.csv"], "holds something else"),
        ([*FLAGS, "--beads", "beads.xlsx"], "use .csv"),
    ],
)
def test_mistakes_are_named_and_spoil_nothing(flags, cause, capsys):
    Path("notes.csv").write_text("mine\n")
    assert main(["replay", "log.csv", *flags]) == 2
    assert cause in capsys.readouterr().err and Path("notes.csv").read_text() == "mine\n"


async def test_beads_are_published_once_across_a_restart_and_not_read_back(mosquitto):
    config = watching(mosquitto.url, "#", preset="welding", high=None, state="state", output={"beads": "beads.csv"})
    pairs = [(message.topic, message.payload) for message in block_messages("hall/3")]
    async with Peer(mosquitto.port, "foreband/bead/#") as peer:
        for part, count in ((pairs[:60], 2), (pairs[60:], 4)):
            async with monitoring(config) as running:
                await peer.send(part)
                await until(lambda count=count: len(peer.heard) >= count)
    records = peer.json_on("foreband/bead/hall/3")
    assert [(record["bead"], record["verdict"]) for record in records] == list(enumerate(VERDICTS, 1))
    assert records[0]["start"] == "2023-11-14T22:13:21Z" and lines_in(Path("beads.csv")) == 5
    assert len(running.monitor.engine.sensors) == 2


@pytest.mark.parametrize(
    "settings", [WELDING, {"sensor": [{"match": "hall/#", **WELDING}, {"match": "hall/1/current", "high": 900}]}]
)
def test_a_cluster_keeps_each_cells_topics_together(settings):
    cluster = Cluster(settings)
    outcomes = cluster.send([message for cell in range(4) for message in block_messages(f"hall/{cell}")])
    found = [bead for outcome in outcomes for bead in outcome.beads]
    assert sorted((bead.cell, bead.bead, bead.verdict) for bead in found) == [
        (f"hall/{cell}", number, verdict) for cell in range(4) for number, verdict in enumerate(VERDICTS, 1)
    ]
    assert np.allclose([bead.voltage for bead in found if bead.verdict == "good"], 29, 0.02)
    assert sum(bool(shard.monitor.engine.sensors) for shard in cluster.shards) > 1


def test_channels_that_the_first_release_kept_apart_are_left_until_a_bridge_brings_them_together():
    old = Cluster(WELDING)
    old.routing.routes = Cluster({}).routing.routes
    old.send([message for cell in range(4) for message in block_messages(f"hall/{cell}")[:4]])
    entries = old.save()
    for each in entries:
        each["shard"] = json.dumps({k: v for k, v in json.loads(each["shard"]).items() if k != "cells_gathered"})
    new = Cluster(WELDING, entries)

    def places():
        return {(sensor, place) for place, shard in enumerate(new.shards) for sensor in shard.monitor.engine.sensors}

    before = places()
    new.send([Tick(START + 9)])
    assert len(before) == 8 > len(places())
    assert places() == {(sensor, place) for sensor, place in before if new.routing.home(sensor) == place}


def test_a_file_that_an_earlier_release_began_keeps_its_columns():
    header = ",".join(list(beads(to="new.csv")[0])[:14])
    Path("beads.csv").write_text(header + "\n")
    assert [(len(row), row["verdict"]) for row in beads("--state", "state")] == [(14, each) for each in VERDICTS]


@pytest.mark.parametrize("form", ["field", "beside a block", "topic"])
def test_a_part_comes_as_a_field_or_on_a_topic_and_makes_no_cell_of_its_own(form):
    monitor, messages = build_monitor(Config(**WELDING)), []
    for message in block_messages("hall/3"):
        serial, block = f"0{int(message.arrival - 1_700_000_000) // 6}", json.loads(message.payload)
        if form == "topic":
            messages.append(message._replace(topic="hall/3/serial", payload=serial.encode()))
        elif form == "field":
            messages.append(message._replace(topic="hall/3", payload=json.dumps({"serial": serial}).encode()))
        messages.append(
            message._replace(payload=json.dumps(block | ({"serial": serial} if " " in form else {})).encode())
        )
    found = [bead for outcome in monitor.apply(messages) for bead in outcome.beads]
    assert [(each.cell, each.part, each.verdict) for each in found] == [
        ("hall/3", f"0{n}", each) for n, each in enumerate(VERDICTS)
    ]
    assert len(monitor.engine.sensors) == 2


@pytest.mark.parametrize("form", ["line protocol", "Telegraf's JSON"])
def test_a_serial_among_the_tags_is_the_part_and_no_cell(form):
    times, current, voltage = logged(shift(*(arc(spray, 4, seed, amps) for seed, amps in enumerate([1, 1, 0.8]))), 50)
    monitor, messages = build_monitor(Config(**WELDING)), []
    for time, amps, volts in zip(1_700_000_000 + times, current, voltage, strict=True):
        for cell in "ab":
            serial = f"{cell}{int((time - 1_700_000_000) // 6.2)}"
            text = f"weld,cell={cell},serial={serial} current={amps},voltage={volts} {time * 1e3:.0f}"
            if form != "line protocol":
                fields, tags = {"current": amps, "voltage": volts}, {"cell": cell, "serial": serial}
                text = json.dumps({"name": "weld", "tags": tags, "fields": fields, "timestamp": time})
            messages.append(Message("hall", text.encode(), time))
    found = [(each.cell, each.part, each.verdict) for outcome in monitor.apply(messages) for each in outcome.beads]
    verdicts = list(enumerate(["good", "good", "faulty"]))
    assert sorted(found) == [(f"hall/weld/cell={cell}", f"{cell}{n}", each) for cell in "ab" for n, each in verdicts]
    assert len(monitor.engine.sensors) == 4
