"""Drivers as they come in files and messages."""

import json
import re

import numpy as np
import pytest

from adapters.cli.main import main
from adapters.config.schema import Config
from adapters.kafka.routing import Routing
from adapters.store.recovery import build_monitor
from stream.events import Message, format_time
from tests.driven import LAST_MOVE, held, on_change, pressure, raised, stuck, write_log
from tests.live import START, events_in

CHOKE = held((40, 55) * 6)
VALUES = pressure(stuck(CHOKE), lag=1)
WORDS = np.where(CHOKE == 40, "low fire", "high fire")


@pytest.fixture
def replay(tmp_path, capsys):
    def run(columns, *flags):
        log, alarms = write_log(tmp_path / "log.csv", columns), tmp_path / "alarms.jsonl"
        alarms.unlink(missing_ok=True)
        assert main(["replay", str(log), "--model", "ses", "--alarms", str(alarms), *flags]) == 0
        return [event for event in events_in(alarms) if event["event"] == "raised"], capsys.readouterr().err

    return run


@pytest.mark.parametrize(
    ("column", "move", "wait"),
    [
        (CHOKE, "40 to 55", 2),
        (on_change(CHOKE), "40 to 55", 3),
        (np.where(CHOKE == 55, "TRUE", "FALSE"), "0 to 1", 2),
        (WORDS, "low fire to high fire", 2),
    ],
    ids=["numbers", "on change", "switch", "words"],
)
def test_a_column_of_any_kind_drives_from_any_place(replay, column, move, wait):
    (alarm,), said = replay({"pressure": VALUES, "burner": column}, "--drivers", "burner")
    assert alarm["time"] == format_time(START + LAST_MOVE + wait, True)
    assert f"burner went from {move}" in alarm["message"].replace('"', "")
    assert 'drivers: "burner"' in said.splitlines()[0]
    assert replay({"burner": column, "pressure": VALUES}, "--drivers", "burner")[0] == [alarm]


def test_the_first_line_names_drivers_that_nobody_asked_for(replay):
    (alarm,), said = replay({"pressure": VALUES, "Choke Setpoint [%]": CHOKE})
    assert alarm["kind"] == "response"
    assert 'drivers by their names: "Choke Setpoint' in said.splitlines()[0]


def test_analyze_suggests_what_others_follow_and_nothing_else(tmp_path, capsys):
    unrelated = held(np.random.default_rng(1).permutation(24), hold=250)
    log = write_log(tmp_path / "log.csv", {"pressure": pressure(CHOKE), "x7": CHOKE, "x8": unrelated})
    assert main(["analyze", str(log)]) == 0
    assert re.findall(r'"(\w+)" may be a driver', "".join(capsys.readouterr())) == ["x7"]


def as_json(time, state, value):
    return [("well", json.dumps({"time": time, "pressure": value, "mode": state}))]


def as_lines(time, state, value):
    return [("well", f"data pressure={value},mode={json.dumps(state)} {int(time)}000000000")]


def as_senml(time, state, value):
    records = [{"bt": time, "n": "pressure", "v": value}, {"n": "mode", "vb" if state in (0, 1) else "vs": state}]
    return [("well", json.dumps(records))]


def as_topics(time, state, value):
    return [("well/pressure", str(value)), ("well/mode", str(state))]


@pytest.mark.parametrize("states", [WORDS, CHOKE == 55], ids=["words", "switch"])
@pytest.mark.parametrize("encode", [as_json, as_lines, as_senml, as_topics])
def test_a_state_in_a_message_drives(encode, states):
    rows = zip((START + np.arange(len(CHOKE))).tolist(), states.tolist(), VALUES.tolist(), strict=True)
    messages = [Message(topic, text.encode(), row[0]) for row in rows for topic, text in encode(*row)]
    outcomes = build_monitor(Config(model="ses", drivers=["mode"])).apply(messages)
    (alarm,) = raised(event for outcome in outcomes for event in outcome.alarms)
    assert alarm.kind == "response" and 2 <= alarm.time - START - LAST_MOVE <= 4


@pytest.mark.parametrize(
    "keys",
    [
        {"drivers": ["wells/+/choke"]},
        {"handling": {"suppress": [{"when": "wells/+/choke", "match": "wells/#", "below": 1}]}},
    ],
    ids=["drivers", "suppression"],
)
def test_in_a_cluster_a_well_meets_its_choke_and_wells_spread(keys):
    routing = Routing(Config.model_validate(keys), 16)
    homes = [[routing.tied_to(f"wells/{well}/{name}") for name in ("choke", "pressure")] for well in range(100)]
    assert all(choke == other for choke, other in homes)
    assert len({choke for choke, _ in homes}) > 10
