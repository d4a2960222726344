"""Simulated signals of kinds that look like faults and are none, or that hide one."""

from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from scipy.signal import lfilter

from stream import Engine, Readings, Settings
from tests.driven import raised

DAY = 96  # readings of a quarter of an hour
FIRST = datetime(2025, 3, 3, tzinfo=UTC).timestamp()


def alarms_of(values, step=900.0, **keys):
    """The kind and the row of each."""
    times = FIRST + step * np.arange(len(values))
    events = Engine(Settings(**keys)).process(Readings.of("sensor", times, values)).alarms
    return [(event.kind, round((event.time - FIRST) / step)) for event in raised(events)]


@pytest.fixture
def random():
    return np.random.default_rng(0)


def test_days_follow_the_local_clock(random):
    hours = np.array([datetime.fromtimestamp(FIRST + 900 * n, ZoneInfo("Europe/Berlin")).hour for n in range(35 * DAY)])
    load = 20 + 60 * ((hours >= 6) & (hours < 18)) + random.normal(0, 1, len(hours))

    def after_the_change(**keys):
        return [row for _, row in alarms_of(load, **keys) if row > 26 * DAY]

    assert after_the_change(timezone="Europe/Berlin") == []
    assert after_the_change() and after_the_change(timezone="Europe/Berlin", local_clock=False)


@pytest.mark.parametrize("lowest", [0, -180])
def test_an_angle_alarms_as_it_would_if_it_did_not_wrap(random, lowest):
    direction = lowest + 350 + lfilter([1], [1, -0.98], random.normal(0, 2, 4000)) + random.normal(0, 2, 4000)
    direction[3000:] += 150
    unwrapped = alarms_of(direction.round() + 1000, 60)
    assert alarms_of((direction.round() - lowest) % 360 + lowest, 60) == unwrapped and unwrapped[0][1] == 3000


def test_a_burst_in_a_count_is_not_an_angle_passing_north(random):
    counts = random.poisson(random.gamma(1, 8, 3000)).astype(float)
    counts[2500] = 350
    assert ("spike", 2500) in alarms_of(counts, 60)


def test_a_total_that_is_corrected_is_still_judged_by_its_rate(random):
    rate = random.normal(10, 1, 4000)
    rate[500::400], rate[3500:3530] = -3, 30
    ((_, row),) = alarms_of(1000 + rate.cumsum().round(1), 60)
    assert 3500 <= row < 3505


def daily_use(random, days):
    awake = (np.arange(days * DAY) % DAY >= 24) & (np.arange(days * DAY) % DAY < 88)
    return np.round(awake * random.gamma(2, 40, days * DAY), 1)


def test_nights_that_no_longer_reach_zero_are_a_leak(random):
    flow = daily_use(random, 40)
    flow[30 * DAY :] += 6
    ((kind, row),) = [each for each in alarms_of(flow) if each[1] > 10 * DAY]
    assert kind == "floor" and 30 * DAY <= row < 32 * DAY


@pytest.mark.parametrize("seed", range(12))
def test_a_leak_that_has_been_accepted_is_not_found_again_in_the_level(seed):
    flow = daily_use(np.random.default_rng(seed), 45)
    flow[30 * DAY :] += 30
    assert "level" not in [kind for kind, row in alarms_of(flow) if row >= 30 * DAY][1:]


def test_a_rest_at_the_end_of_the_range_is_not_frozen_again(random):
    fog = np.arange(30 * DAY) % (3 * DAY) > 2.5 * DAY
    humidity = 75 + lfilter([0.1], [1, -0.9], 60 * fog + random.normal(0, 8, len(fog)))
    assert [row for kind, row in alarms_of(humidity.clip(0, 100).round(1)) if kind == "frozen" and row > 4 * DAY] == []


def test_still_nights_do_not_excuse_a_value_that_sticks_by_day(random):
    sun = np.sin(2 * np.pi * np.arange(20 * DAY) / DAY).clip(0)
    power = (1000 * sun * random.uniform(0.7, 1, len(sun))).round(1)
    power[15 * DAY + 10 : 15 * DAY + 40] = power[15 * DAY + 10]
    assert [row // DAY for kind, row in alarms_of(power) if kind == "frozen" and row > 2 * DAY] == [15]


def test_a_replaced_gauge_is_accepted_and_the_same_step_again_is_found(random):
    engine, level = Engine(Settings(model="ses")), random.normal(100, 0.3, 6000)
    level[2000:] *= 1.03
    level[4000:] *= 1.03

    def play(first, last):
        return raised(engine.process(Readings.of("gauge", np.arange(first, last), level[first:last])).alarms)

    assert len(play(0, 2100)) == 1
    engine.accept("gauge", 2100)
    assert [alarm.time for alarm in play(2100, 6000)] == [4000]


def test_a_slower_pace_is_silent_twice_and_no_fault_of_the_process(random):
    times = np.append(60.0 * np.arange(5 * 1440), 5 * 86400 + 1800.0 * np.arange(1, 400))
    values = 20 + 2 * np.sin(2 * np.pi * times / 86400) + random.normal(0, 0.03, len(times))
    events = Engine().process(Readings.of("cellar", FIRST + times, values.round(2))).alarms
    assert [event.kind for event in raised(events) if event.time > FIRST + times[5 * 1440 - 1]] == ["silent"] * 2
