import gc
import math

import pytest

from adapters import process


@pytest.mark.parametrize(("long", "is_set_aside"), [(-1.0, True), (math.inf, False)])
def test_only_what_outlives_a_long_search_for_garbage_is_kept_out_of_the_next(long, is_set_aside, monkeypatch):
    monkeypatch.setattr(process, "_LONG_COLLECTION", long)
    with process.short_collections():
        lasting = [[]]
        gc.collect()
        assert any(each is lasting for each in gc.get_objects()) != is_set_aside
    assert gc.get_freeze_count() == 0
