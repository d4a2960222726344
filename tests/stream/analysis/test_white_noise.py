import pytest

from benchmarks.analysis import TESTS, rejection_rate


@pytest.mark.parametrize("name", TESTS)
def test_about_one_draw_in_twenty_is_rejected(name):
    # Three standard errors each way.
    assert 0.012 <= rejection_rate(TESTS[name], draws=300, readings=60) <= 0.088
