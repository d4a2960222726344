import numpy as np
import pytest
from scipy.signal import lfilter

from stream import Engine, Readings, Settings
from tests.watching import incident_times, noise, raise_times, raised, story, watch


def level(count=8000, seed=0):
    return 50 + noise(count, seed)


def cycle(count, period):
    return 50 + 10 * np.sin(2 * np.pi * np.arange(count) / period) + 0.5 * noise(count)


def test_a_spike_raises_one_alarm_that_quotes_the_reading_and_its_band():
    values = level()
    values[3000] = 62.0
    up, down = watch(values, unit="bar")
    assert (up.event, up.kind, up.time, up.value) == ("raised", "spike", 3000, 62.0)
    assert 42 < up.lower < 47 and 53 < up.upper < 58
    assert up.message.startswith("s read 62.") and "bar, above its usual range of 4" in up.message
    assert (down.event, down.id) == ("cleared", up.id) and down.time < 3100


@pytest.mark.parametrize("seed", range(8))
def test_a_jittery_signal_that_creeps_out_of_its_band_is_no_spike(seed):
    values = 50 + np.sin(np.arange(6000) / 90) + 0.25 * noise(6000, seed)
    values[5000:] -= np.minimum(np.arange(1000) / 25, 5)
    assert raised(watch(values, model="ses"))[0].kind in ("level", "change")


@pytest.mark.parametrize(("end", "shortest", "longest"), [(50.0, 5, 20), (47.5, 200, 400)])
def test_a_fast_move_stands_only_briefly_if_it_ends_at_the_usual_level(end, shortest, longest):
    wander = 50 + 3 * np.sin(np.arange(7775) / 150)
    values = np.r_[wander, np.linspace(wander[-1], end, 12), np.full(1000, end)]
    up, down = watch(values + 0.25 * noise(len(values)), model="ses")
    assert (up.kind, down.outcome) == ("change", "unjudged") and shortest < down.time - up.time < longest


def test_an_old_sensor_is_still_sensitive():
    values = level(500_000)
    values[-100] = 60
    assert raise_times(watch(values)) == [499_900]


def test_a_gross_outlier_leaves_the_bands_unharmed():
    values = 6 + 0.1 * noise(4000)
    values[2000], values[2300] = 43521, 7.0
    assert raise_times(watch(values)) == [2000, 2300]


def test_a_sensor_that_never_moved_alarms_when_it_leaps():
    assert raise_times(watch(np.r_[np.full(500, 6.0), 43521, np.full(499, 6.0)])) == [500]


def test_a_step_on_a_cycle_alarms_at_once_and_is_learned_within_three_cycles():
    times = raise_times(watch(cycle(3000, 100) + 8 * (np.arange(3000) >= 1450)))
    assert times[0] == 1450 and times[-1] < 1750


@pytest.mark.parametrize("size", [2, -4, 10])
def test_a_modest_lasting_step_is_one_alarm_and_then_accepted(size):
    values = level()
    values[3000:] += size
    up, down = watch(values)
    assert 3000 <= up.time < 3100
    assert 399 <= down.time - up.time < 450 and down.outcome == "accepted" and "listed as changed" in down.message


def test_the_new_level_is_watched_as_closely_as_the_old():
    values = level()
    values[2000:] += 15
    values[6000:6100] -= 4
    assert [round(time, -2) for time in raise_times(watch(values))] == [2000, 6000]


@pytest.mark.parametrize(("accept_after", "cleared"), [("30m", [4800]), ("never", [])])
def test_accept_after_says_how_long_a_fault_stands(accept_after, cleared):
    values = level()
    values[3000:] += 20
    events = watch(values, accept_after=accept_after)
    assert raise_times(events) == [3000]
    assert [event.time for event in events if event.event == "cleared"] == cleared


@pytest.mark.parametrize(("size", "length"), [(8, 1), (8, 30), (3, 100), (10, 300), (10, 1000)])
def test_the_same_fault_alarms_each_of_three_times(size, length):
    values = level(9000)
    for start in (2000, 4000, 6000):
        values[start : start + length] += size
    assert [time // 100 * 100 for time in raise_times(watch(values))] == [2000, 4000, 6000]


def test_going_back_long_after_a_timer_accepted_a_new_level_is_no_fault():
    values = level(18000)
    values[2000:15000] += 15
    assert raise_times(watch(values)) == [2000]


def test_an_alarm_stands_while_its_fault_lasts_and_no_longer():
    values = level()
    values[3000:3300] += 10
    _, down = watch(values)
    assert 3300 <= down.time < 3360 and "back to normal" in down.message


@pytest.mark.parametrize("slope", [0.002, 0.01, -0.01])
def test_slow_drift_alarms_before_it_reaches_three_times_the_noise(slope):
    values = level()
    values[4000:] += slope * np.arange(4000)
    time, *reminders = raise_times(watch(values))
    assert len(reminders) <= 3 and 0 < abs(slope) * (time - 4000) < 3


@pytest.mark.parametrize(("start", "slope"), [(400, 0.01), (1000, 0.004)])
def test_drift_is_seen_after_a_short_history_too(start, slope):
    assert (
        start < raise_times(watch(level(3000) + slope * np.maximum(np.arange(3000) - start, 0)))[0] < start + 6 / slope
    )


def test_a_fault_early_in_a_sensors_life_alarms_again():
    values = level(1000)
    values[np.r_[120:130, 400:410]] += 20
    values[650:660] += 40
    assert raise_times(watch(values)) == [120, 400, 650]


@pytest.mark.parametrize("factor", [0.2, 2.5, 10])
def test_a_change_in_noise_is_one_alarm(factor):
    values = noise(8000)
    values[3000:] *= factor
    (time,) = raise_times(watch(50 + values))
    assert 3000 <= time < 3200


@pytest.mark.parametrize("model", ["auto", "ses"])
@pytest.mark.parametrize(("before", "after"), [(50, 25), (50, 80), (20, 35)])
def test_a_change_of_rhythm_alarms_within_four_cycles_and_is_learned(before, after, model):
    phase = np.cumsum(np.r_[np.full(5000, 1 / before), np.full(3000, 1 / after)])
    times = incident_times(watch(50 + 5 * np.sin(2 * np.pi * phase) + 0.3 * noise(8000), model=model))
    assert 5000 <= times[0] < 5000 + 4 * after and len(times) <= 3


@pytest.mark.parametrize("per_day", [24, 288])
def test_a_daily_peak_that_fails_to_come_is_one_alarm(per_day):
    day = np.arange(30 * per_day) / per_day
    peak = 10 * np.exp(-(((day % 1 - 0.5) / 0.08) ** 2)) * (day // 1 != 20)
    events = raised(watch(20 + peak + 0.4 * noise(len(day)), step=86400 / per_day))
    (alarm,) = [event for event in events if event.time > 4 * 86400]
    assert 20.3 < alarm.time / 86400 < 20.55 and alarm.value < alarm.lower


def test_a_sensor_that_was_noisy_long_ago_is_sensitive_again():
    values = noise(14000)
    values[:3000] *= 10
    values[13000] += 10
    assert raise_times(watch(50 + values))[-1] == 13000


def test_finding_that_a_sensor_is_a_total_withholds_nothing():
    (engine := Engine()).process(Readings.of("p", range(300), 7585.8 + 10 * np.arange(300)))
    assert not any(engine.withheld().values())


def test_a_wild_reading_at_start_up_is_forgotten_and_counted():
    values = level(9000)
    values[20], values[8000] = 5000, 60
    engine = Engine()
    assert raise_times(engine.process(Readings.of("p", range(9000), values)).alarms) == [8000]
    assert engine.withheld()["start_up"] == 1


def test_quiet_nights_do_not_make_each_morning_an_alarm():
    values = noise(200_000) * np.tile(np.repeat([8.0, 1.0], 10_000), 10)
    assert max(raise_times(watch(values)), default=0) < 100_000


@pytest.mark.parametrize(
    "values",
    [
        pytest.param(3.0 * np.arange(20_000), id="counter"),
        pytest.param(np.cumsum(np.random.default_rng(0).poisson(3, 20_000)), id="uneven counter"),
        pytest.param(0.05 * np.arange(20_000) + noise(20_000), id="noisy ramp"),
        pytest.param(np.r_[np.full(300, 2.0), np.full(900, 2.1)], id="one step of the resolution"),
        pytest.param(np.round(20 + 0.03 * noise(20_000), 1), id="flickering last digit"),
        pytest.param(10 * np.sin(np.arange(20_000) / 16) + 0.5 * noise(20_000), id="oscillation"),
        pytest.param(np.zeros(5000), id="dead channel"),
        pytest.param(np.r_[0:1000, np.full(4000, np.nan), 5000:6000], id="counter with a gap"),
        pytest.param(np.where(np.arange(3000) // 13 == 77, np.nan, 1) * cycle(3000, 24), id="cycle with a gap"),
    ],
)
def test_normal_behaviour_raises_nothing(values):
    assert not watch(values, silent_after="never")


def test_the_corners_of_a_historians_lines_are_no_faults():
    stored = np.cumsum(np.random.default_rng(0).integers(20, 900, 100))
    values = np.interp(np.arange(20_000), stored - stored[0], 120 + 0.1 * noise(100))
    values[15_000:] -= 3
    assert raise_times(watch(values)) == [15_000]


@pytest.mark.parametrize(("kind", "most"), [("normal", 1), ("student", 15), ("autoregressive", 1)])
def test_a_million_readings_of_noise_raise_next_to_nothing(kind, most):
    values = np.random.default_rng(0).standard_t(3, 10**6) if kind == "student" else noise(10**6)
    if kind == "autoregressive":
        values = lfilter([1], [1, -0.9], values)
    assert len(raised(watch(values))) <= most


@pytest.mark.parametrize(("scale", "offset"), [(1e6, 0), (1, 2e7), (1e-9, 0)])
def test_units_make_no_difference(scale, offset):
    values = level()
    values[2000] += 10
    values[5000:] += 3
    assert raise_times(watch(scale * values + offset)) == raise_times(watch(values)) != []


def test_sensitivity_trades_misses_for_alarms():
    values = level(12000)
    values[[3000, 6000, 9000]] = 54.5, 60, 90
    caught = [set(raise_times(watch(values, sensitivity=s))) & {3000, 6000, 9000} for s in (0.25, 1, 1.7)]
    assert caught == [{9000}, {6000, 9000}, {3000, 6000, 9000}]


@pytest.mark.parametrize("band", [{"min_band": 20}, {"min_band_share": 0.4}])
def test_nothing_inside_the_minimum_band_alarms(band):
    values = level()
    values[2000:3000] += 12
    values[6000] += 40
    assert raise_times(watch(values, **band)) == [6000]


@pytest.mark.parametrize("seed", range(3))
def test_each_of_ten_dips_at_uneven_times_alarms(seed):
    values, starts = level(11_000, seed), 1000 + np.cumsum(np.random.default_rng(seed).integers(200, 900, 10))
    values[starts[:, None] + np.arange(15)] -= 25
    assert raise_times(watch(values)) == starts.tolist()


def test_a_standing_alarm_escalates_at_once_when_things_get_much_worse():
    values = level(3400)
    values[3000:] += 5
    values[3150:] += 80
    up, worse = watch(values)
    assert (up.severity, worse.event, worse.severity, worse.time) == ("medium", "escalated", "high", 3150)


def test_a_total_loss_is_more_severe_than_a_fault_just_over_the_band():
    slight, total = 8 + noise(3100), 8 + noise(3100)
    slight[3000:], total[3000:] = 15, 0.01 * noise(100)
    assert [watch(values, severity="low")[-1].severity for values in (slight, total)] == ["low", "medium"]


def test_a_gross_fault_stands_until_it_ends_and_then_the_sensor_is_watched_as_before():
    values = 380 + 5 * noise(9000)
    values[2000:6000], values[7000:7030] = 7999, 2
    events = [event for event in watch(values) if event.category == "process"]
    assert [event.event for event in events] == ["raised", "cleared"] * 2
    assert 6000 < events[1].time <= 6025 and "back to normal" in events[1].message and events[2].time == 7000


def test_coming_back_from_an_accepted_fault_is_no_alarm():
    values = 380 + 5 * noise(9000)
    values[2000:6000], values[7000:7030] = 7999 + noise(4000), 2
    assert raise_times(watch(values, accept_after="400s")) == [2000, 7000]


def test_a_jump_within_the_usual_range_and_back_is_one_alarm():
    values = 50 + 10 * np.sin(np.arange(6000) / 150) + 0.1 * noise(6000)
    values[4712:4740] += 7
    assert raise_times(watch(values)) == [4712]


def test_an_idle_flow_that_runs_for_a_while_clears_soon_after():
    values = np.zeros(3000)
    values[2000:2050] = 12 + noise(50)
    up, down = (event for event in watch(values) if event.category == "process")
    assert up.time == 2000 and 2050 <= down.time <= 2072


@pytest.mark.parametrize("seed", range(5))
def test_an_oscillation_that_sets_in_is_named_with_its_period(seed):
    values = level(3600, seed)
    values[3000:] += 1.5 * np.sin(2 * np.pi * np.arange(600) / 20)
    named = next(event for event in watch(values) if event.kind == "oscillation")
    assert 3000 < named.time < 3300 and 15 <= float(named.message.split("period of ")[1].split()[0]) <= 25


def test_a_freezer_that_warms_between_its_defrosts_is_not_accepted_on_the_way():
    rows = np.arange(4030)
    defrosts = np.where(rows % 96 < 12, 14 * np.exp(-(rows % 96) / 4), 0)
    values = -20 + defrosts + np.interp(rows, [3740, 3840], [0, 14]) + 0.3 * noise(len(rows))
    events = [event for event in watch(values, step=300) if event.time > 3740 * 300]
    assert events[0].time < 3840 * 300 and "cleared" not in {event.event for event in events}


def test_a_works_holiday_is_one_alarm():
    day = np.arange(47 * 96) / 96
    works = (day % 1 > 0.29) & (day % 1 < 0.75) & (day % 7 < 5) & (day < 35)
    events = watch(40 + 60 * works + 2 * noise(len(day)), step=900)
    assert [int(time // 86400) for time in raise_times(events) if time > 30 * 86400] == [35]


def test_a_violent_oscillation_stands():
    values = level(6000)
    values[3000:] += 15 * np.sin(2 * np.pi * np.arange(3000) / 20)
    assert story(watch(values))[-1][:2] == ("escalated", "oscillation")


@pytest.mark.parametrize("per_day", [24, 288])
@pytest.mark.parametrize("fault", ["noise", "flattened"])
def test_a_daily_shape_that_is_lost_alarms_that_day(fault, per_day):
    day = np.arange(24 * per_day) / per_day
    shape = 10 * np.exp(-(((day % 1 - 0.5) / 0.12) ** 2))
    wrong = np.minimum(shape, 5) if fault == "flattened" else shape.mean() + shape.std() * noise(len(day), 9)
    values = 20 + np.where((day >= 20) & (day < 22), wrong, shape) + 0.4 * noise(len(day))
    assert (
        20 <= next(time / 86400 for time in raise_times(watch(values, step=86400 / per_day)) if time > 4 * 86400) < 21
    )


@pytest.mark.parametrize("jitter", [0.0, 0.005])
def test_a_meter_that_runs_fast_alarms_on_its_rate(jitter):
    rises = np.where(np.arange(2800) < 2500, 0.05, 0.25) + jitter * noise(2800)
    (alarm,) = raised(watch(np.round(5000 + np.cumsum(rises), 3), step=60))
    assert 2500 <= alarm.time / 60 <= 2503 and "grew by" in alarm.message


@pytest.mark.parametrize("seed", range(4))
def test_a_steep_slope_is_not_called_noise(seed):
    rows = np.arange(8000)
    values = 30 * np.sin(np.cumsum(np.where(rows > 6000, 3, 1)) / 80) + np.random.default_rng(seed).normal(0, 0.2, 8000)
    assert (kinds := {each.kind for each in raised(watch(values))}) and "noise" not in kinds


def test_a_meter_that_stops_is_gross_and_one_that_slows_is_listed_by_its_rate():
    def alarms(share):
        rises = (30 + 2 * noise(6000)) * np.where(np.arange(6000) < 4000, 1, share)
        return [each for each in watch(np.round(1000 + np.cumsum(rises)), step=60) if each.category == "process"]

    assert [(each.event, each.severity) for each in alarms(0)] == [("raised", "high")]
    assert "its rate was about 30, and is now about 15 a reading" in alarms(0.5)[-1].message


@pytest.mark.parametrize("seed", range(3))
def test_the_last_digit_of_a_steady_meter_is_no_fault(seed):
    rises = np.random.default_rng(seed).normal(30, 0.1, 14_000)
    assert not raised(watch(np.round(1000 + np.cumsum(rises), -1), step=300))


@pytest.mark.parametrize("kind", ["reset at midnight", "wraps"])
def test_a_counter_that_starts_again_is_no_fault(kind):
    rises = 0.05 + 0.005 * noise(30 * 288)
    totals = rises.reshape(30, 288).cumsum(axis=1).ravel() if kind != "wraps" else np.cumsum(rises) % 65.536
    assert not raised(watch(totals, step=300))


def test_a_compressor_is_learned_with_its_inrush_and_alarms_when_it_sticks_on():
    random = np.random.default_rng(0)
    dwells = np.column_stack([random.integers(35, 55, 200), random.integers(16, 26, 200)]).ravel()
    running = np.r_[np.repeat(np.tile([0, 1], 200), dwells), np.ones(300)]
    inrush = (np.diff(running, prepend=0) > 0) * random.choice([0, 0, 0, 400, 900], len(running))
    times = raise_times(watch(running * (120 + 3 * noise(len(running))) + inrush, step=60))
    (stuck,) = [time / 60 - dwells.sum() for time in times if time > 86400]
    assert 0 < stuck < 120


def test_a_young_sensor_with_plain_noise_takes_no_dip_for_its_nature():
    values, starts = level(4000), 300 + np.cumsum(np.random.default_rng(0).integers(60, 500, 10))
    values[starts[:, None] + np.arange(15)] -= 25
    assert raise_times(watch(values)) == starts.tolist()


def test_rounding_does_not_hide_an_oscillation():
    values = level(3600)
    values[3000:] += 1.5 * np.sin(2 * np.pi * np.arange(600) / 20)
    assert "oscillation" in {event.kind for event in watch(np.round(2 * values) / 2)}


def test_a_wandering_signal_does_not_accept_a_violent_oscillation():
    values = 380 + lfilter([0.44], [1, -0.9], noise(6000))
    values[3000:] += 30 * np.sin(2 * np.pi * np.arange(3000) / 50)
    assert "cleared" not in {event.event for event in watch(np.round(values))}


@pytest.mark.parametrize("missed", [30, 100, 200, 330])
def test_a_cycle_that_a_gap_has_cut_short_is_not_timed(missed):
    values = np.where(np.arange(30_000) % 410 < 50, 160.0, 1.5) + 0.5 * noise(30_000)
    kept = np.flatnonzero((np.arange(30_000) < 12_000) | (np.arange(30_000) % 2900 >= missed))
    alarms = Engine(Settings(model="ses")).process(Readings.of("s", 10.0 * kept, values[kept])).alarms
    assert "rhythm" not in {event.kind for event in alarms}


def test_a_daily_shape_on_a_level_that_follows_the_weather_keeps_no_rhythm():
    day = np.arange(200 * 96) / 96
    weather = lfilter([0.17], [1, -0.9965], noise(len(day)))
    values = 50 - 10 * np.cos(day / 58) + 3 * np.sin(2 * np.pi * day) + weather + 0.3 * noise(len(day), 1)
    assert "rhythm" not in {event.kind for event in watch(values, step=900)}


@pytest.mark.parametrize(("swing", "missed"), [(10, 60), (0, 43_200)])
def test_an_outage_is_no_fault_of_the_process(swing, missed):
    minutes = np.r_[0:15_000, 15_000 + missed : 17_000 + missed]
    values = 50 + swing * np.sin(2 * np.pi * minutes / 1440) + 0.5 * noise(len(minutes))
    events = Engine().process(Readings.of("s", 60.0 * minutes, values)).alarms
    assert max(raise_times(events), default=0) < 60 * 15_000
