import json
import math

import pytest

from tests.adapters.payloads.helpers import Feed

T = 1_700_000_000


def test_tasmota():
    payload = """{"Time":"2023-11-14T23:13:20","DS18B20":{"Id":"000003E12345","Temperature":21.5},
        "ENERGY":{"TotalStartTime":"2023-01-01T00:00:00","Power":[10,20,30],"Voltage":231},"TempUnit":"C"}"""
    assert Feed(timezone="Europe/Berlin").rows(payload, "tele/a/SENSOR") == [
        ("tele/a/SENSOR/DS18B20/Temperature", 21.5, T),
        ("tele/a/SENSOR/ENERGY/Power/0", 10, T),
        ("tele/a/SENSOR/ENERGY/Power/1", 20, T),
        ("tele/a/SENSOR/ENERGY/Power/2", 30, T),
        ("tele/a/SENSOR/ENERGY/Voltage", 231, T),
    ]


def test_zigbee2mqtt():
    payload = """{"battery_low":false,"state":"ON","action":"","humidity":null,"temperature":-16.8,
        "last_seen":"2023-11-14T22:13:20.250Z","update":{"state":"idle"}}"""
    rows = Feed().rows(payload, "z/Kühlraum")
    assert rows == [("z/Kühlraum/humidity", None, T + 0.25), ("z/Kühlraum/temperature", -16.8, T + 0.25)]


def test_telegraf_json_gets_the_names_of_its_line_protocol():
    metric = {"fields": {"idle": 92.5}, "name": "cpu", "tags": {"host": "a", "cpu": "0"}, "timestamp": T}
    expected = Feed().rows(f"cpu,host=a,cpu=0 idle=92.5 {T}000000000")
    assert expected == [("t/cpu/cpu=0/host=a/idle", 92.5, T)]
    assert Feed().rows(json.dumps(metric)) == Feed().rows(json.dumps({"metrics": [metric]})) == expected


def test_kepware_tags_are_named_by_id_and_bad_quality_is_missing():
    tags = [{"id": "PLC.A", "v": 5, "q": True, "t": T * 1000}, {"id": "PLC.B", "v": 0, "q": False, "t": T * 1000}]
    rows = Feed().rows(json.dumps({"timestamp": (T + 1) * 1000, "values": tags}))
    assert rows == [("t/PLC.A", 5, T), ("t/PLC.B", None, T)]


def test_saved_up_readings_come_oldest_first():
    records = [{"ts": (T + age) * 1000, "values": {"p": age}} for age in (2, 1, 0)]
    assert Feed().rows(json.dumps(records)) == [("t/p", age, T + age) for age in (0, 1, 2)]


def test_listed_objects_keep_their_names_when_their_order_changes():
    probes = [{"name": "in", "value": 1}, {"name": "out", "value": 2}]
    for order in (probes, probes[::-1]):
        assert Feed().values(json.dumps({"probes": order})) == {"t/probes/in": 1, "t/probes/out": 2}


def test_a_nested_time_holds_for_its_own_object_only():
    payload = json.dumps({"a": {"value": 1, "time": T + 5, "unit": "V"}, "b": 2, "time": T})
    assert Feed().rows(payload) == [("t/a", 1, T + 5), ("t/b", 2, T)]


def test_words_that_firmware_writes_for_no_reading_spare_the_other_fields():
    assert Feed().values('{"T":nan,"H":40}') == {"t/T": None, "t/H": 40}
    assert Feed().values('{"a nan":-nan,"b":-inf,"c":NaN}') == {"t/a nan": None, "t/b": -math.inf, "t/c": None}
    assert Feed().values(b'{"unit":"\xb0C","T":3}') == {"t/T": 3}


def test_numbers_in_quotes_are_readings_unless_they_are_labels():
    payload = '{"humid":"21.5","p":"unknown","deviceId":"17","sw_version":"1.2","code":"0042"}'
    assert Feed().values(payload) == {"t/humid": 21.5, "t/p": None}


@pytest.mark.parametrize("key", ["time", "Time", "timestamp", "ts", "@timestamp", "last_seen"])
@pytest.mark.parametrize(
    "time",
    [
        T + 0.5,
        T * 10**3 + 500,
        T * 10**6 + 500_000,
        T * 10**9 + 500_000_000,
        f"{T}500",
        "2023-11-14T22:13:20.5Z",
        "2023-11-14T22:13:20.500000000z",
        "2023-11-14 22:13:20.5",
        "2023-11-14 22:13:20.5 UTC",
        "2023-11-14T19:13:20.500-03:00",
    ],
)
def test_times_in_any_unit_under_the_usual_keys(key, time):
    assert Feed().rows(json.dumps({"p": 1, key: time})) == [("t/p", 1, T + 0.5)]


def test_the_hour_that_comes_twice_is_settled_by_the_arrival():
    feed, first = Feed(timezone="Europe/Berlin"), 1698539400
    for moment in (first, first + 3600):
        assert feed.rows('{"Time":"2023-10-29T02:30:00","p":1}', arrival=moment + 1) == [("t/p", 1, moment)]


@pytest.mark.parametrize("time", ['"soon"', "1e300", "NaN", '"9999-12-31T23:59:59-23:00"', "true", "[1]"])
def test_an_unreadable_time_is_counted_and_the_reading_kept(time):
    feed = Feed()
    assert feed.rows(f'{{"time":{time},"value":1.5}}') == [("t", 1.5, None)]
    assert "unreadable time" in feed.remarks


def test_settings_name_the_time_and_its_unit():
    feed = Feed(time_field="meta/uptime", time_unit="ms")
    assert feed.rows('{"meta":{"uptime":1500},"time":7}') == [("t/time", 7, 1.5)]
    assert Feed(time_unit="ms").rows('{"time":1500,"value":2.0}') == [("t", 2, 1.5)]


def test_a_block_keeps_the_place_of_each_missing_sample():
    feed, payload = Feed(), json.dumps({"time": T, "rate": 4000, "values": [1, None, "2.5", "Bad", True, 3]})
    assert feed.rows(payload) == [("t", [1, None, 2.5, None, None, 3], T)]
    assert feed.decode(payload).samples[0].rate == 4000


def test_blocks_of_several_channels_share_a_time_and_a_rate():
    channels = {"current": [1, 2], "voltage": [3, 4]}
    for payload in (channels, {"values": channels}):
        rows = Feed().rows(json.dumps({"time": T, "rate": 10, **payload}))
        assert rows == [("t/current", [1, 2], T), ("t/voltage", [3, 4], T)]


def test_a_rate_beside_no_samples_is_a_reading():
    assert Feed().values('{"rate":12.5,"p":3}') == {"t/rate": 12.5, "t/p": 3}
    assert Feed().values('{"rate":0,"flags":[],"units":["l/s"]}') == {"t/rate": 0}


@pytest.mark.parametrize(
    "payload", ['{"values":[1,2]}', json.dumps({"wave": [1] * 500}), json.dumps([1] * 500)], ids=len
)
def test_samples_without_a_rate_never_become_a_sensor_each(payload):
    feed = Feed()
    assert feed.rows(payload) == []
    assert "payloads.rate" in feed.remarks
    assert [sample.rate for sample in Feed(rate=50).decode(payload).samples] == [50]


@pytest.mark.parametrize("rate", ["0", "-1", "NaN", "1e-300", '"fast"', "null", "true"])
def test_a_block_with_an_impossible_rate_is_refused(rate):
    feed = Feed()
    assert feed.rows(f'{{"rate":{rate},"values":[1,2]}}') == []
    assert '"rate"' in feed.remarks
