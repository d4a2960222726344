import itertools
import re

import numpy as np
import pytest
from scipy.signal import lfilter

from stream import Engine, Readings, Settings
from tests.watching import noise, raised

ROWS, FAULT = 5000, 4000


def machine(channels=6, seed=0, lag=0):
    """Simulated: channels that follow one wandering load, each with noise of its own."""
    load = 0.5 * lfilter([1], [1, -0.98], noise(ROWS, seed))
    loads = np.column_stack([np.roll(load, lag * (number == 3)) for number in range(channels)])
    own = np.random.default_rng(seed + 100).normal(0, 0.3, (ROWS, channels))
    return 50 + loads * (1 + np.arange(channels) / 4) + own


def readings(table, start=0, step=1.0):
    """NaN stands for a reading that was not sent."""
    rows, columns = np.nonzero(~np.isnan(table))
    return Readings([f"p{n}" for n in range(table.shape[1])], columns, start + step * rows, table[rows, columns])


def alarms(table, **settings):
    events = Engine(Settings(**settings)).process(readings(table)).alarms
    return [event for event in events if event.category == "process"]


def with_fault(table, size=2.5, length=300):
    table[FAULT : FAULT + length, 3] += size
    return table


def slower(table):
    table[np.arange(ROWS) % 5 > 0, 1] = np.nan


def gaps(table):
    table[np.random.default_rng(0).random(table.shape) < 0.02] = np.nan
    table[2000:2300] = np.nan


def constant(table):
    table[:, 0] = 7.0


def duplicated(table):
    table[:, 5] = table[:, 4]


def come_and_go(table):
    table[:1000, 0] = table[2500:, 1] = table[1500:1800, 2] = np.nan


def test_a_channel_that_leaves_its_relation_inside_its_own_range_alarms_under_its_own_name():
    table = with_fault(machine())
    up, down = alarms(table)
    assert (up.sensor, up.kind) == ("p3", "relation") and FAULT <= up.time < FAULT + 10
    assert re.fullmatch(r"p3 reads [\d.]+, where p\d and p\d imply [\d.]+ to [\d.]+\.", up.message)
    assert FAULT + 300 <= down.time <= FAULT + 325
    assert not [event for event in alarms(table, auto_groups=False) if event.time >= FAULT]


@pytest.mark.parametrize("spoil", [slower, gaps, constant, duplicated, come_and_go])
def test_untidy_channels_neither_alarm_nor_hide_a_fault(spoil):
    table = with_fault(machine(seed=1))
    spoil(table)
    (alarm,) = raised(alarms(table))
    assert alarm.sensor == "p3" and FAULT <= alarm.time < FAULT + 30


def test_a_channel_that_lags_is_judged_all_the_same():
    (alarm,) = raised(alarms(with_fault(machine(lag=3), size=4.5)))
    assert alarm.sensor == "p3" and FAULT <= alarm.time < FAULT + 30


@pytest.mark.parametrize("channels", [2, 16, 64])
def test_healthy_groups_of_any_size_raise_nothing(channels):
    assert not alarms(machine(channels, seed=channels))


def test_a_relation_that_drifts_slowly_is_followed():
    table = np.vstack([machine(), machine()[::-1]] * 4)
    table[:, 3] += np.linspace(0, 3, len(table))
    assert not Engine().process(readings(table, step=60)).alarms


def test_a_fault_is_not_learned_so_it_alarms_each_time():
    table = machine()
    for start in (2000, 2700, 3900, 4500):
        table[start : start + 200, 3] += 2.5
    assert [alarm.time // 100 for alarm in raised(alarms(table))] == [20, 27, 39, 45]


def test_a_change_of_load_that_the_neighbours_explain_raises_nothing_and_is_counted():
    table = machine()
    table[FAULT:] += 6 * (1 + np.arange(6) / 4)
    engine = Engine()
    assert not engine.process(readings(table)).alarms
    assert engine.withheld()["load_change"] >= 5
    assert len(raised(alarms(table, auto_groups=False))) >= 5


def test_a_total_loss_is_never_taken_for_a_change_of_load():
    table = machine()
    table[FAULT:] = 0.01 * table[FAULT:] - 0.4
    assert len({alarm.sensor for alarm in raised(alarms(table))}) == 6


def test_a_dismissed_fault_clears_and_its_like_is_excused_until_that_is_undone():
    table, engine = machine(), Engine()
    for start in (2500, 3300, 4400):
        table[start : start + 100, 3] += 2.5
    (alarm,) = engine.process(readings(table[:2550])).alarms
    assert engine.teach(alarm, normal=True, time=2550).alarms[0].event == "cleared"
    assert not engine.process(readings(table[2550:4000], 2550)).alarms
    assert engine.unlearn("p3")
    assert raised(engine.process(readings(table[4000:], 4000)).alarms)


def test_batches_and_restarts_change_no_bit():
    table = with_fault(machine())
    come_and_go(table)
    whole, found, entries = readings(table), [], {}
    cuts = np.sort(np.r_[0, 1, np.random.default_rng(0).integers(0, len(whole), 25), len(whole)])
    for part in itertools.starmap(slice, itertools.pairwise(cuts)):
        engine = Engine()
        assert engine.restore(entries) == []
        found += engine.process(
            Readings(whole.sensors, whole.index[part], whole.times[part], whole.values[part])
        ).alarms
        entries |= engine.save()
    assert found == Engine().process(whole).alarms and raised(found)


def test_a_channel_that_is_grossly_wrong_gets_no_neighbour_blamed():
    table = machine()
    table[2500:, 1] = 7999 + noise(2500)
    assert {alarm.sensor for alarm in alarms(table)} == {"p1"}


def test_a_load_far_beyond_any_seen_breaks_no_relation():
    table = 50 + 0.2 * (machine() - 50) + np.random.default_rng(1).normal(0, 0.3, (ROWS, 6))
    table[FAULT:] += 8 * (1 + np.arange(6) / 4)
    assert "relation" not in {alarm.kind for alarm in alarms(table)}


def test_a_group_takes_no_room_unless_a_detector_joins_in():
    engine = Engine(Settings(judge="none"))
    engine.process(readings(machine()[:10]))
    assert engine.group_of("p0") and not engine._roster.relations.holds(0)


@pytest.mark.parametrize("bystander", ["p0", "p5"])
def test_a_channel_whose_detector_does_not_join_in_leaves_the_others_judged_together(bystander):
    up, _ = alarms(with_fault(machine()), sensor=[{"match": bystander, "judge": "none"}])
    assert (up.sensor, up.kind) == ("p3", "relation")
