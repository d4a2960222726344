"""What a stop, a redelivery or a slow plug-in must not do."""

import json
from types import SimpleNamespace

import pytest

from adapters.store.recovery import build_monitor
from stream import plugins
from stream.events import Message, Tick
from tests.live import START, configure, messages


class Site:
    def __init__(self, **keys):
        self.config = configure(mqtt={"commands": True}, **keys)
        self.monitor = build_monitor(self.config)

    def take(self, *items):
        return [event for item in items for outcome in self.monitor.apply(item) for event in outcome.history]

    def restart(self):
        saved, self.monitor = self.monitor.save(), build_monitor(self.config)
        self.monitor.restore({name: entry for name, entry in saved.items() if entry})


def command(redelivered=False, **fields):
    return [Message("foreband/command", json.dumps(fields).encode(), START, redelivered=redelivered)]


@pytest.mark.parametrize("name", [{"id": "a1"}, {}], ids=["with an id", "without"])
@pytest.mark.parametrize("was_obeyed", [True, False])
def test_a_command_that_is_redelivered_is_not_decided_again(name, was_obeyed):
    site = Site()
    site.take(messages("a", [500 if was_obeyed else 20]))
    assert len(site.take(command(action="ack", target="*", **name))) == was_obeyed
    site.restart()
    site.take(messages("b", [500]))
    assert site.take(command(True, action="ack", target="*", **name)) == []
    assert [event.sensor for event in site.take(command(action="ack", target="*"))] == ["b"]


@pytest.mark.parametrize(("high_readings", "alarms"), [(12, 1), (2, 0)])
def test_untimed_readings_that_were_queued_wait_out_on_delay_at_their_usual_pace(high_readings, alarms):
    site = Site(on_delay="3s")
    for second in range(20):
        site.take(Tick(START + second), [Message("a", b"20", START + second + 0.5)])
    site.restart()
    values = [b"20"] + [b"500"] * high_readings + [b"20"] * (13 - high_readings)
    queued = [Message("a", value, START + 34.5 + place / 1e4) for place, value in enumerate(values)]
    assert sum(event.event == "raised" for event in site.take(Tick(START + 34, resumed=True), queued)) == alarms


@pytest.mark.parametrize(
    ("later", "is_answered", "is_news"), [(9, False, False), (9, True, True), (7 * 86400, False, True)]
)
def test_an_alarm_that_joins_an_old_or_answered_incident_is_news(later, is_answered, is_news):
    site = Site()
    (first,) = site.take(messages("pump/a", [500]), messages("pump/b", [20]))
    site.take(*[command(action="ack", target="pump/a")] * is_answered)
    site.restart()
    (second,) = site.take(messages("pump/b", [500], later))
    assert second.incident == first.incident and bool(second.turn) == is_news


CLOCK = SimpleNamespace(now=0.0)


class Slow:
    drift_detected = False

    def update(self, y):
        CLOCK.now += 25 * (y == 13)

    learn_one = update

    def forecast(self, horizon):
        return [0.0]


@pytest.mark.parametrize("keys", [{"detectors": [f"python:{__name__}:Slow"]}, {"model": f"python:{__name__}:Slow"}])
def test_a_slow_plug_in_is_named_and_not_waited_for_again(keys, monkeypatch, caplog):
    monkeypatch.setattr(plugins, "time", SimpleNamespace(monotonic=lambda: CLOCK.now))
    site, CLOCK.now, before = Site(**keys), 0.0, plugins.PATIENCE.set(5.0)
    try:
        (alarm,) = site.take(messages("a", [13, 13, 13]), messages("b", [13, 500]))
    finally:
        plugins.PATIENCE.reset(before)
    assert (CLOCK.now, alarm.sensor) == (25, "b")
    assert "Slow held up every alarm: it took 25 s for a" in caplog.text
    assert any("Slow" in line and "off until the next start" in line for line in site.monitor.remarks())
