import subprocess
import sys

import pytest

from adapters import first_start
from stream import Engine, Settings
from stream.alarms import latch
from stream.compiled import kernel_cache
from stream.detectors.general import kernel as general
from stream.groups.relations import kernel as relations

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


def test_a_helper_starts_at_the_first_missing_kernel_and_is_awaited_for_its_own(helpers):
    with first_start.compiling_on_two_cores(Settings()):
        assert not helpers
        miss(FORECAST, FORECAST, "stream.alarms.latch.latch_block")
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


def test_the_helper_asks_for_the_very_kernels_that_a_replay_needs_and_for_no_model():
    kernels = general.judge_block, relations.judge_block, latch.latch_block
    Engine().warm_up()
    code = """if True:
        from adapters import first_start
        from stream.compiled import kernel_cache
        read = kernel_cache._read_code
        kernel_cache._read_code = lambda path: print(path.name) or read(path)
        first_start._help()"""
    with subprocess.Popen(
        [sys.executable, "-c", code], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as own:
        asked = own.stdout.read()
        assert own.wait() == 0 and "forecast_auto" not in asked
    for each in kernels:
        (signature,) = each.signatures
        name = each._cache._path(signature, each.targetctx.codegen()).name
        assert name in asked and name.startswith(first_start._OF_JUDGING)


def test_a_helper_ends_with_the_process_that_started_it(tmp_path, monkeypatch):
    monkeypatch.setenv("FOREBAND_CACHE_DIR", str(tmp_path))
    helper = first_start._start_helper()
    helper.stdin.close()
    assert helper.wait() == 1 and not list(tmp_path.iterdir())
