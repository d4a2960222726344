"""Choosing ARMA lags: the designed experiment first, then single moves that lower the BIC."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from numpy.typing import ArrayLike

from stream.analysis.arma import ArmaFit, finish_fit
from stream.analysis.likelihood import Likelihood, Peak, Terms
from stream.analysis.screening import Family, Screening, likelihood_for_lags, screen, terms_on_offer


@dataclass(frozen=True, slots=True)
class Step:
    terms: Terms
    bic: float


@dataclass(frozen=True, slots=True)
class LagChoice:
    terms: Terms
    fit: ArmaFit
    """The normal fit of those terms."""
    screening: Screening
    path: tuple[Step, ...]
    """The models that the search went through, from its start to the choice."""


def choose_lags(values: ArrayLike, family: Family | None = None) -> LagChoice:
    """Screen the terms as `screen_lags` does, then add, drop or swap one at a time while the BIC falls.

    The search starts from the screened terms and again from the design's best run, and the better end wins.
    A `family` is taken at its word: "ar" has an AR lag and no MA lag, and "arma" at least one of each. With
    None, any terms may be chosen, or none.
    """
    likelihood = likelihood_for_lags(values, family)
    screening = screen(likelihood, family)
    best_run = min((run.terms for run in screening.runs), key=lambda terms: _score(likelihood.peak(terms), family))
    paths = [_descend(likelihood, start, family) for start in (screening.terms, best_run)]
    path = min(paths, key=lambda path: _score(path[-1], family))
    units = 2 * len(likelihood) * math.log(likelihood.scale)
    steps = tuple(Step(peak.point.terms, peak.bic + units) for peak in path)
    return LagChoice(steps[-1].terms, finish_fit(likelihood, path[-1].point, "normal"), screening, steps)


def _descend(likelihood: Likelihood, start: Terms, family: Family | None) -> list[Peak]:
    factors, _ = terms_on_offer(likelihood, family)
    path = [likelihood.peak(start)]
    while True:
        here = path[-1]
        # Swaps outnumber the other moves, so they are tried only when those gain nothing.
        for moves in (_adds_and_drops, _swaps):
            neighbours = [likelihood.peak(terms, here.point) for terms in moves(here.point.terms, factors)]
            best = min([here, *neighbours], key=lambda peak: _score(peak, family))
            if best is not here:
                path.append(best)
                break
        else:
            return path


def _score(peak: Peak, family: Family | None) -> tuple[int, float]:
    """How many sides the model lacks to be of the family, then its BIC."""
    terms = peak.point.terms
    return (family in ("ar", "arma") and not terms.ar) + (family in ("ma", "arma") and not terms.ma), peak.bic


def _adds_and_drops(terms: Terms, factors: tuple[str, ...]) -> Iterator[Terms]:
    return (Terms.named(frozenset(terms.names) ^ {name}) for name in factors)


def _swaps(terms: Terms, factors: tuple[str, ...]) -> Iterator[Terms]:
    present = frozenset(terms.names)
    for out in factors:
        if out in present:
            yield from (Terms.named(present ^ {out, new}) for new in factors if new not in present)
