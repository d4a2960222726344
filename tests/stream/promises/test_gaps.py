"""What happened unseen is no fault."""

import numpy as np

from stream import Engine, Readings
from tests.watching import noise, raised


def test_a_gap_raises_nothing_on_many_flat_noisy_sensors():
    times = np.arange(6000.0) + 50 * (np.arange(6000) // 1500)
    values = 50 + np.random.default_rng(0).normal(size=(6000, 110))
    names, index = [f"s{number}/x" for number in range(110)], np.tile(np.arange(110), 6000)
    events = Engine().process(Readings(names, index, np.repeat(times, 110), values.ravel())).alarms
    assert [event.message for event in raised(events) if event.category == "process"] == []


def test_a_gap_is_not_stillness():
    values, engine = (67 + 0.1 * noise(3000)).round(2), Engine()
    engine.process(Readings.of("s", 60.0 * np.arange(3000), values))
    monday = Engine()
    monday.restore(engine.save())
    times = 60.0 * np.arange(3000, 3400) + 3 * 86400
    events = monday.process(Readings.of("s", times, np.full(400, values[-1]))).alarms
    (frozen,) = [event for event in events if event.kind == "frozen"]
    assert frozen.time - times[0] >= 1800 and " d," not in frozen.message


def test_a_gap_within_a_noisy_spell_is_not_told_as_too_little_noise():
    for seed in range(200):
        random, values = np.random.default_rng(seed), np.full(4000, 50.0)
        values += random.normal(size=4000)
        values[3000:3600] = 50 + random.standard_t(3, 600) * random.uniform(1.2, 2.5)
        times = np.arange(4000.0) + 50 * (np.arange(4000) >= 3000 + random.integers(20, 200))
        for event in raised(Engine().process(Readings.of("s", times, values)).alarms):
            assert not event.lower <= event.value <= event.upper, event.message
