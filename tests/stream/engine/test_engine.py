import itertools
import json

import numpy as np
import pytest

from adapters.demo.weld import WeldFault, simulate_bead
from stream.engine.core import Engine
from stream.errors import ForebandError
from stream.events import Readings
from stream.roster.settings import Settings
from tests.watching import noise, raised

COUNT = 12_000
RULES = [
    {"match": "well", "preset": "well"},
    {"match": "arc", "preset": "welding"},
    {"match": "counted", "alarm_on": "2/3", "model": "holt"},
]


def plant():
    """Five sensors with a fault each, a gap and some missing readings, interleaved."""
    seconds = np.arange(COUNT, dtype=float)
    step = 100 + 0.1 * noise(COUNT) + 5.0 * (seconds > 7000)
    cycle = 5 * np.sin(seconds / 8) * (seconds < 9000) + 0.3 * noise(COUNT, seed=1)
    cycle[::97] = np.nan
    arc = simulate_bead(3, faults=[WeldFault("outage", 2.5, 0.02)])["voltage"]
    gapped = seconds + 20 * (seconds > 3000)
    times = np.column_stack([seconds, gapped, seconds, seconds / 4000, seconds]).ravel()
    values = np.column_stack([step, cycle, step, arc, step]).ravel()
    return ["step", "cycle", "well", "arc", "counted"], np.tile(np.arange(5), COUNT), times, values


def run(cuts, restart=False):
    names, index, times, values = plant()
    settings, saved, columns, events = Settings(sensor=RULES, silent_after="never"), {}, [], []
    engine = Engine(settings)
    for start, end in itertools.pairwise([0, *cuts, len(values)]):
        output = engine.process(Readings(names, index[start:end], times[start:end], values[start:end]))
        events += output.alarms
        if rows := output.forecasts:
            columns.append(np.column_stack([rows.forecast, rows.lower, rows.upper, rows.outside]))
        saved |= engine.save()
        if restart:
            engine = Engine(settings)
            assert engine.restore(saved) == []
    return np.concatenate(columns).tobytes(), events, engine.summaries()


@pytest.mark.parametrize("restart", [False, True])
def test_batching_and_restarts_change_no_bit(restart):
    cuts = np.unique(np.r_[np.random.default_rng(0).integers(1, 5 * COUNT, 60), 35_000:35_030, 1:12])
    forecasts, events, summaries = run(cuts.tolist(), restart)
    whole_forecasts, whole_events, whole_summaries = run([])
    assert {event.sensor for event in raised(whole_events)} == {"step", "cycle", "well", "arc", "counted"}
    assert forecasts == whole_forecasts and events == whole_events
    assert sorted(summaries, key=str) == sorted(whole_summaries, key=str)


def test_a_broken_sensor_leaves_the_others_alone():
    healthy, seconds = 50 + noise(1000), np.arange(1000.0)
    broken = np.resize([np.nan, np.inf, -1.18e42, 1e29, 0.0, -np.inf, 1e-300], 1000)
    both = Readings(["ok", "bad"], np.tile([0, 1], 1000), np.repeat(seconds, 2), np.c_[healthy, broken].ravel())
    output, alone = Engine().process(both), Engine().process(Readings.of("ok", seconds, healthy))
    np.testing.assert_array_equal(output.forecasts.forecast[output.forecasts.index == 0], alone.forecasts.forecast)
    assert {event.sensor for event in output.alarms} == {"bad"}
    json.dumps([event.to_dict() for event in output.alarms], allow_nan=False)


def test_sensors_beyond_the_limit_are_refused_and_counted():
    engine = Engine(Settings(max_sensors=2))
    output = engine.process(Readings(["a", "b", "c"], np.array([2, 0, 1, 1]), np.zeros(4), np.ones(4)))
    assert set(engine.sensors) == {"c", "a"} and len(output.forecasts) == 2
    assert engine.remarks() == ["readings refused, as max_sensors is 2: 2"]


def test_long_periods_meet_a_limit_on_memory_that_spares_small_models_and_saved_sensors():
    rules = [{"match": "big*", "model": "winters(period=86400)"}]
    engine = Engine(Settings(model="ses", sensor=rules, max_model_mb=10))
    names = [*(f"big{number}" for number in range(9000)), "small"]
    engine.process(Readings(names, np.arange(9001), np.zeros(9001), np.ones(9001)))
    assert set(engine.sensors) == {"big0", "big1", "small"}
    assert engine.remarks() == ["readings refused, as max_model_mb is 10: 8,998"]
    engine.forget(["big0"], 1.0)
    assert engine.process(Readings.of("big2", [2], [1.0])).forecasts
    saved = {name: entry for name, entry in engine.save().items() if entry}
    (smaller := Engine(Settings(model="ses", sensor=rules, max_model_mb=1))).restore(saved)
    assert set(smaller.sensors) == {"big1", "big2", "small"}


def test_an_expired_sensor_has_its_alarm_cleared_and_its_state_deleted():
    engine = Engine(Settings(high=1))
    (alarm,) = engine.process(Readings.of("gone", [0], [5.0])).alarms
    engine.process(Readings.of("here", [100], [0.0]))
    (cleared,) = engine.expire(idle_since=50).alarms
    assert (cleared.event, cleared.id) == ("cleared", alarm.id)
    assert list(engine.sensors) == ["here"] and engine.save()["sensor/gone"] is None


def test_the_summary_counts_what_was_set_aside():
    engine, values = Engine(), 50 + noise(1000)
    values[[100, 200, 300]] = np.nan, -1.18e42, 43521
    engine.process(Readings.of("s", np.r_[0:999, 998], values))
    engine.process(Readings.of("new", [999], [1.0]))
    summary = engine.summary("s")
    assert (summary.readings, summary.missing, summary.impossible, summary.outliers) == (999, 1, 1, 1)
    assert (summary.repeated_times, summary.process_alarms, summary.sensor_alarms) == (1, 1, 1)
    assert engine.summary("new").warming_up and not summary.warming_up


def saved_state():
    engine = Engine()
    engine.process(Readings.of("s", np.arange(1000), 50 + noise(1000)))
    return engine.save()


def test_a_changed_model_is_reset_and_the_alarm_bands_are_kept():
    engine = Engine(Settings(model="holt"))
    (line,) = engine.restore(saved_state())
    assert line.startswith("model reset, as it changed from auto to holt") and line.endswith("'s'")
    assert len(engine.process(Readings.of("s", [1000], [70.0])).alarms) == 1


def test_a_changed_judge_is_reset_and_the_model_is_kept():
    engine = Engine(Settings(preset="well"))
    assert engine.restore(saved_state()) == ["alarm bands reset, as the judge changed from general to steady: 's'"]
    assert engine.summary("s").readings == 1000


@pytest.mark.parametrize(
    ("change", "cause"), [({"sensor/s": b"rubbish"}, "damaged"), ({"engine": b'{"version": 999}'}, "newer")]
)
def test_state_that_cannot_be_read_is_refused_with_its_cause(change, cause):
    with pytest.raises(ForebandError, match=cause):
        Engine().restore(saved_state() | change)


@pytest.mark.parametrize(("times", "cause"), [([0.0], "one length"), ([0.0, np.nan], "finite")])
def test_malformed_readings_are_refused(times, cause):
    with pytest.raises(ForebandError, match=cause):
        Engine().process(Readings.of("s", times, [1.0, 2.0]))
