import json
import random

import pytest

from adapters.store.recovery import build_monitor
from stream.errors import ForebandError
from stream.events import Message, Tick
from tests.live import START, configure, messages, reading


def watch(**keys):
    return build_monitor(configure(**{"mqtt": {"commands": True}} | keys))


def rows(outcomes):
    tables = [outcome.forecasts for outcome in outcomes if outcome.forecasts]
    return [
        (table.sensors[table.index[n]], table.times[n] - START, table.values[n], repr(table.forecast[n]))
        for table in tables
        for n in range(len(table))
    ]


def values(outcomes):
    return [value for _, _, value, _ in rows(outcomes)]


def events(outcomes):
    return [(event.sensor, event.kind, event.event) for outcome in outcomes for event in outcome.alarms]


def bare(topic, payload, second=0, retained=False):
    return Message(topic, payload, START + second, retained)


def ticks(monitor, first, last):
    return [outcome for second in range(first, last) for outcome in monitor.apply(Tick(START + second))]


def test_a_message_sent_four_times_is_learned_once():
    monitor, sent = watch(), messages("tank", [1.0, 2.0, 3.0])
    assert values(monitor.apply([each for message in sent for each in (message, message)] + sent * 2)) == [1, 2, 3]
    assert monitor.rejects()["duplicate"] == 9


def test_a_reading_repeated_in_a_message_that_differs_elsewhere_is_learned_once():
    monitor = watch()
    sent = [bare("room", json.dumps({"time": START, "T": 21, "note": note}).encode()) for note in "ab"]
    assert (values(monitor.apply(sent)), monitor.rejects()["repeat"]) == ([21], 1)


@pytest.mark.parametrize("value", [21.3, None])
def test_a_repeated_reading_is_known_after_a_restart(value):
    before, after = watch(), watch()
    first, second = (bare("room", json.dumps({"time": START + 0.1, "value": value, "note": n}).encode()) for n in "ab")
    before.apply([first])
    after.restore(before.save())
    after.apply([second])
    assert after.rejects()["repeat"] == 1


def test_equal_payloads_without_a_time_are_each_a_reading_at_its_arrival():
    learned = rows(watch().apply([bare("tank", b"5", second) for second in (0, 7)]))
    assert [(time, value) for _, time, value, _ in learned] == [(0, 5), (7, 5)]


@pytest.mark.parametrize("wrong", [-START, 3 * 3600])
def test_one_wrong_clock_reading_neither_shuts_out_later_ones_nor_raises_an_alarm(wrong):
    monitor = watch(silent_after="1m")
    sent = [bare("tank", reading(time, n), n) for n, time in enumerate([0, wrong, 1, 2])]
    outcomes = monitor.apply([bare("flow", b"9"), *sent])
    assert (values(outcomes), events(outcomes)) == ([9, 0, 1, 2, 3], [])


def test_a_retained_reading_is_not_learned_and_is_no_proof_of_life():
    monitor = watch(sensor=[{"match": "tank", "silent_after": "10s"}])
    outcomes = ticks(monitor, 0, 9) + monitor.apply([bare("tank", b"5", 9, retained=True)]) + ticks(monitor, 9, 13)
    assert (rows(outcomes), events(outcomes)) == ([], [("tank", "silent", "raised")])
    assert not ticks(monitor, 13, 500)


def test_a_newcomer_late_in_a_batch_is_not_silent_before_it_arrives():
    monitor = watch(silent_after="10s")
    monitor.apply([bare("old", b"1", second) for second in range(10)])
    later = [bare("old", b"1", second) for second in range(10, 30)]
    assert events(monitor.apply([*later, bare("new", b"1", 30)])) == []


def test_mending_a_misspelt_name_clears_its_alarm():
    misspelt, mended = (watch(sensor=[{"match": name, "silent_after": "10s"}]) for name in ("tnak", "tank"))
    assert events(ticks(misspelt, 0, 12)) == [("tnak", "silent", "raised")]
    mended.restore(misspelt.save())
    assert events(mended.apply(Tick(START + 60, resumed=True))) == [("tnak", "silent", "cleared")]
    assert list(mended.engine.sensors) == ["tank"]


def test_a_reading_after_a_mass_of_junk_is_processed(caplog):
    monitor = watch()
    junk = [bare("tank", payload) for payload in (b"True", b"\xff", b"", b"{")] * 25_000
    assert values(monitor.apply([*junk, bare("tank", b"1.0")])) == [1.0]
    assert sum(monitor.rejects().values()) + monitor.engine.summary("tank").missing == 100_000
    assert 0 < len(caplog.records) < 10


def test_missing_and_quoted_values():
    monitor = watch()
    sent = [bare("room", b'{"T":nan,"H":40}'), bare("tank", b'"unavailable"'), bare("tank", b'"21.5"')]
    assert [(sensor, value) for sensor, _, value, _ in rows(monitor.apply(sent))] == [("room/H", 40), ("tank", 21.5)]
    assert monitor.engine.summary("room/T").missing == monitor.engine.summary("tank").missing == 1


def test_its_own_output_is_ignored_under_either_prefix():
    monitor = watch(mqtt={"prefix": "site/watch"})
    topics = ["site/watch/forecast/a", "foreband/alarm/a", "site/watch/active", "site/watch/pressure"]
    monitor.apply([bare(topic, b"1") for topic in topics])
    assert list(monitor.engine.sensors) == ["site/watch/pressure"]


def test_past_max_sensors_new_ones_are_refused_and_the_rest_carry_on(caplog):
    monitor = watch(max_sensors=2)
    outcomes = [outcome for name in "abcdab" for outcome in monitor.apply([bare(name, b"1")])]
    assert [sensor for sensor, *_ in rows(outcomes)] == list("abab")
    assert (monitor.rejects()["too_many_sensors"], caplog.text.count("max_sensors")) == (2, 1)


def test_a_sensor_that_has_gone_is_expired_with_its_alarm_and_makes_room():
    monitor = watch(max_sensors=3, expire_after="100s", silent_after="30s", sensor=[{"match": "named"}])
    outcomes = monitor.apply([bare("gone", b"1")])
    for second in range(0, 120, 10):
        assert "gone" in monitor.engine.sensors or second > 100
        outcomes += monitor.apply([bare("alive", b"1", second)]) + ticks(monitor, second, second + 10)
    assert [event for sensor, _, event in events(outcomes) if sensor == "gone"] == ["raised", "cleared"]
    monitor.apply([bare("new", b"1", 120)])
    assert set(monitor.engine.sensors) == {"named", "alive", "new"}
    assert monitor.save()["engine/sensor/gone"] is None


def test_an_outage_of_the_monitor_expires_nothing_and_silences_nobody():
    monitor = watch(expire_after="100s", silent_after="30s")
    monitor.apply([bare("tank", b"1")])
    outcomes = ticks(monitor, 0, 5) + monitor.apply(Tick(START + 9000, resumed=True)) + ticks(monitor, 9001, 9020)
    assert (list(monitor.engine.sensors), outcomes) == (["tank"], [])


def test_a_command_is_answered_and_obeyed_once():
    monitor = watch()
    monitor.apply(messages("tank", [500.0]))
    command = bare("foreband/command", b'{"action": "ack", "target": "tank", "id": "c1"}')
    first, again = monitor.apply([command, command])
    assert (events([first]), events([again])) == ([("tank", "high", "acknowledged")], [])
    assert [(topic, json.loads(reply)["ok"]) for topic, reply in first.replies] == [("foreband/reply/c1", True)]
    (refusal,) = monitor.apply([bare("foreband/command", b'{"id": "c2", "action": "burn"')])
    assert json.loads(refusal.replies[0][1])["ok"] is False


@pytest.mark.parametrize(("allowed", "retained"), [(False, False), (True, True)])
def test_a_command_is_not_obeyed_if_retained_or_switched_off(allowed, retained):
    monitor = watch(mqtt={"commands": allowed})
    monitor.apply(messages("tank", [500.0]))
    assert not monitor.apply([bare("foreband/command", b'{"action": "ack", "target": "tank"}', retained=retained)])


@pytest.mark.parametrize(("before", "raised"), [([], []), ([b"1"], [("tank", "high", "raised")])])
def test_a_retained_off_suppresses_only_until_the_signal_is_heard(before, raised):
    monitor = watch(handling={"suppress": [{"match": "tank", "when": "running", "below": 0.5}]})
    assert "running" in monitor.remarks()[0]
    sent = [*(bare("running", each) for each in before), bare("running", b"0", retained=True), bare("tank", b"500")]
    assert events(monitor.apply(sent)) == raised
    assert not any("running" in line for line in monitor.remarks())


def eventful_stream(chance):
    for second in range(300):
        yield Tick(START + second, resumed=chance.random() < 0.01)
        for sensor in chance.sample("abcd" if second < 100 else "abc", 2):
            yield bare(sensor, reading(chance.choice([second] * 9 + [0]), chance.choice([1, 2, 3, 500])), second)
        if chance.random() < 0.2:
            yield bare("running", chance.choice([b"0", b"1", b"1"]), second, retained=second < 20)
        if chance.random() < 0.2:
            yield bare("e", json.dumps({"rate": 10, "values": [1, 500, None, 2]}).encode(), second)
        if chance.random() < 0.1:
            action = chance.choice(["ack", "shelve", "unshelve"])
            command = {"action": action, "target": chance.choice("ab*"), "duration": 9, "reason": "work"}
            yield bare("foreband/command", json.dumps(command).encode(), second)


@pytest.mark.parametrize("seed", range(3))
def test_batching_and_restarts_change_nothing(seed):
    chance = random.Random(seed)
    handling = {"suppress": [{"match": "*", "when": "running", "below": 0.5, "settle": 3}], "flood_window": 5}
    keys = {"min_band": 0, "alarm_on": "2/3", "silent_after": 6, "expire_after": 50, "handling": handling}
    stream = list(eventful_stream(chance))
    single = watch(**keys)
    expected = [each for item in stream for each in single.apply(item if isinstance(item, Tick) else [item])]

    monitor, saved, outcomes, waiting = watch(**keys), {}, [], []
    for item in [*stream, None]:
        if isinstance(item, Message):
            waiting.append(item)
            continue
        outcomes += monitor.apply(waiting) + (monitor.apply(item) if item else [])
        waiting = []
        if chance.random() < 0.05:
            saved = {name: entry for name, entry in (saved | monitor.save()).items() if entry is not None}
            monitor = watch(**keys)
            assert monitor.restore(saved) == []

    def history(outcomes):
        return [event.to_dict() for outcome in outcomes for event in outcome.history]

    assert {"shelved", "acknowledged", "unshelved"} < {event["event"] for event in history(expected)}
    assert rows(outcomes) == rows(expected)
    assert history(outcomes) == history(expected)
    assert monitor.life.board() == single.life.board()


def test_state_from_a_newer_version_is_refused():
    saved = watch().save()
    saved["monitor"] = json.dumps(json.loads(saved["monitor"]) | {"version": 99}).encode()
    with pytest.raises(ForebandError, match="newer foreband"):
        watch().restore(saved)


def test_a_wall_clock_that_was_in_the_future_for_a_while_expires_no_living_sensor():
    monitor = watch(expire_after="100s")
    for second in range(400):
        now = second + 2e9 * (50 <= second < 70)
        monitor.apply(Tick(START + now, resumed=second in (50, 70)))
        monitor.apply([bare("tank", b"5", now)])
    assert monitor.engine.summary("tank").readings == 400
