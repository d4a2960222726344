import json
import math

import pytest

from stream.errors import ForebandError
from tests.adapters.payloads.helpers import Feed


@pytest.mark.parametrize(
    ("payload", "value"),
    [
        ("21.5", 21.5),
        (" -3e2\r\n", -300),
        ("+.5", 0.5),
        (b"7\0", 7),
        (b"\xef\xbb\xbf7", 7),
        ('"21.5"', 21.5),
        ('"unavailable"', None),
        ("unavailable", None),
        ("nan", None),
        ("null", None),
        ("-inf", -math.inf),
    ],
)
def test_a_bare_value_is_named_by_its_topic(payload, value):
    assert Feed().rows(payload) == [("t", value, None)]


@pytest.mark.parametrize("payload", ["1_000", "٣", "21,5", "21.5 C", "0x10", "ON", "{", "{}", "[]", '{"a":"b"}', "a=b"])
def test_what_is_not_a_reading_is_counted_and_never_guessed(payload):
    feed = Feed()
    assert feed.rows(payload) == []
    assert feed.remarks.startswith("1 × payload skipped")


def test_a_flood_of_unreadable_payloads_is_counted_in_a_few_log_lines(caplog):
    feed = Feed()
    for count in range(100_000):
        assert not feed.decode((b"True", b"\xff", b"")[count % 3]).samples
    assert feed.values("1.0") == {"t": 1.0}
    assert feed.remarks == "100,000 × payload skipped: not a number, JSON or line protocol (first on 't')"
    assert len(caplog.records) == 2


def test_a_topic_cannot_steer_the_terminal(caplog):
    feed = Feed()
    feed.decode("?", topic="a\x1b[2J\nb")
    assert "a\\x1b[2J\\nb" in feed.remarks
    assert caplog.messages[0].isprintable()


@pytest.mark.parametrize("time", [0, 12.5, 1700000000, 1700000000.5, 1700000000500, -5, None, "x", True])
@pytest.mark.parametrize("value", [21.3, 7, 10**400, None, True, "3"])
def test_the_plain_payload_reads_the_same_by_the_short_way_and_the_long(time, value):
    plain = {"time": time, "value": value}
    assert Feed().rows(json.dumps(plain)) == Feed().rows(json.dumps(plain | {"unit": "A"}))


def test_fields_are_picked_and_ignored_by_pattern():
    payload = '{"value":1,"ENERGY":{"Power":2,"Total":3},"rssi":4}'
    assert Feed(fields=["ENERGY/*"], ignore=["*/Total"]).values(payload) == {"t/ENERGY/Power": 2}
    assert Feed(fields=["value"]).values(payload) == {"t": 1}
    picky = Feed(fields=["rssi"])
    assert picky.rows("5") == picky.rows('{"time":1,"value":2.0}') == []
    assert picky.remarks == ""


def test_later_topic_rules_overrule_only_the_keys_they_give():
    rules = [{"match": "a/*", "booleans": True, "ignore": ["y"]}, {"match": "a/2", "ignore": []}]
    feed, payload = Feed(ignore=["x"], topic=rules), '{"x":1,"y":2,"on":true}'
    assert feed.values(payload, "b") == {"b/y": 2}
    assert feed.values(payload, "a/1") == {"a/1/x": 1, "a/1/on": 1}
    assert feed.values(payload, "a/2") == {"a/2/x": 1, "a/2/y": 2, "a/2/on": 1}


def test_switch_words_are_readings_only_when_asked_for():
    feed = Feed(booleans=True)
    assert [feed.values(word)["t"] for word in ("ON", "off", "True", "false")] == [1, 0, 1, 0]


def test_device_descriptions_are_passed_over_without_a_warning(caplog):
    feed = Feed()
    assert feed.rows('{"config":{"channel":11}}', "zigbee2mqtt/bridge/info") == []
    assert feed.rows('{"min":0,"max":100}', "homeassistant/number/0x1/level/config") == []
    assert feed.remarks.startswith("2 × message passed over")
    assert not caplog.records
    assert Feed(skip_topics=[]).rows("1", "zigbee2mqtt/bridge/x")


@pytest.mark.parametrize(
    ("limit", "within", "beyond"),
    [
        ({"max_bytes": 4}, "1.25", "1.255"),
        ({"max_depth": 2}, '{"a":{"b":1}}', '{"a":{"b":{"c":1}}}'),
        ({"max_readings": 2}, '{"rate":1,"values":[1,2]}', '{"rate":1,"values":[1,2,3]}'),
        ({"max_depth": 2}, "[[1]]", "[[[1]]]"),
        ({"max_depth": 32}, "[1]", "[" * 1_000_000),
        ({"max_name_length": 5}, '{"abc":1}', '{"abcd":1}'),
        ({"max_name_length": 5}, "m f=1", "m,tag=a f=1"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_past_a_limit_the_payload_is_refused_and_the_next_is_read(limit, within, beyond):
    feed = Feed(**limit)
    assert feed.rows(beyond) == []
    assert f"payloads.{next(iter(limit))}" in feed.remarks
    assert len(feed.rows(within)) == 1


def test_a_long_name_costs_only_its_own_field():
    feed = Feed()
    assert feed.values(json.dumps({"x" * 600: 1, "y": 2})) == {"t/y": 2}
    assert feed.rows("1", topic="x" * 600) == []
    assert max(map(len, feed.remarks.splitlines())) < 200


def test_an_unknown_zone_is_named():
    with pytest.raises(ForebandError, match="Mars/Olympus"):
        Feed(timezone="Mars/Olympus")


def test_rejects_are_summed_under_fixed_reasons():
    feed = Feed(max_bytes=40)
    for payload in ("x", "{", "1" * 41, '{"time": "soon", "value": 1}'):
        feed.decode(payload)
    feed.decode("{}", topic="zigbee2mqtt/bridge/info")
    assert feed.decoder.rejects() == {"unreadable": 2, "over_limit": 1, "bad_time": 1, "not_a_reading": 1}


def test_topic_rules_take_mqtt_wildcards():
    feed = Feed(topic=[{"match": "plant/+/meter/#", "fields": ["Flow [m3/h]"]}])
    assert feed.values('{"Flow [m3/h]": 1, "b": 2}', topic="plant/7/meter") == {"plant/7/meter/Flow [m3/h]": 1}
