import numpy as np
import pytest

from stream.engine.core import Engine
from stream.events import Readings
from stream.roster.settings import Settings
from tests.watching import noise, raised


def test_forecasts_and_limits_are_in_the_scaled_units_of_only_the_sensors_that_ask():
    engine = Engine(Settings(sensor=[{"match": "probe", "scale": 100, "offset": -250, "high": 180}]))
    readings = Readings(["probe", "other"], np.array([0, 1, 0]), np.array([0.0, 0.0, 1.0]), np.array([4.0, 4.0, 4.5]))
    output = engine.process(readings)
    assert output.forecasts.values.tolist() == [150, 4, 200]
    assert [(event.kind, event.value) for event in output.alarms] == [("high", 200)]
    assert readings.values.tolist() == [4, 4, 4.5]


def test_an_error_value_stays_impossible():
    output = Engine(Settings(scale=1e-15)).process(Readings.of("s", [0, 1], [1e15, -1.18e42]))
    assert [event.kind for event in output.alarms] == ["impossible"]


def test_what_was_learned_in_other_units_is_dropped_and_said_to_be():
    before, same, after = Engine(Settings()), Engine(Settings()), Engine(Settings(scale=50))
    before.process(Readings.of("s", np.arange(1000), 10 + noise(1000)))
    saved = before.save()
    assert same.restore(saved) == []
    assert after.restore(saved) == ["model and alarm bands reset, as scale or offset changed: 's'"]
    assert not raised(after.process(Readings.of("s", np.arange(1000, 1300), 10 + noise(300, 1))).alarms)


def test_a_scale_of_zero_is_refused():
    with pytest.raises(ValueError, match="scale"):
        Settings(scale=0)
