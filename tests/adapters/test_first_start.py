import subprocess
import sys

import pytest

from adapters import first_start
from stream import Engine, Settings
from stream.compiled import kernel_cache

FORECAST = "stream.forecast.kernels.forecast_auto_block"


@pytest.fixture
def helpers(monkeypatch):
    """Stand-ins that take as long as `helpers.seconds`."""

    class Started(list):
        seconds = 0.3

    def start(kernel):
        started.append(subprocess.Popen([sys.executable, "-c", f"import time; time.sleep({started.seconds})"]))
        return started[-1]

    started = Started()
    monkeypatch.setattr(first_start, "_start_helper", start)
    monkeypatch.setattr(first_start, "cores", lambda: 2)
    return started


def miss(*kernels):
    for kernel in kernels:
        kernel_cache.before_compiling[-1](kernel)


def test_helpers_start_at_the_first_missing_kernel_and_are_awaited_for_their_own(helpers):
    with first_start.compiling_on_two_cores(Settings()):
        assert not helpers
        miss(FORECAST, FORECAST, first_start._GENERAL, first_start._RELATIONS)
        assert [helper.returncode for helper in helpers] == [0, 0]


def test_a_helper_that_is_no_longer_needed_is_stopped(helpers):
    helpers.seconds = 600
    with first_start.compiling_on_two_cores(Settings()):
        miss(FORECAST)
    assert helpers[0].returncode < 0


def test_no_helper_starts_for_other_detectors(helpers):
    with first_start.compiling_on_two_cores(Settings(judge="none")):
        miss(FORECAST)
    assert not helpers


def test_the_helpers_leave_in_the_cache_the_very_kernels_that_a_replay_needs(tmp_path, monkeypatch):
    Engine(Settings(model="ses")).warm_up()
    monkeypatch.setenv("FOREBAND_CACHE_DIR", str(tmp_path))
    started = list(map(first_start._start_helper, first_start._kernels_for(Settings())))
    assert [helper.wait() for helper in started] == [0, 0]
    kernels = first_start.general.judge_block, first_start.relations.judge_block
    needed = {
        each._cache._path(signature, each.targetctx.codegen()) for each in kernels for signature in each.signatures
    }
    assert set(tmp_path.glob("*/*")) == needed
