"""What holds for every model on any series."""

import copy
import pickle

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from stream import ForebandError, Model
from tests.stream.models.cases import SPECS, columns, each_model, rough_series, seasonal_series

COUNT, SEEDS = 600, range(4)


@each_model
def test_blocks_of_any_size_equal_one_block(spec):
    for seed in SEEDS:
        times, values = rough_series(COUNT, seed)
        whole, parted = Model(spec), Model(spec)
        cuts = np.sort(np.random.default_rng(seed).integers(COUNT, size=60))
        parts = map(parted.learn_many, np.split(values, cuts), np.split(times, cuts))
        assert_array_equal(np.hstack(list(map(columns, parts))), columns(whole.learn_many(values, times)))
        assert parted.save() == whole.save()


@each_model
@pytest.mark.parametrize("timed", [False, True])
def test_single_steps_equal_a_block(spec, timed):
    times, values = rough_series(COUNT, seed=7)
    whole, single, forecasts = Model(spec), Model(spec), []
    for time, y in zip(times, values, strict=True):
        forecasts += single.forecast(1)
        single.learn_one(y, time=time if timed else None)
    expected = whole.learn_many(values, times if timed else None).mean
    foreseen = np.diff(times, prepend=0) == 1 if timed else slice(None)  # a gap shows only when it ends
    assert_array_equal(np.array(forecasts)[foreseen], expected[foreseen])
    assert single.save() == whole.save()


@each_model
def test_save_and_restore_equals_an_unbroken_run(spec):
    for seed in SEEDS:
        times, values = rough_series(COUNT, seed)
        cuts = np.sort([0, 1, 8, *np.random.default_rng(seed).integers(COUNT, size=4)])
        model, parts = Model(spec), []
        for part in zip(np.split(values, cuts), np.split(times, cuts), strict=True):
            model = Model(spec).restore(model.save())
            parts.append(columns(model.learn_many(*part)))
        assert_array_equal(np.hstack(parts), columns(Model(spec).learn_many(values, times)))


@each_model
def test_no_forecast_depends_on_its_own_reading_or_a_later_one(spec):
    for seed in SEEDS:
        times, values = rough_series(COUNT, seed)
        expected = columns(Model(spec).learn_many(values, times))
        for at in (0, 1, 11, *np.random.default_rng(seed).integers(COUNT, size=3)):
            for other in (np.nan, 1e6, 101.5):
                changed = np.where(np.arange(COUNT) < at, values, other)
                assert_array_equal(columns(Model(spec).learn_many(changed, times))[:, : at + 1], expected[:, : at + 1])


@each_model
def test_asking_for_a_forecast_changes_nothing(spec):
    model = Model(spec)
    model.learn_many(seasonal_series(100))
    before = model.save()
    first = model.forecast_interval(20)
    assert model.save() == before
    assert_array_equal(columns(model.learn_many([100]))[:, 0], columns(first)[:, 0])


@each_model
@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda model: pickle.loads(pickle.dumps(model))])
def test_a_copy_carries_on_by_itself(spec, duplicate):
    model = Model(spec)
    for y in seasonal_series(50):
        model.learn_one(y)
    twin, before = duplicate(model), model.save()
    twin.learn_one(104)
    assert model.save() == before
    model.learn_one(104)
    assert twin.forecast(1) == model.forecast(1)


@pytest.mark.parametrize("spec", [spec for spec in SPECS if spec != "auto"])
def test_the_bare_recursion_gives_the_same_forecasts(spec):
    values = seasonal_series(COUNT)
    values[[100, 101, 300]] = np.nan, np.inf, -1.18e42
    bare, full = Model(spec, interval=None), Model(spec)
    assert_array_equal(bare.learn_many(values[:-1]).mean, full.learn_many(values[:-1]).mean)
    bare.learn_one(values[-1])
    full.learn_one(values[-1])
    assert bare.forecast(1) == full.forecast(1)
    assert bare.forecast(9) == full.forecast(9)


def test_state_of_another_model_or_damaged_state_is_refused():
    with pytest.raises(ForebandError, match=r"is of ses.*not of holt"):
        Model("holt").restore(Model("ses").save())
    with pytest.raises(ForebandError, match="damaged"):
        Model("ses").restore(Model("ses").save()[:-9])
