"""Does the series repeat, and how often?"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft, ndimage, signal, special, stats
from statsmodels.tsa.stattools import acf

from stream.analysis.filters import moving_average
from stream.analysis.series import (
    SIGNIFICANCE,
    Autoregression,
    as_series,
    at_least,
    detrended,
    is_rounding,
    slot_means,
    standardised,
)
from stream.errors import ForebandError
from stream.events import Floats

LEAST_CYCLES = 3
_STRICT = 0.001
_DITHER = 0.01
_FLANK = 8  # frequencies on each side of a line


@dataclass(frozen=True, slots=True)
class KruskalWallis:
    period: int
    rank_sums: Floats
    h: float
    p_value: float
    seasonal: bool


def kruskal_wallis(
    values: ArrayLike, period: int, *, detrend: bool = True, significance: float = SIGNIFICANCE
) -> KruskalWallis:
    """Whether some slots of the period rank higher than others. A trend hides that, so a line is taken out first."""
    at_least(2, period=period)
    original = as_series(values, f"the Kruskal-Wallis test of period {period}", least=2 * period, varying=True)
    series = detrended(original) if detrend else original
    if is_rounding(series, original):
        raise ForebandError("the Kruskal-Wallis test needs a series that varies about its line")
    ranks = stats.rankdata(series)
    h, p_value = _slot_test(ranks, period)
    rank_sums = np.bincount(np.arange(len(series)) % period, ranks).astype(np.float64)
    return KruskalWallis(period, rank_sums, h, p_value, p_value < significance)


def _slot_test(scores: Floats, period: int) -> tuple[float, float]:
    """On ranks this is scipy's `kruskal`, which takes a second over the thousands of groups of a long period."""
    scores = scores - scores.mean()
    total = max(float(scores @ scores), 1e-300)
    h = (len(scores) - 1) * (1 - _squares_within(scores, period) / total) if scores.any() else 0.0
    return h, float(stats.chi2.sf(h, period - 1))


def _squares_within(series: Floats, period: int) -> float:
    errors = series - np.resize(slot_means(series, period), len(series))
    return max(float(errors @ errors), 1e-12)


def find_period(values: ArrayLike, *, likely: Iterable[int] = ()) -> int | None:
    """The fixed period in readings, or None. It must repeat at least three times.

    Candidates are the peaks of the spectrum and of the autocorrelation, and the `likely` periods, such as a
    day. One counts if its slots differ once the series' short memory is filtered out (a rank test, allowing
    for the search) and it keeps its shape and phase throughout. The one that predicts best is the answer.

    >>> find_period([3, 1, 4, 1, 5] * 8)
    5
    """
    original = as_series(values, "finding a period", least=12)
    if is_rounding(detrended(original), original):
        return None
    # The tests need some noise. A test signal has none, nor have a historian's straight lines between its points.
    series = standardised(detrended(original)) + np.random.default_rng(0).normal(0, _DITHER, len(original))
    likely = set(likely)
    best: _Season | None = None
    periods = sorted(period for period in _candidates(series) | likely if 2 <= period <= len(series) // LEAST_CYCLES)
    for period in _sharpest(series, periods, likely):
        season = _Season(series, period)
        threshold = _STRICT if period in likely else min(_STRICT, SIGNIFICANCE / len(series))
        fixed = season.p_value < threshold and season.keeps_shape() and (period in likely or season.keeps_phase())
        if fixed and (best is None or season.beats(best)):
            best = season
    return best.period if best else None


def find_rhythm(values: ArrayLike) -> int | None:
    """The usual spacing of a loose cycle, such as a weld's short circuits, in readings; or None.

    It is the first autocorrelation peak that follows a negative trough, both well beyond chance.
    """
    original = as_series(values, "finding a rhythm", least=12)
    if is_rounding(detrended(original), original):
        return None
    correlations = acf(standardised(detrended(original)), nlags=len(original) // 10, fft=True)
    chance = 3 * np.sqrt((2 * np.cumsum(correlations**2) - 1) / len(original))
    for lag in signal.find_peaks(correlations, height=0.1, prominence=0.2)[0]:
        trough = int(np.argmin(correlations[:lag]))
        if correlations[trough] < -chance[trough] and correlations[lag] > chance[trough] and lag > 4:
            return int(lag)
    return None


class _Season:
    """The series as slot means of one period, plus autoregressive noise."""

    def __init__(self, series: Floats, period: int) -> None:
        self.period = period
        self._swings = series - moving_average(series, period)
        season = np.resize(slot_means(self._swings, period), len(series))
        # A few long cycles tilt a line that is fitted through them, so it is fitted again without them.
        noise = detrended(series - season)
        order = min(10, len(series) // 20 + 1)
        self._whitened = Autoregression.of(noise, order).residuals(noise + season)
        # Normal scores (van der Waerden), since plain ranks make little of one tall pulse in a long period.
        scores = special.ndtri(stats.rankdata(self._whitened) / (len(self._whitened) + 1))
        self.p_value = _slot_test(scores, period)[1]
        self._squares, self._freedom = _squares_within(self._whitened, period), len(self._whitened) - period

    def keeps_shape(self) -> bool:
        middle = len(self._swings) // 2
        early = np.arange(len(self._swings)) < middle
        shapes = np.array([slot_means(np.where(half, self._swings, np.nan), self.period) for half in (early, ~early)])
        # A few cycles of a long period leave each slot noisy, so the outlines may agree where the slots do not.
        outlines = ndimage.uniform_filter1d(shapes, max(self.period // 32, 1), mode="wrap")
        return any(a @ b > 0.5 * np.linalg.norm(a) * np.linalg.norm(b) for a, b in (shapes, outlines))

    def keeps_phase(self) -> bool:
        """Whether its spectral lines stand above their flanks. A cycle that slips makes a hump, not a line."""
        swings = self._swings[np.isfinite(self._swings)]
        cycles = len(swings) // self.period
        if cycles < 2 * _FLANK + 1:
            return True
        power = np.abs(fft.fft2(swings[: cycles * self.period].reshape(cycles, self.period))) ** 2
        flanks = np.r_[power[1 : _FLANK + 1], power[-_FLANK:]].mean(axis=0) + 1e-12
        freedom = flanks.sum() ** 2 / (flanks @ flanks)
        return bool(stats.f.sf(power[0].sum() / flanks.sum(), freedom, 2 * _FLANK * freedom) < _STRICT / 10)

    def beats(self, shorter: "_Season") -> bool:
        # The shorter one's own filter would pass off a multiple's smooth swing as noise.
        nested = self.period % shorter.period == 0
        rival = _squares_within(self._whitened, shorter.period) if nested else shorter._squares
        if self._squares / self._freedom**2 >= rival / shorter._freedom**2:
            return False
        # A longer period always fits a little better, so the gain must also be beyond chance.
        added = self.period - shorter.period
        f = (rival - self._squares) / added / (self._squares / self._freedom)
        return bool(stats.f.sf(f, added, self._freedom) < _STRICT / 10)


def _candidates(series: Floats) -> set[int]:
    padding = 8
    size = fft.next_fast_len(padding * len(series))
    power = np.abs(fft.rfft(series * signal.windows.tukey(len(series), 0.2), size)) ** 2
    background = ndimage.median_filter(power, size=31 * padding, mode="mirror")
    peaks = signal.find_peaks(np.r_[power, 0.0])[0]
    peaks = peaks[peaks >= (LEAST_CYCLES - 0.5) * padding]
    # The tallest lines find a smooth season, and the sharpest find one that is lost under slow wandering.
    lines = {*peaks[np.argsort(-power[peaks])[:3]], *peaks[np.argsort(background[peaks] / power[peaks])[:3]]}
    periods = {round(harmonic * size / line) for line in lines for harmonic in (1, 2, 3, 4)}
    for view in (series, np.diff(series)):
        correlations = acf(view, nlags=len(series) // LEAST_CYCLES + 1, fft=True)
        lags = signal.find_peaks(correlations, prominence=0.1)[0]
        periods.update(lags[np.argsort(-correlations[lags])[:3]].tolist())
    return periods | {period + step for period in periods for step in (-2, -1, 1, 2) if period > 50 * abs(step)}


def _sharpest(series: Floats, periods: list[int], likely: set[int]) -> Iterator[int]:
    """Of each run of near periods, the one whose cycles overlay best, or a likely one that is about as good."""
    while periods:
        near = [period for period in periods if period < 1.05 * periods[0]]
        periods = periods[len(near) :]
        swings = series - moving_average(series, near[0])
        # The swings place a smooth season, and the steps a sharp one.
        views = swings[np.isfinite(swings)], np.diff(series)
        misfits = {
            period: math.prod(_squares_within(view, period) / (len(view) - period) for view in views)
            / (1.2 if period in likely else 1.0)
            for period in near
        }
        yield min(near, key=misfits.__getitem__)
