"""Sensors are judged given their drivers."""

import re

import numpy as np
import pytest

from stream import Engine, Settings
from tests.driven import (
    HOLD,
    LAST_MOVE,
    MOVES,
    NOISE,
    held,
    on_change,
    polled,
    pressure,
    raised,
    readings,
    settling,
    stuck,
)
from tests.live import START

CHOKE = held()
DYNAMICS = pytest.mark.parametrize(
    "dynamics", [{"lag": 1}, {"lag": 10}, {"lag": 80}, {"lag": 4, "dead_time": 20}], ids=str
)


def engine(**keys):
    return Engine(Settings(**{"model": "ses", "drivers": ["choke"]} | keys))


def run(choke, values, **keys):
    return engine(**keys).process(readings({"choke": choke, "pressure": values}))


def row_of(event):
    return event.time - START


@DYNAMICS
@pytest.mark.parametrize("preset", [{}, {"preset": "well"}], ids=str)
def test_the_usual_response_raises_nothing_but_does_without_a_driver(dynamics, preset):
    assert run(CHOKE, pressure(CHOKE, **dynamics), **preset).alarms == []
    assert raised(run(CHOKE, pressure(CHOKE, **dynamics), drivers=[], **preset).alarms)


@DYNAMICS
@pytest.mark.parametrize("share", [0.0, 0.5, 1.5])
def test_a_wrong_response_is_one_alarm_that_stands(dynamics, share):
    alarms = run(CHOKE, pressure(stuck(CHOKE, share), **dynamics)).alarms
    (alarm,) = raised(alarms)
    assert (alarm.sensor, alarm.kind) == ("pressure", "response")
    assert LAST_MOVE <= row_of(alarm) < LAST_MOVE + 60
    assert "cleared" not in {event.event for event in alarms}


def test_the_message_tells_the_move_what_it_should_have_done_and_the_reading():
    values = pressure(stuck(CHOKE), lag=1)
    (alarm,) = raised(run(CHOKE, values).alarms)
    said = re.search(
        r"choke went from 40 to 55, which should have lowered it to about ([\d.]+)\. It reads ([\d.]+)", alarm.message
    )
    assert [float(each) for each in said.groups()] == pytest.approx([96, values[int(row_of(alarm))]], abs=0.6)
    assert alarm.lower < 96 < alarm.upper < alarm.value


@DYNAMICS
def test_a_fault_that_begins_during_a_familiar_move_is_found(dynamics):
    values = pressure(CHOKE, **dynamics) + 6 * (np.arange(len(CHOKE)) > LAST_MOVE + 3)
    (alarm,) = raised(run(CHOKE, values).alarms)
    assert LAST_MOVE < row_of(alarm) < LAST_MOVE + 100


@pytest.mark.parametrize("seed", range(4))
def test_noise_is_judged_as_closely_as_without_a_driver_however_large_the_moves(seed):
    is_noisy = np.arange(len(CHOKE)) >= LAST_MOVE + 150
    values = pressure(CHOKE) + 2 * NOISE * is_noisy * np.random.default_rng(seed + 1).normal(size=len(CHOKE))
    alarms = [event for event in run(CHOKE, values).alarms if row_of(event) < LAST_MOVE + 450]
    assert 1 <= len(raised(alarms)) <= 2 and alarms[-1].event != "cleared"


def test_a_small_step_long_after_a_move_is_not_blamed_on_it():
    values = pressure(CHOKE) + 8 * NOISE * (np.arange(len(CHOKE)) >= LAST_MOVE + 400)
    (alarm,) = raised(run(CHOKE, values).alarms)
    assert "choke" not in alarm.message and row_of(alarm) < LAST_MOVE + 420
    assert alarm.message.endswith("That allows for its drivers.")


@pytest.mark.parametrize("driver_first", [True, False])
@pytest.mark.parametrize("sent", [CHOKE, on_change(CHOKE)], ids=["always", "on change"])
def test_a_driver_may_come_last_and_only_when_it_changes(sent, driver_first):
    columns = [("choke", sent), ("pressure", pressure(stuck(CHOKE), lag=1))]
    (alarm,) = raised(engine().process(readings(dict(columns if driver_first else columns[::-1]))).alarms)
    assert alarm.kind == "response" and LAST_MOVE + 2 <= row_of(alarm) <= LAST_MOVE + 4


def test_a_drivers_limits_hold():
    alarms = raised(run(CHOKE, pressure(CHOKE), sensor=[{"match": "choke", "high": 50}]).alarms)
    assert [(alarm.sensor, alarm.kind) for alarm in alarms] == [("choke", "high")] * MOVES.count(55)


def test_a_new_operating_point_is_said_to_be_learned_and_limits_hold_meanwhile():
    monitor, choke = engine(sensor=[{"match": "pressure", "low": 100}]), held((40, 55), hold=20)
    output = monitor.process(readings({"choke": choke, "pressure": pressure(choke, lag=1)}))
    (notice,) = output.notices
    assert re.search(r"is learning a new operating point, for at least 9\d s more \(choke at 55\)", notice)
    assert [alarm.kind for alarm in raised(output.alarms)] == ["low"]
    assert "learning a new operating point" in monitor.summary("pressure").not_judged


@pytest.mark.parametrize("seed", range(6))
def test_a_driver_that_never_rests_does_not_keep_a_sensor_learning(seed):
    random = np.random.default_rng(seed)
    is_open = np.repeat(np.arange(200) % 2, random.integers(14, 22, 200))[:200]
    values = 100 + 8 * settling(is_open * 1.0, lag=8) ** 3 + random.normal(0, 0.05, 200)
    (monitor := engine()).process(readings({"choke": is_open * random.normal(45, 1, 200), "pressure": values}))
    assert monitor.summary("pressure").not_judged is None


@pytest.mark.parametrize(("size", "fewest", "most"), [(1.0, 1, 4), (2.0, 10, 10)])
def test_beside_a_driver_that_never_rests_only_slight_faults_that_pass_are_learned(size, fewest, most):
    random = np.random.default_rng(2)
    choke = 50 + 10 * np.sin(np.arange(12_000) / 46) + random.normal(0, 0.2, 12_000)
    values = 85 + 0.3 * choke + random.normal(0, 0.2, 12_000)
    for start in 4000 + np.cumsum(random.integers(300, 900, 10)):
        values[start : start + 60] += size * np.hanning(60)
    assert fewest <= len(raised(run(choke, values).alarms)) <= most


def test_names_that_say_set_point_are_drivers_unless_that_is_turned_off():
    table = readings({"pressure_setpoint": CHOKE, "pressure": pressure(CHOKE)})
    unasked = engine(drivers=[])
    assert unasked.process(table).alarms == []
    assert "pressure_setpoint" in unasked.new_drivers()[0]
    assert raised(engine(drivers=[], auto_drivers=False).process(table).alarms)


def test_one_rule_serves_many_wells_each_by_its_own_choke():
    chokes = {1: CHOKE, 2: 95 - CHOKE, 3: CHOKE}
    columns = {}
    for well, choke in chokes.items():
        true = stuck(choke) if well == 3 else choke
        columns |= {f"wells/{well}/choke": choke, f"wells/{well}/pressure": pressure(true, seed=well)}
    (alarm,) = raised(engine(drivers=["wells/+/choke"]).process(readings(columns)).alarms)
    assert alarm.sensor == "wells/3/pressure" and "wells/3/choke went from 40 to 55" in alarm.message


ORDER = held((0, 1, 2, 0, 2, 1, 0, 1, 2, 1, 0, 2))


def in_modes(order, seed=0):
    """Each has a level and a noise of its own, on no straight line."""
    noise = np.random.default_rng(seed).normal(size=len(order)) * np.array([0.3, 1.2, 0.12])[order]
    return settling(np.array([120.0, 60.0, 96.0])[order], lag=3) + noise


@pytest.mark.parametrize("names", [(1, 2, 3), ("running", "shut in", "recipe B")], ids=["numbers", "texts"])
def test_each_mode_has_a_level_and_a_noise_of_its_own(names):
    mode = np.array(names)[ORDER]
    assert run(mode, in_modes(ORDER)).alarms == []
    (alarm,) = raised(run(mode, in_modes(stuck(ORDER).astype(int))).alarms)
    assert f"choke went from {names[0]} to {names[2]}" in alarm.message.replace('"', "")
    as_loud_as_another = np.random.default_rng(1).normal(0, 1.2, len(mode)) * (np.arange(len(mode)) > LAST_MOVE + 200)
    assert raised(run(mode, in_modes(ORDER) + as_loud_as_another).alarms)


def test_a_mode_in_which_a_sensor_is_still_is_not_frozen():
    running = held((1, 0, 1, 0, 1, 0, 1, 0))
    flow = running * np.random.default_rng(0).normal(50, 1, len(running)).round(2)
    assert run(running, flow).alarms == []


def test_accepting_a_wrong_response_learns_the_new_one():
    monitor, later = engine(), np.repeat((40, 55, 40, 55, 40, 55), HOLD)
    values = pressure(np.append(stuck(CHOKE, 0.5), 40 + (later - 40) / 2))
    assert raised(monitor.process(readings({"choke": CHOKE, "pressure": values[: len(CHOKE)]})).alarms)
    assert [event.outcome for event in monitor.accept("pressure", START + len(CHOKE)).alarms] == ["accepted"]
    assert monitor.process(readings({"choke": later, "pressure": values[len(CHOKE) :]}, len(CHOKE))).alarms == []


def test_drivers_that_do_nothing_are_remarked_on():
    monitor = engine(drivers=["a/choke", "chock"])
    monitor.process(readings({"a/choke": CHOKE[:50], "b/pressure": pressure(CHOKE[:50])}))
    remarks = "\n".join(monitor.remarks())
    assert re.search("no sensor is named as: .?chock", remarks) and re.search("act on nothing.*a/choke", remarks)


@pytest.mark.parametrize("model", ["auto", "arima(p=1, d=1, q=1)"])
def test_the_published_forecast_and_interval_use_the_drivers(model):
    choke = np.repeat(np.random.default_rng(0).uniform(35, 65, 300), 20)
    values = pressure(choke, lag=2)

    def errors_and_widths(**keys):
        table = run(choke, values, model=model, **keys).forecasts
        own = np.flatnonzero(table.index == 1)[3000:]
        is_covered = (table.lower <= table.values) & (table.values <= table.upper)
        return abs(table.values - table.forecast)[own].mean(), (table.upper - table.lower)[own].mean(), is_covered[own]

    (error, width, covered), (without, wider, _) = errors_and_widths(), errors_and_widths(drivers=[])
    assert error < 1.5 * NOISE < without and width < wider / 3 and covered.mean() > 0.98


@pytest.mark.parametrize("sent", [on_change, polled])
def test_batches_and_restarts_change_no_bit(sent):
    mode = np.array(["a", "b", "c"])[ORDER]
    columns = {"pressure": pressure(stuck(CHOKE)) + in_modes(ORDER), "choke": sent(CHOKE), "mode": mode}
    keys = {"model": "auto", "drivers": ["choke", "mode"]}
    whole, monitor, saved, parts = engine(**keys).process(readings(columns)), engine(**keys), {}, []
    edges = [0, *np.sort(np.random.default_rng(0).choice(len(CHOKE), 25)), LAST_MOVE + 1, len(CHOKE)]
    for first, last in zip(edges := sorted(set(edges)), edges[1:], strict=False):
        parts.append(monitor.process(readings({name: each[first:last] for name, each in columns.items()}, first)))
        saved |= monitor.save()
        (monitor := engine(**keys)).restore({key: entry for key, entry in saved.items() if entry})
    assert whole.alarms and [event for part in parts for event in part.alarms] == whole.alarms
    for name in ("forecast", "lower", "upper"):
        pieces = b"".join(getattr(part.forecasts, name).tobytes() for part in parts)
        assert pieces == getattr(whole.forecasts, name).tobytes()


def test_a_sensor_with_no_driver_is_untouched_by_those_of_others():
    alone = {"tank/level": pressure(CHOKE, seed=1)}
    beside = engine(model="auto").process(readings(alone | {"well/choke": CHOKE, "well/pressure": pressure(CHOKE)}))
    by_itself = engine(model="auto").process(readings(alone))
    assert beside.forecasts.upper[beside.forecasts.index == 0].tobytes() == by_itself.forecasts.upper.tobytes()
    assert beside.alarms == by_itself.alarms
