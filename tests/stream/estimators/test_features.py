"""River's `x` and `xs` are a model's drivers."""

import copy
import pickle

import numpy as np
import pandas as pd
import pytest

from stream import ARIMA, SES, ForebandError, Model
from tests.driven import pressure

CHOKE = np.repeat(np.random.default_rng(0).uniform(35, 65, 60), 40)
CHOKE[-200:] = 40
VALUES = pressure(CHOKE, lag=5, dead_time=3)
XS = [{"choke": each} for each in CHOKE.tolist()]


def trained(model):
    model.learn_many(VALUES, xs=XS)
    return model


@pytest.mark.parametrize("make", [lambda: Model("auto"), lambda: ARIMA(p=1, d=1, q=1)], ids=["auto", "arima"])
def test_planned_values_say_what_would_happen(make):
    model = trained(make())
    planned = model.forecast_interval(40, xs=[{"choke": 55}] * 40)
    assert model.forecast(40)[-1] == pytest.approx(120, abs=1.5)
    assert planned.mean[[2, -1]] == pytest.approx([120, 96], abs=1.5)
    assert planned.lower[-1] < 96 < planned.upper[-1] < 115
    assert model.forecast(40, xs=[{"choke": 55}] * 40) == planned.mean.tolist()


def test_one_at_a_time_many_and_a_frame_learn_the_same():
    one, framed = Model("auto"), Model("auto")
    for y, x in zip(VALUES, XS, strict=True):
        one.learn_one(y, x)
    framed.learn_many(VALUES, xs=pd.DataFrame(XS))
    assert one.forecast(9, XS[:9]) == framed.forecast(9, XS[:9]) == trained(Model("auto")).forecast(9, XS[:9])


def test_a_saved_model_knows_its_drivers():
    model = trained(Model("auto"))
    for other in Model("auto").restore(model.save()), pickle.loads(pickle.dumps(model)), copy.deepcopy(model):
        assert other.forecast(9, XS[:9]) == model.forecast(9, XS[:9]) != model.forecast(9)


def test_a_feature_may_be_a_text_or_be_left_out_while_it_stays():
    model, random = Model("auto"), np.random.default_rng(0)
    for turn in range(30):
        for row in range(50):
            model.learn_one((10, 50, 20)[turn % 3] + random.normal(), None if row else {"recipe": "ABC"[turn % 3]})
    assert model.forecast(1, [{"recipe": "A"}]) == pytest.approx([10], abs=2)


def test_other_models_leave_features_alone():
    plain = SES()
    plain.learn_many(VALUES)
    assert trained(SES()).forecast(3, XS[:3]) == plain.forecast(3)


def test_features_of_the_wrong_length_are_refused():
    with pytest.raises(ForebandError, match="xs"):
        Model("auto").learn_many(VALUES, xs=XS[:5])
