"""Under NUMBA_DISABLE_JIT=1 the kernels run as plain Python, and agree closely with the compiled ones."""

import os
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np

from foreband import Engine, Model, Settings, Tick
from tests.stream.models.cases import SPECS, columns, rough_series
from tests.welders import arc, logged, shift, spoiled, spray, table


def forecasts():
    times, values = rough_series(60, seed=1)
    for spec in SPECS:
        model = Model(spec)
        past = columns(model.learn_many(values, times))
        model.learn_one(130.0)
        yield np.hstack([past, columns(model.forecast_interval(40))])


def alarms():
    random = np.random.default_rng(0)
    minutes = np.arange(420)
    left, right = 50 + np.cumsum(random.normal(0, 0.05, 420)) + random.normal(0, 0.1, (2, 420))
    left[330:360] += 8
    right[[100, 200]] = np.nan, 1e35
    clogging = 10 + 0.02 * np.maximum(minutes - 240, 0) + random.normal(0, 0.02, 420)
    seconds, current, voltage = logged(shift(spoiled(arc(spray, 4), 3, 0.3, out=True), rest=0.5), 100)
    for settings, readings in (
        (Settings(), table(60.0 * minutes, left=left, right=right)),
        (Settings(high=12.5, warn_ahead="1h"), table(60.0 * minutes, pressure=clogging)),
        (Settings(preset="welding", model="ses(alpha=0.5)"), table(seconds, current=current, voltage=voltage)),
    ):
        engine = Engine(settings)
        events = [*engine.process(readings).alarms, *engine.tick(Tick(1e5)).alarms]
        yield [(event.time, event.sensor, event.event, event.kind) for event in events]


def test_plain_python_agrees_with_the_compiled_kernels():
    command = [sys.executable, "-W", "error::RuntimeWarning", "-m", "tests.stream.compiled.test_plain"]
    environment, root = os.environ | {"NUMBA_DISABLE_JIT": "1"}, Path(__file__).parents[3]
    plain = subprocess.run(command, env=environment, cwd=root, stdout=subprocess.PIPE, check=True)
    plain_forecasts, plain_alarms = pickle.loads(plain.stdout)
    for spec, expected, found in zip(SPECS, forecasts(), plain_forecasts, strict=True):
        np.testing.assert_allclose(found, expected, rtol=1e-5, err_msg=spec)
    assert plain_alarms == list(alarms())
    assert all(any(kind != "silent" for *_, kind in events) for events in plain_alarms)


if __name__ == "__main__":
    pickle.dump((list(forecasts()), list(alarms())), sys.stdout.buffer)
