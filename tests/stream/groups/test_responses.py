"""Responses as plants have them: other up than down, never quite on time, and hidden by the next move."""

import re

import numpy as np
import pytest

from stream import Engine, Settings
from tests.driven import HOLD, LEAD, held, polled, raised, readings, settling, stuck
from tests.live import START

SWITCH = held((0, 1) * 6)
MOVES = np.flatnonzero(np.diff(SWITCH)) + 1
SEEDS = pytest.mark.parametrize("seed", range(3))
STATES = pytest.mark.parametrize("states", [(0, 1), ("off", "on")], ids=["numbers", "texts"])


def run(switch, values, **others):
    engine = Engine(Settings(drivers=["switch", *others]))
    return engine, engine.process(readings({"switch": switch, **others, "flow": values}))


def alarms(switch, values, **others):
    return [each for each in run(switch, values, **others)[1].alarms if each.event != "escalated"]


def noise(seed, size=0.3, length=None):
    return np.random.default_rng(seed).normal(0, size, length or len(SWITCH))


def uneven(switch, up, down):
    levels = [20.0]
    for goal in 20 + 30 * switch[1:]:
        levels.append(levels[-1] + (goal - levels[-1]) / (up if goal > levels[-1] else down))
    return np.array(levels)


def late(delays):
    """The switch as it acts, with a delay for each move."""
    acts = SWITCH.copy()
    for move, delay in zip(MOVES, delays, strict=True):
        acts[move : move + delay] = SWITCH[move - 1]
    return acts


@SEEDS
@STATES
@pytest.mark.parametrize(("up", "down"), [(10, 80), (1, 25), (60, 5)])
def test_a_response_may_be_quicker_one_way_than_the_other(up, down, states, seed):
    (alarm,) = alarms(np.array(states)[SWITCH], uneven(stuck(SWITCH), up, down) + noise(seed))
    assert alarm.kind == "response" and MOVES[-1] <= alarm.time - START < MOVES[-1] + up + 15


def test_an_uneven_response_is_forecast_both_ways():
    values = uneven(SWITCH, 1, 25) + noise(0)
    errors = np.abs(run(SWITCH, values)[1].forecasts.forecast[1::2] - values)
    assert errors[MOVES[-4:]].max() < 2


@SEEDS
def test_a_response_may_be_a_reading_late_now_and_then(seed):
    acts = late(np.random.default_rng(seed).integers(0, 2, len(MOVES)))
    (alarm,) = alarms(SWITCH, 20 + 30 * stuck(acts) + noise(seed))
    assert alarm.kind == "response" and MOVES[-1] <= alarm.time - START < MOVES[-1] + 15


@SEEDS
@STATES
@pytest.mark.parametrize(("start", "stop"), [(30, 0), (0, 30), (8, 0), (20, 20)])
def test_a_start_and_a_stop_each_have_a_dead_time(start, stop, states, seed):
    (alarm,) = alarms(
        np.array(states)[SWITCH], 20 + 30 * stuck(late(np.where(SWITCH[MOVES], start, stop))) + noise(seed)
    )
    assert alarm.kind == "response" and start <= alarm.time - START - MOVES[-1] < max(start, stop) + 25


@SEEDS
def test_a_response_that_turns_late_alarms_each_time(seed):
    found = raised(alarms(SWITCH, 20 + 30 * late([0] * 8 + [12, 0, 12]) + noise(seed)))
    assert [each.time - START for each in found] == pytest.approx(MOVES[[8, 10]], abs=5)


@SEEDS
def test_a_reading_off_the_way_of_a_fresh_move_alarms_at_once(seed):
    values = 20 + 30 * SWITCH + noise(seed) + 40 * (np.arange(len(SWITCH)) >= MOVES[-1])
    assert [each.time - START for each in raised(alarms(SWITCH, values))] == [MOVES[-1]]


@pytest.mark.parametrize("lag", [1, 10, 40])
@pytest.mark.parametrize(("then", "outcome"), [(0, "unjudged"), (1, "recovered")], ids=["switched off", "starts"])
def test_a_pump_that_did_not_start_has_recovered_only_if_it_starts(then, outcome, lag):
    switch, acts = (np.append(each, np.full(2 * HOLD, then)) for each in (SWITCH, stuck(SWITCH)))
    events = alarms(switch, settling(20 + 30 * acts, lag) + noise(0, length=len(acts)))
    assert [each.outcome for each in events] == [None, outcome]


@pytest.mark.parametrize("seed", range(6))
def test_a_log_may_begin_with_a_pump_at_rest(seed):
    switch = held((0, 1, 0, 1), hold=2 * HOLD)
    assert alarms(switch, switch * (50 + noise(seed, 1, len(switch)))) == []


@pytest.mark.parametrize(("trait", "before", "now"), [("level", 50, 56), ("noise", 1.35, 2.7)])
def test_a_change_in_a_louder_mode_is_listed_in_the_readings_units(trait, before, now):
    switch = np.append(SWITCH, np.ones(4 * HOLD))
    is_faulty, scatter = np.arange(len(switch)) > len(SWITCH), (0.3 + 0.9 * switch) * noise(0, 1, len(switch))
    values = 20 + 30 * switch + scatter + is_faulty * (6 if trait == "level" else scatter)
    said = re.search(
        rf"its {trait} was about ([\d.]+), and is now about ([\d.]+)\.", alarms(switch, values)[-1].message
    )
    assert [float(each) for each in said.groups()] == pytest.approx(
        [before, now], abs=0.25 * min(now - before, 4) + 0.3
    )


def test_a_move_long_past_is_not_blamed_because_the_weather_never_rests():
    weather = 10 + 8 * np.sin(np.arange(len(SWITCH)) / 40)
    values = settling(20 + 30 * SWITCH + weather) + noise(0) + 25 * (np.arange(len(SWITCH)) > MOVES[-1] + 450)
    (alarm,) = raised(alarms(SWITCH, values, weather=weather))
    assert "switch went" not in alarm.message


def test_the_weather_is_not_said_to_do_what_an_earlier_move_did():
    weather = 10 + 2 * np.sin(np.arange(len(SWITCH)) / 150)
    values = settling(20 + 30 * SWITCH + 3 * weather) + noise(0) + 25 * (np.arange(len(SWITCH)) > MOVES[-1] + 200)
    (alarm,) = raised(alarms(SWITCH, values, weather=weather))
    assert "weather went" not in alarm.message


def test_a_sensor_that_is_never_negative_is_not_said_to_be_due_below_zero():
    valve = held((40, 50, 60, 40, 60, 50, 40, 60, 10))
    values = 2 * (np.where(np.arange(len(valve)) < LEAD + 8 * HOLD, valve, 60) - 30) + noise(0, length=len(valve))
    assert "should have lowered it to about 0." in raised(alarms(valve, values))[0].message


@SEEDS
@pytest.mark.parametrize("lag", [1, 4, 30])
def test_a_driver_may_be_polled_less_often_than_its_sensor(lag, seed):
    (alarm,) = alarms(polled(SWITCH), settling(20 + 30 * stuck(SWITCH), lag) + noise(seed))
    assert alarm.kind == "response" and MOVES[-1] <= alarm.time - START < MOVES[-1] + 100 + 3 * lag


@pytest.mark.parametrize("every", [10, 50])
def test_a_spike_waits_for_the_next_poll_and_is_not_lost(every):
    values = settling(20 + 30 * SWITCH) + noise(0)
    values[5259] += 9
    alarm, clear = alarms(polled(SWITCH, every), values)
    assert (alarm.kind, alarm.value, clear.outcome) == ("spike", values[5259], "recovered")
    assert alarm.time - START <= 5257 + every + 1


def test_no_alarm_waits_for_a_driver_that_sends_its_changes_at_once():
    values, sent = settling(20 + 30 * SWITCH) + noise(0), polled(SWITCH, 50)
    values[5259:], sent[MOVES] = values[5259:] + 9, SWITCH[MOVES]
    assert alarms(sent, values)[0].time - START <= 5260


@SEEDS
@pytest.mark.parametrize("before_its_end", [3, 40, 190])
@pytest.mark.parametrize("has_weather", [False, True])
def test_drivers_may_move_during_a_power_cut(has_weather, before_its_end, seed):
    weather = 8 * np.sin(np.arange(len(SWITCH)) / 150) * has_weather
    values, is_cut = settling(20 + 30 * stuck(SWITCH) + weather, 20) + noise(seed), np.zeros(len(SWITCH), bool)
    for move in MOVES[[7, 8]]:
        is_cut[move + before_its_end - 200 : move + before_its_end] = True
    switch, values, weather = (np.where(is_cut, np.nan, each) for each in (SWITCH, values, weather))
    (alarm,) = (each for each in alarms(switch, values, weather=weather) if each.category == "process")
    assert alarm.time - START >= MOVES[-1]


def test_a_position_that_moves_only_when_told_is_not_frozen_but_can_be_stuck():
    (alarm,) = alarms(SWITCH, settling(20.0 + 30 * stuck(SWITCH)).round(1))
    assert alarm.kind == "response" and alarm.time - START >= MOVES[-1]


def test_a_noisy_sensor_that_has_drivers_can_still_freeze():
    values = settling(20 + 30 * SWITCH) + noise(0)
    values[6200:] = values[6200]
    assert raised(alarms(SWITCH[:6450], values[:6450]))[-1].kind == "frozen"


@SEEDS
def test_a_meters_total_is_judged_by_its_rate_given_the_drivers(seed):
    (alarm,) = alarms(SWITCH, 1000 + np.cumsum(settling(20 + 30 * stuck(SWITCH)) + noise(seed, 1)))
    assert alarm.kind == "response" and MOVES[-1] <= alarm.time - START < MOVES[-1] + 15
    assert "should have raised its rate to about 50" in alarm.message


@SEEDS
@pytest.mark.parametrize("is_polled", [False, True])
def test_the_errors_of_a_move_break_no_relation_in_its_group(is_polled, seed):
    random = np.random.default_rng(seed)
    switch = held(np.tile([0, 1], 15))
    acts = np.where(np.repeat(random.integers(0, 2, len(switch) // HOLD), HOLD), np.append(0, switch[:-1]), switch)
    load = settling(random.normal(0, 10, len(switch)), 100)
    levels = {"flow": 40 * acts + load, "bar": settling(30 * acts + load, 3), "rpm": uneven(acts, 2, 12) + load}
    columns = {name: each + random.normal(0, 0.2, len(each)) for name, each in levels.items()}
    sent = readings({"switch": polled(switch) if is_polled else switch, **columns})
    assert "relation" not in {each.kind for each in Engine(Settings(drivers=["switch"])).process(sent).alarms}


@pytest.mark.parametrize("seed", range(6))
def test_a_motor_that_rests_at_zero_may_start_a_reading_early(seed):
    acts = late([1, 1, 1, 1, 0, 1, 0, 1, 0, 1, 0])
    assert alarms(SWITCH, 48 * (uneven(acts, 2, 12) - 20) + acts * noise(seed, 3)) == []


@SEEDS
@pytest.mark.parametrize(("stuck_for", "outcomes"), [(10_000, [None]), (1300, [None, "recovered"])])
def test_a_control_valve_that_sticks_is_one_alarm_however_often_its_command_passes_it(stuck_for, outcomes, seed):
    rows = np.arange(14_000)
    command = 50 + 15 * np.sin(rows / 120 + seed)
    position = np.where((rows >= 9000) & (rows < 9000 + stuck_for), command[9000], command)
    events = alarms(command, settling(position) + noise(seed, length=len(rows)))
    assert [each.outcome for each in events] == outcomes
    assert all(each.time - START > 9000 + stuck_for for each in events[1:])


def test_a_sensor_whose_polled_driver_is_always_moving_is_still_judged():
    switch = held(np.tile([0, 1], 60), hold=43)[LEAD:]
    values = settling(20 + 30 * switch, 3) + noise(0, length=len(switch)) + 200 * (np.arange(len(switch)) > 5000)
    engine = Engine(Settings(drivers=["switch"]))
    engine.process(readings({"switch": polled(switch)[:4000], "flow": values[:4000]}))
    assert engine.summary("flow").not_judged is None
    later = engine.process(readings({"switch": polled(switch)[4000:], "flow": values[4000:]}, 4000))
    assert [5000 < each.time - START < 5020 for each in raised(later.alarms)] == [True]


def test_a_reading_that_is_only_late_is_explained_as_that():
    engine = Engine(Settings(drivers=["switch"]))
    explanation = engine.explain("flow", START + MOVES[-1] + 1)
    engine.process(readings({"switch": SWITCH, "flow": 20 + 30 * late([0] * 10 + [2]) + noise(0)}))
    assert explanation.rule == "driver_move" and engine.withheld()["driver_move"]


@pytest.mark.parametrize("hold", [43, 130])
def test_the_move_of_a_driver_that_is_often_switched_is_named(hold):
    switch = held(np.tile([0, 1], 40), hold=hold)
    values = 20 + 30 * switch * (np.arange(len(switch)) < len(switch) - hold) + noise(0, length=len(switch))
    (alarm,) = alarms(switch, values)
    assert "switch went from 0 to 1" in alarm.message
