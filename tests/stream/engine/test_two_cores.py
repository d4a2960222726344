import numpy as np
import pytest

from stream import Engine, Readings, Settings
from stream.engine import two_cores


@pytest.mark.parametrize("rules", [[], [{"match": "s1", "unit": "bar", "high": 12}]])
@pytest.mark.parametrize("most", [3, 4], ids=["one refused", "all known"])
def test_two_cores_give_the_bits_and_order_of_one(rules, most, monkeypatch):
    steps, random = np.arange(8000), np.random.default_rng(0)
    values = 5 * np.sin(steps[:, None] / [5, 9, 20, 1e9]) + random.normal(size=(8000, 4))
    values[5000:5100] += 30
    values[3000, 0], values[3100, 2] = -32768, np.nan
    readings = Readings(["s0", "s1", "s2", "s3"], np.tile(np.arange(4), 8000), steps.repeat(4) * 1.0, values.ravel())

    def run(cores):
        monkeypatch.setattr(two_cores, "cores", lambda: cores)
        engine = Engine(Settings(sensor=rules, max_sensors=most))
        output = engine.process(readings)
        columns = [getattr(output.forecasts, name).tobytes() for name in ("forecast", "lower", "upper", "outside")]
        return columns, [(event.row, event.to_dict()) for event in output.alarms], engine.save()

    assert len(readings) >= two_cores._WORTH_A_THREAD
    alone = run(1)
    assert alone[1]
    assert run(2) == alone


def test_an_error_in_judging_a_part_reaches_the_caller():
    def judge(part):
        if part.start:
            raise ValueError("in a later part")

    with pytest.raises(ValueError, match="later part"):
        two_cores.in_parts(50_000, lambda part: None, judge)
