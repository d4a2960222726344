import numpy as np
import pytest

from benchmarks.analysis import PROCESSES, identification_rate
from stream.analysis import Terms, choose_lags, plackett_burman, screen_lags


@pytest.mark.parametrize("runs", [12, 24])
def test_the_designs_are_balanced_and_orthogonal(runs):
    columns = np.column_stack([np.ones(runs), plackett_burman(runs)])
    np.testing.assert_array_equal(columns.T @ columns, runs * np.eye(runs))


def test_an_effect_is_the_change_in_log_variance_when_the_term_is_present():
    screening = screen_lags(PROCESSES["B"].draw(0), "ar")
    effects = {each.name: each for each in screening.effects}
    assert list(effects) == ["constant", "ar1", "ar2", "ar3", "ar4", "ar5"]
    assert screening.terms == Terms(ar=(1, 2))
    # The last run is the empty model, which is dropped.
    *runs, empty = screening.runs
    assert len(runs) == 11 and np.isnan(empty.log_variance)
    present = [[1, *(name in run.terms.names for name in effects)] for run in runs]
    changes = np.linalg.lstsq(np.array(present, float), [run.log_variance for run in runs])[0][1:]
    assert [each.effect for each in effects.values()] == pytest.approx(changes)
    assert all(each.kept == (each.t < -screening.critical_t) for each in effects.values())


def test_the_search_lowers_the_bic_at_every_step_and_ends_at_the_fit():
    choice = choose_lags(PROCESSES["K"].draw(0), "arma")
    assert len(choice.screening.runs) == 24 and len(choice.path) > 1
    assert (np.diff([step.bic for step in choice.path]) < 0).all()
    assert choice.fit.bic == pytest.approx(choice.path[-1].bic, abs=0.5)


def test_four_in_five_of_the_twelve_processes_are_named_exactly():
    assert identification_rate(lambda series, family: choose_lags(series, family).terms, draws=2) >= 0.8


def test_white_noise_has_no_terms_and_an_offset_has_a_constant():
    noise = np.random.default_rng(0).normal(size=500)
    assert choose_lags(noise).terms == Terms()
    assert choose_lags(2e7 + PROCESSES["A"].draw(0)).terms == Terms(ar=(1,), constant=True)
