"""Payloads in the forms that gateways send, with made-up readings."""

import json
import logging
import random

import pytest

from adapters.config.schema import Config
from adapters.store.recovery import build_monitor
from stream.events import Message, Tick
from tests.adapters.payloads.helpers import NOW, Feed
from tests.live import configure

T = 1_700_000_000


def series(payloads, topic="t", feed=None, **settings):
    feed, found = feed or Feed(**settings), {}
    for payload in payloads:
        for sensor, value, _ in feed.rows(payload if isinstance(payload, str) else json.dumps(payload), topic):
            found.setdefault(sensor.removeprefix(topic), []).append(value)
    return found


def learned(sent, **keys):
    """The time and value of each reading that a monitor takes from (arrival, payload) pairs."""
    outcomes = build_monitor(configure(**keys)).apply([Message("t", json.dumps(p).encode(), at) for at, p in sent])
    return [pair for each in outcomes for pair in zip(each.forecasts.times, each.forecasts.values, strict=True)]


def radio(number, celsius):
    return {"model": "Probe", "id": 40 + number, "channel": number, "celsius": celsius, "rssi": -1.2, "freq": 433.9}


def node(name, value, **more):
    return {"NodeId": f"ns=2;s={name}", "DisplayName": name, "Value": {"Value": value, **more}}


def writer(number, value, **more):
    message = {"DataSetWriterId": number, "SequenceNumber": 7, "MetaDataVersion": {"MajorVersion": 1}, "Timestamp": T}
    return {"MessageId": "18", "Messages": [message | {"Status": 0, "Payload": {"p": {"Value": value}}} | more]}


@pytest.mark.parametrize(
    ("payloads", "expected"),
    [
        (
            [radio(1, 20), radio(2, 5), [radio(1, 21)]],
            {"/Probe/id=41/channel=1/celsius": [20, 21], "/Probe/id=42/channel=2/celsius": [5]},
        ),
        (
            [{"idx": n, "nvalue": 0, "svalue1": f"{n}.5", "RSSI": 12} for n in (1, 2)],
            {"/idx=1/nvalue": [0], "/idx=1/svalue1": [1.5], "/idx=2/nvalue": [0], "/idx=2/svalue1": [2.5]},
        ),
        ([node("Heat", 60), [node("Speed", 9), node("Heat", 61)]], {"/Heat": [60, 61], "/Speed": [9]}),
        ([node("Heat", 1), node("Heat", 2) | {"NodeId": "i=7"}], {"/Heat": [1], "/Heat/i=7": [2]}),
        (
            [writer(1, 5), writer(2, 50), writer(1, 6)],
            {"/Messages/Payload/p/Value": [5, 6], "/Messages/DataSetWriterId=2/Payload/p/Value": [50]},
        ),
        (
            [{"device_id": name, "p": p} for name, p in zip("abab", range(4), strict=True)],
            {"/p": [0, 2], "/b/p": [1, 3]},
        ),
        ([{"device": {"id": n}, "p": n} for n in (1, 2, 1)], {"/p": [1, 1], "/id=2/p": [2]}),
        ([{"data": {"mac": n, "p": 1}} for n in ("a1", "b2")], {"/data/p": [1], "/data/b2/p": [1]}),
        (
            [[{"sensorId": name, "ts": T, "p": ord(name)} for name in order] for order in ("ab", "b", "ba")],
            {"/a/p": [97, 97], "/b/p": [98] * 3},
        ),
        (
            [[{"address": n, "p": n} for n in order] for order in ((1, 2), (2, 1))],
            {"/address=1/p": [1, 1], "/address=2/p": [2, 2]},
        ),
        ([{"pump_id": n, "p": n} for n in (1, 2, 1)], {"/p": [1, 1], "/pump_id=2/p": [2]}),
        ([{"source": {"id": "7" + n}, "p": 1} for n in "12"], {"/p": [1], "/id=72/p": [1]}),
        ([{"tagPath": name, "value": 1} for name in "aba"], {"": [1, 1], "/b": [1]}),
        ([{"addr": f"38:39:8f:00:00:0{n}", "p": n} for n in (1, 2)], {"/p": [1], "/38:39:8f:00:00:02/p": [2]}),
        (
            [{"from": n, "id": 77 * n, "hops_away": 0, "payload": {"p": n}} for n in (1, 2)],
            {"/payload/p": [1], "/from=2/payload/p": [2]},
        ),
        (
            [[{"bay": bay, "ts": T, "p": ord(bay)} for bay in order] for order in ("ab", "b", "ba")],
            {"/a/p": [97, 97], "/b/p": [98] * 3},
        ),
        ([[{"mode": mode, "ts": T + n, "p": n} for n, mode in enumerate("ab")]], {"/p": [0, 1]}),
        ([[{"id": f"u{n}", "resourceName": "Heat", "value": "5"}] for n in (1, 2)], {"/Heat": [5, 5]}),
        ([{"NodeId": {"Id": "Heat", "Namespace": 2}, "Value": {"Value": 1}}], {"/ns=2;s=Heat": [1]}),
        ([{"id": n, "p": n} for n in (1, 2) * 3], {"/id": [1, 2], "/p": [1, 2], "/id=1/p": [1, 1], "/id=2/p": [2, 2]}),
    ],
)
def test_devices_on_one_topic_are_told_apart(payloads, expected):
    assert series(payloads) == expected


@pytest.mark.parametrize(
    "extra",
    [
        lambda n: {"device_id": "pump"},
        lambda n: {"id": n},
        lambda n: {"room": 21 + n % 2, "tank": 3 + n % 3},
        lambda n: {"sensor": 511 + n % 2, "signal": str(-60 - n % 3)},
        lambda n: {"id": n % 256},
        lambda n: {"id": f"msg-{n}"},
        lambda n: {"id": f"{random.Random(n).getrandbits(128):032x}"},
        lambda n: {"name": f"recipe {n // 20 % 2}"},
        lambda n: {"type": ["fast", "slow"][n % 2]},
    ],
)
def test_a_lone_device_keeps_its_names_whatever_else_changes(extra):
    assert series({"p": n} | extra(n) for n in range(300))["/p"] == list(range(300))


def test_hundreds_of_devices_stay_apart():
    meters = [*range(100), *range(300), *range(0, 300, 2)]
    found = series({"id": str(5_000_000 + n % 100 if n % 9 == 0 else 5_000_000 + n), "p": 1} for n in meters)
    assert len(found["/p"]) == 100 and found["/id=5000298/p"] == [1, 1]


def test_a_topic_that_names_its_device_is_enough():
    assert series([radio(1, 20)], "radio/Probe/41")["/celsius"] == [20]
    assert series([node("Heat", 60)], "plant/heat") == {"/Value/Value": [60]}
    assert series([[{"unit": "V", "value": 1}, {"unit": "V", "value": 2}]]) == {"/0": [1], "/1": [2]}


def test_the_first_device_is_still_the_first_after_a_restart():
    before, after = Feed(), Feed()
    series([{"sensor": "a", "p": 1}], feed=before)
    after.decoder.restore(before.decoder.save())
    assert series([{"sensor": name, "p": 2} for name in "ba"], feed=after) == {"/b/p": [2], "/p": [2]}
    assert 'payloads.keys = ["sensor"]' in after.remarks


def test_keys_name_every_device_and_fields_are_still_picked_by_their_own_path():
    payloads = [{"at": {"bay": n}, "p": n, "q2": 0, "sensor": f"s{n}"} for n in (1, 2)]
    assert series(payloads, keys=["at/bay"], fields=["p"]) == {"/bay=1/p": [1], "/bay=2/p": [2]}
    assert series(payloads, keys=["none"], fields=["p"]) == {"/p": [1, 2]}


@pytest.mark.parametrize(("levels", "warned"), [([20, 5, -18], True), ([20, 30], True), ([20], False)])
def test_a_series_that_looks_like_several_names_the_setting(levels, warned):
    chance, feed = random.Random(1), Feed()
    series(({"p": round(chance.gauss(chance.choice(levels), 0.2), 1), "on": n % 2} for n in range(60)), feed=feed)
    assert ("payloads.keys" in feed.remarks, "t/on" in feed.remarks) == (warned, False)


def test_a_meter_that_hops_between_neighbouring_counts_is_one_sensor():
    chance, feed = random.Random(1), Feed()
    series(({"flow": 32 + n % 2 + chance.choice([-0.011, 0, 0.011])} for n in range(60)), feed=feed)
    assert "payloads.keys" not in feed.remarks


def test_twenty_devices_in_turn_are_noticed_and_a_cycle_is_not():
    chance, levels = random.Random(1), random.Random(2).sample(range(60), 20)
    for shape, warned in ((levels, True), (sorted(levels), False)):
        series(({"p": round(chance.gauss(shape[n % 20], 0.1), 1)} for n in range(60)), feed=(feed := Feed()))
        assert ("payloads.keys" in feed.remarks) == warned


@pytest.mark.parametrize(
    ("key", "good", "bad"),
    [
        ("quality", "GOOD", "Bad_NotConnected"),
        ("Quality", 192, 0),
        ("q", 192, 24),
        ("q", True, False),
        ("quality", 1, 0),
        ("qc", 3, 0),
        ("quality", 128, 20),
        ("quality", 0, 32768),
        ("quality", {"iv": False, "nt": False}, {"iv": True, "nt": False}),
        ("q", {"validity": "good"}, {"validity": "invalid"}),
        ("statusCode", {"value": 0}, {"value": 0x80050000}),
        ("properties", *({"Quality": {"type": "Int32", "value": code}} for code in (192, 0))),
        ("success", True, False),
        ("error", False, True),
        ("valid", True, False),
        ("Validity", 1, 0),
        ("status", "ok", "sensor fault"),
        ("StatusCode", 0, 0x80050000),
        ("StatusCode", {"Symbol": "Good"}, {"Symbol": "UncertainLastUsableValue", "Code": 0x40900000}),
    ],
)
def test_a_bad_quality_is_a_missing_reading_and_no_sensor(key, good, bad):
    assert series({"value": 5, key: said} for said in (good, bad, good)) == {"": [5, None, 5]}


@pytest.mark.parametrize(
    ("key", "sent", "expected"),
    [
        ("quality", [(5, 0), (6, 0), (0, 1), (7, 0)], [5, 6, None, 7]),
        ("quality", [(5, 0), (5, 0), (6, 1)], [5, 5, 6]),
        ("q", [(5, 0), (6, 0), (0, 0x42)], [5, 6, None]),
        ("qc", [(0, 0), (5, 3), (0, 0)], [0, 5, None]),
        ("StatusCode", [(0, 0x80050000), (5, 0), (6, 0x2F0000)], [None, 5, 6]),
    ],
)
def test_zero_is_known_for_good_once_the_value_has_moved_under_it(key, sent, expected):
    assert series({"value": value, key: code} for value, code in sent) == {"": expected}


def test_a_quality_reaches_what_it_is_of():
    assert series([{"p": 1, "p_valid": False, "f": 2}]) == {"/p": [None], "/f": [2]}
    assert series([{"p": 0, "status": "error"}, {"p": 0, "f": 0, "status": "timeout"}]) == {
        "/p": [None] * 2,
        "/f": [None],
    }
    assert series([{"valid": False, "data": {"p": 1}}]) == {"/data/p": [None]}
    assert series([writer(1, 5, Status=0x80000000)]) == {"/Messages/Payload/p/Value": [None]}
    fields = ({"Value": 5}, {"Status": {"Code": 0x80000000}})
    assert series({"Payload": {"p": field}} for field in fields) == {"/Payload/p/Value": [5, None]}
    assert series({"p": field} for field in (5, {"Code": 0x80000000, "Symbol": "Bad"})) == {"/p": [5, None]}
    assert series([node("Heat", 0, StatusCode={"Symbol": "BadTimeout"})]) == {"/Heat": [None]}
    assert series(['m p=1,Quality="The operation failed. StatusBad (0x80000000)"']) == {"/m/p": [None]}


def test_a_machines_state_a_flow_and_the_airs_quality_are_no_qualities():
    payloads = [{"heat": 90, "status": "error", "q": n, "quality": n} for n in (1, 0, 192)]
    assert series(payloads) == {"/heat": [90] * 3, "/q": [1, 0, 192], "/quality": [1, 0, 192]}


GATEWAYS = [{"timestamp": 3_413_899_584, "rssi": -108, "snr": 7.4}]
THINGS_STACK = {"f_cnt": 4, "decoded_payload": {"level": 2}, "rx_metadata": GATEWAYS, "settings": {"timestamp": 9e8}}


@pytest.mark.parametrize(
    ("payload", "sensor"),
    [
        ({"received_at": T, "uplink_message": THINGS_STACK}, "t/uplink_message/decoded_payload/level"),
        ({"time": T, "dr": 5, "fCnt": 4, "object": {"level": 2}, "rxInfo": GATEWAYS}, "t/object/level"),
        ({"ts": T, "fcnt": 4, "port": 2, "freq": 868100000, "rssi": -80, "channel": 3, "level": 2}, "t/level"),
        ({"ts": T, "fcnt": 4, "data": "1102", "bit_rate": 5470, "level": 2}, "t/level"),
        ({"time": T, "counter": 4, "payload_raw": "AQ==", "payload_fields": {"level": 2}}, "t/payload_fields/level"),
        ({"time": T, "fCnt": 4, "objectJSON": '{"level": 2}'}, "t/objectJSON/level"),
        ({"ts": T, "level": 2, "WirelessMetadata": {"LoRaWAN": {"FOptLen": 2}}}, "t/level"),
        ({"timestamp": {"timeInSeconds": T, "offsetInNanos": 0}, "level": 2}, "t/level"),
        ({"ts": T, "Value": {"Type": 11, "Body": 2}}, "t/Value/Body"),
        ({"ts": T, "seq": 4, "level": 2}, "t/level"),
    ],
)
def test_transport_details_are_neither_sensors_nor_the_time(payload, sensor):
    assert Feed().rows(json.dumps(payload)) == [(sensor, 2, T)]


def test_opc_ua_metadata_holds_no_readings():
    assert series([{"MessageType": "ua-metadata", "MetaData": {"Fields": [{"Name": "p", "BuiltInType": 11}]}}]) == {}


def test_fields_can_ask_for_a_transport_detail():
    rows = Feed(fields=["*/rssi"]).rows(json.dumps({"received_at": T, "uplink_message": THINGS_STACK}))
    assert rows == [("t/uplink_message/rx_metadata/rssi", -108, T)]


@pytest.mark.parametrize("timezone", ["Europe/Berlin", None])
def test_the_hour_that_comes_twice_loses_nothing_and_copies_are_still_dropped(timezone):
    first = 1698537600  # 02:00 summer time in Berlin
    sent = [(first + 600 * n, {"Time": f"2023-10-29T02:{n % 6}0:00", "p": 1}) for n in range(12)]
    times = [time for time, _ in learned([*sent, (first + 6610, sent[-2][1])], timezone=timezone)]
    assert len(times) == 12
    assert not timezone or times == [at for at, _ in sent]


@pytest.mark.parametrize("start", [0, "1970-01-01T00:00:0", "2000-01-01T00:00:0", 4_200_000_000])
def test_a_clock_that_was_never_set_gives_way_to_the_arrival(start):
    times = [f"{start}{n % 3}" if isinstance(start, str) else start + n % 3 for n in range(9)]
    sent = [(NOW + n, {"time": time, "value": 1}) for n, time in enumerate(times)]
    assert learned(sent) == [(at, 1) for at, _ in sent]
    assert len(learned(sent, payloads={"time_unit": "s"})) == 9


def test_milliseconds_since_a_boot_stay_implausible_until_the_clock_is_set():
    sent = [(NOW + 86400 * day, {"time": 86_400_000 * day, "value": day}) for day in range(15)]
    sent.append((NOW + 86400 * 15, {"time": NOW + 86400 * 15 - 9, "value": 15}))
    assert [time - at for (time, _), (at, _) in zip(learned(sent), sent, strict=True)] == [0] * 15 + [-9]


def test_saved_up_readings_by_a_wrong_clock_keep_their_spacing():
    assert Feed().rows('[{"ts": 70, "p": 2}, {"ts": 10, "p": 1}]') == [("t/p", 1, NOW - 60), ("t/p", 2, NOW)]


def test_times_relative_to_the_arrival_make_no_duplicates():
    sent = [(NOW + n, [{"n": "p", "t": -1, "v": n % 3}]) for n in range(40)]
    assert learned(sent) == [(NOW + n - 1, n % 3) for n in range(40)]


def test_sensors_from_before_a_payload_was_understood_go_without_falling_silent():
    monitor = build_monitor(configure(silent_after="10s"))
    monitor.apply([Message("t", b'{"p": 1}', NOW), Message("t/fCnt", b"1", NOW), Message("t/other", b"1", NOW)])
    outcomes = monitor.apply([Message("t", b'{"p": 1, "fCnt": 2}', NOW + 9)])
    outcomes += [each for second in range(12) for each in monitor.apply(Tick(NOW + second))]
    assert [event.sensor for each in outcomes for event in each.alarms] == ["t/other"]


def test_each_shape_is_described_once(caplog):
    caplog.set_level(logging.INFO)
    feed = Feed()
    for topic in "ab":
        series([{"ts": T, "p": 1, "f": 2}, "3", {"ts": T, "p": 1}] * 2, topic, feed)
    assert caplog.messages == [
        '"a": JSON; time from "ts"; 2 sensors: "a/p", "a/f".',
        '"a": a bare number; time of arrival; 1 sensor: "a".',
    ]


def test_millions_of_values_are_refused_unparsed(monkeypatch):
    monkeypatch.setattr("adapters.payloads.json_text.from_json", None)
    feed = Feed()
    assert feed.rows(b"[" + b"[1,1,1,1,1,1,1]," * 300_000 + b"1]") == []
    assert "payloads.max_readings" in feed.remarks


def test_line_protocols_fields_are_counted_before_they_are_read(monkeypatch):
    line = 'm,a=b,c=d p=1,s="x=y"\n'
    assert len(Feed(max_readings=4).rows(line * 2)) == 2
    monkeypatch.setattr("adapters.payloads.line_protocol._read_line", None)
    assert Feed(max_readings=4).rows(line * 3) == []


FAILURE = 0x808C0000


@pytest.mark.parametrize("good", [5, {"Value": 5}, {"Type": 11, "Body": 5}, {"Value": {"Type": 11, "Body": 5}}])
@pytest.mark.parametrize("bad", [{"Code": FAILURE}, {"Type": 19, "Body": FAILURE}, {"Status": FAILURE}])
def test_a_status_in_place_of_a_value_is_a_missing_reading_of_the_same_sensor(good, bad):
    if good == 5 and "Status" in bad:
        good = {"Value": 5, "Status": 1152}  # only a DataValue has that key
    assert list(series({"Payload": {"p": field}} for field in (good, bad, good)).values()) == [[5, None, 5]]


@pytest.mark.parametrize("key", ["SourcePicoseconds", "SourcePicoSeconds"])
def test_a_status_may_have_its_time_in_the_spelling_of_either_edition(key):
    fields = {"Value": 5}, {"Status": FAILURE, key: 4}
    assert series({"Payload": {"p": field}} for field in fields) == {"/Payload/p/Value": [5, None]}


def test_pubsubs_actions_hold_no_readings():
    assert not series([{"MessageType": "ua-action-request", "TimeoutHint": 5000, "Messages": [{"RequestId": 9}]}])


@pytest.mark.parametrize("key", ["Status", "StatusCode"])
def test_the_top_two_bits_of_a_status_decide(key):
    codes = (1152, 0, 1152, 0x00960000, 0x40000480, FAILURE - 2**32)
    assert series({"Value": 5, key: code} for code in codes) == {"/Value": [5, 5, 5, 5, None, None]}


def test_a_status_is_found_at_the_end_of_any_sentence():
    lines = [f'm p=1,Quality="{"Good grief. " * 30}StatusX (0x{code:X})"' for code in (FAILURE, 0)]
    assert series(lines) == {"/m/p": [None, 1]}


@pytest.mark.parametrize(
    "topic",
    [f"application/1/device/a/{kind}" for kind in ("event/txack", "join", "event/location")]
    + [f"v3/a/devices/b/{kind}" for kind in ("down/sent", "location/solved")],
)
def test_a_lorawan_servers_own_work_is_passed_over(topic):
    feed = Feed()
    assert not feed.values('{"downlinkId": 4, "battery": 3}', topic) and "passed over" in feed.remarks
    assert feed.values('{"battery": 3}', "application/1/device/a/event/up")


def test_a_field_that_delta_frames_leave_out_is_not_silent():
    def frame(n):
        kind, fields = ("ua-deltaframe", {"a": n % 3}) if n > 20 else ("ua-keyframe", {"a": n % 3, "b": n % 2})
        return Message("t", json.dumps({"Messages": [{"MessageType": kind, "Payload": fields}]}).encode(), 1.7e9 + n)

    monitor = build_monitor(Config(judge="none"))
    assert not [event for n in range(200) for each in monitor.apply([frame(n)]) for event in each.alarms]
    assert len(monitor.engine.sensors) == 2
