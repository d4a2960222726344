import time
from types import SimpleNamespace

import pytest

from adapters.mqtt.session import Session
from adapters.mqtt.source import MqttSource
from adapters.store.recovery import build_monitor
from tests.live import START, configure


@pytest.mark.parametrize("leap", [3600, -3600])
async def test_a_leap_of_the_clock_silences_nobody_but_a_real_silence_after_it_is_noticed(monkeypatch, leap):
    config = configure(silent_after="5s", mqtt={"broker": "127.0.0.1", "topics": ["#"], "commit_interval": 0})
    session, monitor, now = Session(config.mqtt), build_monitor(config), START
    session.listening = True
    monkeypatch.setattr(time, "time", lambda: now)
    deliveries = MqttSource(session, persistent=False).deliveries(None)

    async def second_passes(*topics):
        for topic in topics:
            session.inbox.add(None, topic, SimpleNamespace(payload=b"1", qos=0, retain=False, dup=False))
        session.inbox.filled.set()
        items = [(await anext(deliveries)).item for _ in ("messages", "tick")]
        return [event.sensor for item in items for outcome in monitor.apply(item) for event in outcome.alarms]

    assert await second_passes("a", "b") == []
    now += leap
    silent = []
    for _ in range(8):
        now += 1
        silent.append(await second_passes("a"))
    assert silent == [[]] * 6 + [["b"], []]
    await deliveries.aclose()
