import numpy as np
import pytest

from stream import SES, Auto, Engine, Holt, Readings, Settings
from stream.compiled.layouts import pack, unpack
from tests.meters import MONDAY, meter


def days_ahead(times, values, day, origins):
    """The mean error, and the coverage."""
    model, learned, rows = Auto(level=0.9), 0, []
    for at in origins:
        model.learn_many(values[learned:at], times[learned:at])
        coming, truth, learned = model.forecast_interval(day), values[at : at + day], at
        inside = (coming.lower <= truth) & (truth <= coming.upper)
        rows.append([np.abs(truth - coming.mean).mean(), inside.mean()])
    return np.mean(rows, axis=0)


@pytest.mark.parametrize("step", [3600, 900, 300])
def test_a_day_ahead_comes_near_the_best_possible_at_any_pace(step):
    (times, values, usual), day = meter(100, step), 86400 // step
    error, coverage = days_ahead(times, values, day, np.linspace(40 * day, 99 * day, 30).astype(int))
    assert error < 1.25 * np.abs(values - usual).mean()
    assert 0.85 < coverage < 0.97


def test_the_present_departure_fades():
    times, values, usual = meter(60)
    values[-31:] += 6
    model = Auto()
    model.learn_many(values[:-24], times[:-24])
    left = model.forecast_interval(24).mean - usual[-24:]
    assert left[1] > 3 and abs(left[-4:].mean()) < left[1] / 2


def test_a_new_level_is_believed():
    times, values, _ = meter(60)
    values[50 * 24 :] += 60
    for day in range(51, 59):
        assert days_ahead(times, values, 24, [24 * day])[0] < 60 / 4


def test_one_wild_reading_is_not_forecast_for_the_next_day():
    times, values, _ = meter(50)
    values[-40] = 1e6
    assert days_ahead(times, values, 24, [len(values) - 24])[0] < 5


def test_a_total_goes_on_rising():
    times, values, _ = meter(50)
    total, model = values.cumsum(), Auto()
    model.learn_many(total[:-24], times[:-24])
    assert model.forecast(24)[-1] - total[-25] == pytest.approx(total[-1] - total[-25], rel=0.5)


def test_the_shift_starts_by_the_local_clock_after_summer_time_begins():
    times, values, usual = meter(85, zone="Europe/Berlin", noise=0.5)  # to Monday 30 March
    engine = Engine(Settings(timezone="Europe/Berlin"))
    engine.process(Readings.of("meter", times[:-50], values[:-50]))
    coming = engine.forecast("meter", 50, {})
    assert np.array_equal(coming.times, times[-50:]) and np.abs(coming.forecast.mean - usual[-50:]).max() < 8


def test_it_is_the_same_however_it_was_batched_saved_or_asked_for():
    times, values, _ = meter(30, 900)
    whole, pieces = Auto(), Auto()
    whole.learn_many(values, times)
    for part in np.array_split(np.arange(len(times)), 7):
        saved, pieces = pieces.save(), Auto()
        pieces.restore(saved)
        pieces.learn_many(values[part], times[part])
    assert pieces.save() == whole.save()
    assert whole.forecast(3000)[:50] == pieces.forecast(50) and whole.forecast(1) == pieces.forecast(50)[:1]


def test_only_a_sensor_with_a_day_keeps_hours_and_they_do_not_grow():
    def hours_kept(values):
        model = Auto()
        model.learn_many(values, MONDAY + 3600.0 * np.arange(len(values)))
        return sum(part.nbytes for name, part in unpack(model.save())[1].items() if name == "hours")

    assert hours_kept(np.random.default_rng(0).normal(size=5000)) == 0
    assert 0 < hours_kept(meter(20)[1]) == hours_kept(meter(200)[1]) < 11_000


def test_a_model_that_was_saved_without_hours_begins_to_keep_them():
    (times, values, _), model = meter(60), Auto()
    model.learn_many(values[:1000], times[:1000])
    header, parts = unpack(model.save())
    del parts["hours"]
    model.restore(pack(header, parts))
    model.learn_many(values[1000:], times[1000:])
    assert np.isfinite(unpack(model.save())[1]["hours"]["means"]).sum() == len(values) - 1000


@pytest.mark.parametrize("make", [Auto, SES])
def test_what_has_never_been_negative_gets_no_negative_bound(make):
    times, values, _ = meter(30, noise=6)
    values, model = np.maximum(values - 40, 0), make()
    past, coming = model.learn_many(values, times), model.forecast_interval(48)
    assert np.nanmin(past.lower) == 0 == coming.lower.min() and np.nanmin(past.mean) >= 0
    assert (coming.lower <= coming.mean).all() and (coming.mean <= coming.upper).all()
    model.learn_many([-1.0, 0.0])
    assert model.forecast_interval(1).lower[0] < 0


def test_one_reading_at_a_time_gives_a_negative_forecast_only_after_a_negative_reading():
    model = Holt(alpha=0.9, beta=0.9)
    for y in (30.0, 20.0, 10.0, 0.0):
        model.learn_one(y)
    assert model.forecast(1) == [0.0]
    model.learn_one(-10.0)
    assert model.forecast(1)[0] < -10


def test_the_first_negative_reading_is_outside_and_no_alarm_for_that():
    values = np.append(np.abs(np.random.default_rng(0).normal(size=500)), -0.01)
    output = Engine().process(Readings.of("flow", np.arange(501), values))
    rows = output.forecasts
    assert np.nanmin(rows.lower) == 0 and rows.outside[-1] and rows.next_lower[-1] < 0 and not output.alarms


def test_an_alarm_quotes_no_negative_bound():
    values = np.append(np.abs(np.random.default_rng(0).normal(size=500)), np.full(20, 30.0))
    for keys in ({}, {"alarm_on": "3/5", "model": "ses(alpha=0.01)"}):
        raised = Engine(Settings(**keys)).process(Readings.of("flow", np.arange(520), values)).alarms[0]
        assert raised.lower >= 0 and " -" not in raised.message


def test_one_bad_day_widens_the_interval_by_no_more_than_its_own_size():
    times, values, _ = meter(28, noise=0.2)
    values[-90:-75] -= 10
    model = Auto()
    model.learn_many(values, times)
    coming = model.forecast_interval(24)
    assert (coming.mean - coming.lower).max() < 12
