"""The compile helper with an empty cache, which takes too long for `make test`."""

from adapters import first_start
from stream import Engine, Settings
from stream.alarms import latch
from stream.detectors.general import kernel as general
from stream.groups.relations import kernel as relations


def test_the_helper_leaves_in_the_cache_the_kernels_that_a_replay_needs(tmp_path, monkeypatch):
    Engine(Settings(model="ses")).warm_up()
    monkeypatch.setenv("FOREBAND_CACHE_DIR", str(tmp_path))
    with first_start._start_helper() as helper:
        assert helper.wait() == 0
    kernels = general.judge_block, relations.judge_block, latch.latch_block
    needed = {each._cache._path(own, each.targetctx.codegen()) for each in kernels for own in each.signatures}
    assert needed <= set(tmp_path.glob("*/*")) and not list(tmp_path.glob("*/*forecast_auto*"))
