import numpy as np
import pytest
from scipy import stats
from statsmodels.tsa.stattools import acf, pacf

from stream.analysis import correlogram, ljung_box
from tests.stream.analysis.textbook import HORMONE


def test_the_correlogram_is_statsmodels_with_bartletts_bounds():
    found, correlations = correlogram(HORMONE, 12), acf(HORMONE, nlags=12)
    assert found.acf == pytest.approx(correlations)
    assert found.pacf == pytest.approx(pacf(HORMONE, 12, "ywm"))
    assert found.acf_bounds[3] == pytest.approx(found.bound * np.sqrt(1 + 2 * np.sum(correlations[1:3] ** 2)))
    assert found.bound == pytest.approx(1.96 / np.sqrt(48), rel=1e-4)


def test_ljung_box_follows_its_formula():
    q = 48 * 50 * np.sum(acf(HORMONE, nlags=8)[1:] ** 2 / (48 - np.arange(1, 9)))
    found = ljung_box(HORMONE, 8, fitted=2)
    assert (found.q, found.p_value) == pytest.approx((q, stats.chi2.sf(q, 6)))
    assert (found.degrees_of_freedom, found.white) == (6, False)
