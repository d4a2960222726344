"""The exact normal likelihood of a subset ARMA model, and a fast climb to its peak.

Choosing lags takes a hundred fits or more, and statsmodels' Kalman filter needs a good part of a second for
each. Here the errors come from one pass of a linear filter. They are linear in the filter's unknown starting
state, whose stationary distribution is known, so that state is integrated out in closed form.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack
from scipy.signal import lfilter

from stream.analysis.series import Autoregression
from stream.errors import ForebandError
from stream.events import Floats

_MOST_STEPS = 60
_LONGEST_LAG = 24
_TINY_VARIANCE = 1e-20


@dataclass(frozen=True, slots=True, order=True)
class Terms:
    """Which terms an ARMA model has: `Terms(ar=(1, 3))` is an AR on lags 1 and 3 with no constant."""

    ar: tuple[int, ...] = ()
    ma: tuple[int, ...] = ()
    constant: bool = False

    def __post_init__(self) -> None:
        for side in ("ar", "ma"):
            lags = getattr(self, side)
            if isinstance(lags, int) or any(lag != int(lag) or not 1 <= lag <= _LONGEST_LAG for lag in lags):
                raise ForebandError(f"{side} must be a list of lags from 1 to {_LONGEST_LAG}, such as (1, 3)")
            object.__setattr__(self, side, tuple(sorted({int(lag) for lag in lags})))

    @property
    def names(self) -> tuple[str, ...]:
        """In the order of the coefficients."""
        return (*(f"ar{k}" for k in self.ar), *(f"ma{k}" for k in self.ma), *["constant"] * self.constant)

    @classmethod
    def named(cls, names: frozenset[str] | tuple[str, ...]) -> "Terms":
        ar, ma = (tuple(int(name[2:]) for name in names if name.startswith(side)) for side in ("ar", "ma"))
        return cls(ar, ma, "constant" in names)

    def __str__(self) -> str:
        sides = [f"{side} {', '.join(map(str, lags))}" for side, lags in (("AR", self.ar), ("MA", self.ma)) if lags]
        return " + ".join(sides + ["constant"] * self.constant) or "no terms"


class Point(NamedTuple):
    """The model at one set of parameters: the AR coefficients, the MA ones, then the mean if there is one."""

    terms: Terms
    parameters: Floats
    errors: Floats
    start: Floats
    """The most likely starting state, in units that make it a few more independent errors."""
    log_determinant: float

    @property
    def variance(self) -> float:
        return max(float(self.errors @ self.errors + self.start @ self.start) / len(self.errors), _TINY_VARIANCE)

    @property
    def deviance(self) -> float:
        """−2 log likelihood, at the best noise variance."""
        return len(self.errors) * (math.log(2 * math.pi * self.variance) + 1) + self.log_determinant


class Peak(NamedTuple):
    point: Point
    converged: bool

    @property
    def bic(self) -> float:
        return self.point.deviance + (len(self.point.parameters) + 1) * math.log(len(self.point.errors))


class Likelihood:
    """Models of one series, in units of its deviation. A model with a constant sees it less its sample mean."""

    def __init__(self, series: Floats) -> None:
        self.centre, self.scale = float(series.mean()), float(series.std())
        self._raw, self._centred = series / self.scale, (series - self.centre) / self.scale
        order = min(30, len(series) // 5)
        self._shocks = np.r_[np.zeros(order), Autoregression.of(self._centred, order).residuals(self._centred)]
        self._impulse = np.r_[1.0, np.zeros(len(series) - 1)]
        self._peaks: dict[Terms, Peak] = {}

    def __len__(self) -> int:
        return len(self._raw)

    def at(self, terms: Terms, parameters: Floats) -> Point | None:
        """None if the model is not stationary and invertible there."""
        ar, ma = polynomials(terms, parameters)
        if not (_is_stable(ar) and _is_stable(ma)):
            return None
        errors = lfilter(ar, ma, self._less_mean(terms, parameters))
        size = len(ar) - 1
        if not size:
            return Point(terms, parameters, errors, np.empty(0), 0.0)
        root = _state_root(ar, ma)
        if root is None:
            return None
        # Each element of the starting state adds a delayed impulse response to the errors, until that dies away.
        response = lfilter([1.0], ma, self._impulse[:300])
        if np.abs(response[-size:]).max() > 1e-9:
            response = lfilter([1.0], ma, self._impulse + 1e-30)  # The offset keeps slow subnormal numbers out.
        reach = root.T @ _delayed(response, range(size))
        factor, start, _ = lapack.dposv(np.eye(size) + reach @ reach.T, -reach @ errors[: len(response)])
        errors[: len(response)] += start @ reach
        return Point(terms, parameters, errors, start, 2 * float(np.log(factor.diagonal()).sum()))

    def peak(self, terms: Terms, near: Point | None = None) -> Peak:
        """The best fit of these terms, climbing from a regression's estimate or from a neighbouring model's."""
        if terms not in self._peaks:
            starts = [self._admissible(terms, self._regression(terms))]
            if near is not None:
                known = dict(zip(near.terms.names, near.parameters, strict=True))
                starts.append(self._admissible(terms, np.array([known.get(name, 0.0) for name in terms.names])))
            self._peaks[terms] = self._climb(min(starts, key=lambda point: point.deviance))
        return self._peaks[terms]

    def slopes(self, point: Point) -> Floats:
        """A row a parameter: how fast each error falls as it grows, leaving aside the start."""
        terms = point.terms
        ar, ma = polynomials(terms, point.parameters)
        series, errors = lfilter([1.0], ma, [self._less_mean(terms, point.parameters), point.errors])
        rows = [_delayed(series, terms.ar), _delayed(errors, terms.ma)]
        if terms.constant:
            rows.append(np.full((1, len(self)), ar.sum() / ma.sum()))
        return np.concatenate(rows)

    def _climb(self, point: Point) -> Peak:
        """Levenberg-Marquardt steps, each kept only if the exact likelihood rises."""
        damping = 1e-4
        for _ in range(_MOST_STEPS if len(point.parameters) else 0):
            slopes = self.slopes(point)
            curvature, gradient = slopes @ slopes.T, slopes @ point.errors
            while True:
                damped = curvature + np.diag(damping * curvature.diagonal() + 1e-12)
                step = np.linalg.solve(damped, gradient)
                if step @ gradient < 2e-3 * point.variance:
                    return Peak(point, True)
                trial = self.at(point.terms, point.parameters + step)
                if trial is not None and trial.deviance < point.deviance:
                    break
                damping = max(damping * 10, 1e-2)
            gain, point, damping = point.deviance - trial.deviance, trial, damping / 10
            if gain < 1e-2:
                return Peak(point, True)
        return Peak(point, not len(point.parameters))

    def _regression(self, terms: Terms) -> Floats:
        """Hannan and Rissanen's estimate: a long autoregression's residuals stand in for the errors."""
        series = self._centred if terms.constant else self._raw
        rows = np.concatenate([_delayed(series, terms.ar), _delayed(self._shocks, terms.ma)])
        skipped = max((0, *terms.ar))
        rows, target = rows[:, skipped:], series[skipped:]
        estimate = np.linalg.solve(rows @ rows.T + 1e-9 * np.eye(len(rows)), rows @ target)
        return np.asarray(np.r_[estimate, [0.0] * terms.constant])

    def _admissible(self, terms: Terms, parameters: Floats) -> Point:
        """The parameters, with the roots of either side drawn inside the unit circle if they are not."""
        lags = np.array([*terms.ar, *terms.ma, *[0] * terms.constant])
        is_ar = np.arange(len(lags)) < len(terms.ar)
        shrink = 0.995
        while (point := self.at(terms, parameters)) is None:
            ar_stable, ma_stable = map(_is_stable, polynomials(terms, parameters))
            moved = np.where(is_ar, ma_stable or not ar_stable, not ma_stable)
            parameters, shrink = parameters * shrink ** (lags * moved), shrink**2
        return point

    def _less_mean(self, terms: Terms, parameters: Floats) -> Floats:
        return np.asarray(self._centred - parameters[-1]) if terms.constant else self._raw


def polynomials(terms: Terms, parameters: Floats) -> tuple[Floats, Floats]:
    """1 − Σφ·B^i and 1 + Σθ·B^j, padded to one length."""
    ar, ma = np.zeros((2, max((0, *terms.ar, *terms.ma)) + 1))
    ar[0] = ma[0] = 1.0
    ar[list(terms.ar)] = -parameters[: len(terms.ar)]
    ma[list(terms.ma)] = parameters[len(terms.ar) : len(terms.ar) + len(terms.ma)]
    return ar, ma


def _is_stable(polynomial: Floats) -> bool:
    """The Schur-Cohn test: every reflection coefficient is under 1."""
    rest = polynomial[1:].tolist()
    while rest:
        last = rest.pop()
        if not abs(last) < 1 - 1e-7:
            return False
        if last:
            rest = [(a - last * b) / (1 - last * last) for a, b in zip(rest, reversed(rest), strict=True)]
    return True


def _state_root(ar: Floats, ma: Floats) -> Floats | None:
    """A square root of the stationary covariance of the filter's state, for errors of variance 1."""
    size = len(ar) - 1
    transition = np.eye(size, k=1)
    transition[:, 0] = -ar[1:]
    gain = ma[1:] - ar[1:]
    both = (transition[:, None, :, None] * transition[None, :, None, :]).reshape(size * size, -1)
    _, _, covariance, singular = lapack.dgesv(np.eye(size * size) - both, np.outer(gain, gain).ravel())
    if singular or not np.abs(covariance).max() < 1e12:
        return None
    variances, axes, _ = lapack.dsyev(covariance.reshape(size, size))
    return np.asarray(axes * np.sqrt(np.maximum(variances, 0)))


def _delayed(series: Floats, lags: range | tuple[int, ...]) -> Floats:
    rows = np.zeros((len(lags), len(series)))
    for row, lag in zip(rows, lags, strict=True):
        row[lag:] = series[: len(series) - lag]
    return rows
