import json

import numpy as np

from adapters.config.schema import Config
from adapters.kafka.answers import MOST_RECORD_BYTES, Answers, merge_boards, merge_replies
from adapters.kafka.records import KafkaTopics
from adapters.mqtt.messages import forecast_messages
from adapters.payloads.encode import encode_block
from adapters.store.recovery import build_monitor
from stream.events import Message
from tests.live import PLAIN, START, messages


def sent(given, *, forecasts=True):
    records = []
    (outcome,) = build_monitor(Config.model_validate(PLAIN)).apply(given)
    Answers(lambda *record: records.append(record), KafkaTopics.named("f"), forecasts=forecasts).send(outcome, 0)
    return outcome, records


def test_forecasts_can_be_left_out():
    for forecasts, expected in ((True, {"f.alarms", "f.forecasts"}), (False, {"f.alarms"})):
        _, records = sent(messages("tank", [1, 500]), forecasts=forecasts)
        assert {(topic, key) for topic, _, key in records} == {(topic, b"tank") for topic in expected}


def test_a_block_s_forecasts_are_cut_to_fit_kafka():
    values = np.random.default_rng(0).normal(20, 1, 30_000).round(1)
    outcome, records = sent([Message("weld", encode_block(START, 4000, values), START)])
    ((_, whole),) = forecast_messages(outcome)
    assert len(whole) > MOST_RECORD_BYTES >= max(len(payload) for _, payload, _ in records)
    whole, parts = json.loads(whole), [json.loads(payload) for _, payload, _ in records]
    for column in ("time", "value", "forecast", "lower", "upper", "outside"):
        assert [entry for part in parts for entry in part[column]] == whole[column]
    assert parts[0]["next"]["forecast"] == parts[1]["forecast"][0]
    assert parts[-1]["next"] == whole["next"]


def test_a_shelf_that_several_partitions_list_is_shown_once():
    boards = [
        {"alarms": [{"id": name, "severity": "low"}], "unacknowledged": [], "shelves": [{"sensor": "*"}], "omitted": 2}
        for name in "ab"
    ]
    merged = json.loads(merge_boards(boards))
    assert [alarm["id"] for alarm in merged["alarms"]] == ["a", "b"]
    assert (merged["shelves"], merged["omitted"]) == ([{"sensor": "*"}], 4)


def test_the_changes_of_all_partitions_are_listed_within_the_limit():
    older = {"alarms": [], "unacknowledged": [], "shelves": [], "omitted": 0}
    boards = [older | {"changes": [{"sensor": f"{part}/{n}"} for n in range(100)]} for part in "ab"]
    assert len(json.loads(merge_boards([older, *boards]))["changes"]) == 200
    cut = json.loads(payload := merge_boards(boards, 1000))
    assert (len(payload) <= 1000, len(cut["changes"]) + cut["omitted"]) == (True, 200)


def test_a_command_has_worked_if_one_partition_obeyed():
    unknown, known = {"ok": False, "error": "never heard of it"}, {"ok": False, "error": "too long"}
    done = {"ok": True, "events": 1, "messages": ["done"]}
    assert json.loads(merge_replies([unknown, done, unknown])) == done
    assert json.loads(merge_replies([unknown, known, unknown])) == known


def test_every_partition_adds_to_the_list_of_what_was_learned():
    replies = [
        {"ok": True, "events": 0, "messages": [], "habits": [{"sensor": name}], "complete": True} for name in "ba"
    ]
    merged = json.loads(merge_replies([*replies, {"ok": False, "error": "no sensor is known as #"}]))
    assert (merged["habits"], merged["complete"]) == ([{"sensor": "a"}, {"sensor": "b"}], True)
