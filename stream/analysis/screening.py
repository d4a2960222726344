"""Choosing ARMA lags by a designed experiment (Silva, UNIFEI, 2013): each term is a factor, present or absent."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from stream.analysis.likelihood import Likelihood, Terms
from stream.analysis.series import SIGNIFICANCE, as_series, one_of
from stream.errors import ForebandError
from stream.events import Floats

Family = Literal["ar", "ma", "arma"]

LAGS = (1, 2, 3, 4, 5)
LEAST_READINGS = 40
_GENERATORS = {12: "++-+++---+-", 24: "+++++-+-++--++--+-+----"}


def plackett_burman(runs: int) -> Floats:
    """The design of 12 or 24 runs: a row a run, and an orthogonal column of ±1 for each of `runs` − 1 factors.

    >>> plackett_burman(12).shape
    (12, 11)
    """
    if runs not in _GENERATORS:
        raise ForebandError(f"a Plackett-Burman design has 12 or 24 runs here, not {runs}")
    generator = np.array([1.0 if sign == "+" else -1.0 for sign in _GENERATORS[runs]])
    return np.array([*(np.roll(generator, shift) for shift in range(runs - 1)), -np.ones(runs - 1)])


@dataclass(frozen=True, slots=True)
class Run:
    terms: Terms
    log_variance: float
    """The response. NaN if the run was dropped: it has no terms, or its fit did not converge."""


@dataclass(frozen=True, slots=True)
class Effect:
    name: str
    effect: float
    """The change in the log of the residual variance when the term is present."""
    t: float
    p_value: float
    kept: bool


@dataclass(frozen=True, slots=True)
class Screening:
    terms: Terms
    """Those whose effect lowers the variance significantly."""
    effects: tuple[Effect, ...]
    critical_t: float
    runs: tuple[Run, ...]


def screen_lags(values: ArrayLike, family: Family | None = None, *, significance: float = SIGNIFICANCE) -> Screening:
    """Screen the constant and lags 1 to 5 in 12 fits for a pure AR or MA model, or in 24 for both sides.

    A series further from zero than its own deviation plainly needs the constant. It is then in every run
    and is not a factor, since the runs without it would measure nothing else.
    """
    return screen(likelihood_for_lags(values, family), family, significance)


def likelihood_for_lags(values: ArrayLike, family: Family | None) -> Likelihood:
    if family is not None:
        one_of("family", family, ("ar", "ma", "arma"))
    return Likelihood(as_series(values, "choosing lags", least=LEAST_READINGS, varying=True))


def terms_on_offer(likelihood: Likelihood, family: Family | None) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The names of the terms to choose among, and of those that every model has."""
    lags = Terms(() if family == "ma" else LAGS, () if family == "ar" else LAGS).names
    return (lags, ("constant",)) if abs(likelihood.centre) > likelihood.scale else (("constant", *lags), ())


def screen(likelihood: Likelihood, family: Family | None, significance: float = SIGNIFICANCE) -> Screening:
    factors, fixed = terms_on_offer(likelihood, family)
    design = plackett_burman(12 if family in ("ar", "ma") else 24)[:, : len(factors)]
    runs = []
    for row in design:
        present = tuple(name for name, sign in zip(factors, row, strict=True) if sign > 0)
        peak = likelihood.peak(terms := Terms.named(present + fixed))
        response = math.log(peak.point.variance) + 2 * math.log(likelihood.scale)
        runs.append(Run(terms, response if present and peak.converged else math.nan))
    slopes, t_values, freedom = _regress(design, np.array([run.log_variance for run in runs]))
    p_values = 2 * stats.t.sf(np.abs(t_values), freedom)
    effects = tuple(
        Effect(name, 2 * slope, t, p, slope < 0 and p < significance)
        for name, slope, t, p in zip(factors, slopes.tolist(), t_values.tolist(), p_values.tolist(), strict=True)
    )
    kept = Terms.named(tuple(effect.name for effect in effects if effect.kept) + fixed)
    return Screening(kept, effects, float(stats.t.isf(significance / 2, freedom)), tuple(runs))


def _regress(design: Floats, responses: Floats) -> tuple[Floats, Floats, int]:
    """Least squares, since dropped runs leave the columns no longer orthogonal. NaN if too few are left."""
    used = np.isfinite(responses)
    matrix = np.column_stack([np.ones(len(design)), design])[used]
    freedom = len(matrix) - matrix.shape[1]
    if freedom < 1 or np.linalg.matrix_rank(matrix) < matrix.shape[1]:
        unknown = np.full(design.shape[1], np.nan)
        return unknown, unknown, 1
    inverse = np.linalg.inv(matrix.T @ matrix)
    solution = inverse @ matrix.T @ responses[used]
    variance = max(float(np.sum((responses[used] - matrix @ solution) ** 2)) / freedom, 1e-18)
    return solution[1:], (solution / np.sqrt(variance * inverse.diagonal()))[1:], freedom
