import numpy as np
import pytest
from sklearn.decomposition import PCA

from stream.analysis import principal_components

TABLE = np.random.default_rng(0).normal(size=(200, 3)) @ [[1e5, 2, 0.3], [1e4, -1, 0], [0, 0.1, 0.2]] + [2e7, 90, 0]


def test_the_components_are_scikit_learns_on_standardised_channels():
    standard = (TABLE - TABLE.mean(axis=0)) / TABLE.std(axis=0, ddof=1)
    ours, theirs = principal_components(TABLE), PCA().fit(standard)
    assert ours.shares == pytest.approx(theirs.explained_variance_ratio_)
    assert ours.scores == pytest.approx(theirs.transform(standard) * np.sign(theirs.components_[:, 0]))


def test_an_incomplete_row_has_no_score_and_moves_nothing():
    found = principal_components(np.vstack([TABLE, [np.nan, 1e9, 0]]))
    assert np.isnan(found.scores[-1]).all()
    assert found.loadings == pytest.approx(principal_components(TABLE).loadings)
