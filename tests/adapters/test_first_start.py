import subprocess
import sys

import pytest

from adapters import first_start
from stream import Engine, Readings, Settings
from stream.compiled import kernel_cache
from stream.detectors.general.kernel import judge_block

FORECAST = "stream.forecast.kernels.forecast_auto_block"


@pytest.fixture
def helpers(monkeypatch):
    """Stand-ins that take as long as `helpers.seconds`."""

    class Started(list):
        seconds = 0.3

    def start():
        started.append(subprocess.Popen([sys.executable, "-c", f"import time; time.sleep({started.seconds})"]))
        return started[-1]

    started = Started()
    monkeypatch.setattr(first_start, "_start_helper", start)
    monkeypatch.setattr(first_start, "cores", lambda: 2)
    return started


def miss(*kernels):
    for kernel in kernels:
        kernel_cache.before_compiling[-1](kernel)


def test_one_helper_starts_at_the_first_missing_kernel_and_is_awaited_for_the_detector(helpers):
    with first_start.compiling_on_two_cores(Settings()):
        assert not helpers
        miss(FORECAST, FORECAST, first_start._KERNEL)
        assert [helper.returncode for helper in helpers] == [0]


def test_a_helper_that_is_no_longer_needed_is_stopped(helpers):
    helpers.seconds = 600
    with first_start.compiling_on_two_cores(Settings()):
        miss(FORECAST)
    assert helpers[0].returncode < 0


def test_no_helper_starts_for_other_detectors(helpers):
    with first_start.compiling_on_two_cores(Settings(judge="none")):
        miss(FORECAST)
    assert not helpers


def test_the_helper_leaves_in_the_cache_the_very_kernel_that_a_replay_needs(tmp_path, monkeypatch):
    monkeypatch.setenv("FOREBAND_CACHE_DIR", str(tmp_path))
    assert first_start._start_helper().wait() == 0
    (kept,) = tmp_path.glob(f"*/{first_start._KERNEL}-*")
    Engine(Settings(model="ses")).process(Readings.of("tank", [0], [1.0]))
    (needed,) = judge_block.signatures
    assert kept == judge_block._cache._path(needed, judge_block.targetctx.codegen())
