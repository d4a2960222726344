"""Maximum-likelihood fits of subset ARMA models, and the F test between two of them."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, special, stats
from statsmodels.tools.numdiff import approx_hess3

from stream.analysis.likelihood import Likelihood, Point, Terms
from stream.analysis.series import SIGNIFICANCE, as_series, one_of
from stream.errors import ForebandError
from stream.events import Floats

Noise = Literal["normal", "student-t"]

_OUT_OF_BOUNDS = 1e12
# Bounds on the logarithms of Student's scale (against the normal fit's) and degrees of freedom.
_T_BOUNDS = [(math.log(1e-4), math.log(10)), (0.0, math.log(500))]


@dataclass(frozen=True, slots=True)
class Coefficient:
    name: str
    """`ar1`, `ma2` and so on, or `mean`."""
    value: float
    standard_error: float
    """From the curvature of the likelihood. NaN if the fit lies on the edge of stationarity or invertibility."""
    p_value: float


@dataclass(frozen=True, slots=True)
class ArmaFit:
    """y_t = constant + Σφ_i·y_{t−i} + e_t + Σθ_j·e_{t−j}, where constant = mean·(1 − Σφ_i)."""

    terms: Terms
    noise: Noise
    coefficients: tuple[Coefficient, ...]
    constant: float
    scale: float
    """The errors' standard deviation if normal, or the scale of their t distribution."""
    degrees_of_freedom: float | None
    """Of the t distribution, from 1 to 500. The fewer, the heavier the tails."""
    log_likelihood: float
    aic: float
    bic: float
    sum_of_squares: float
    converged: bool
    residuals: Floats = field(repr=False)

    @property
    def ar(self) -> tuple[float, ...]:
        """One for each lag in `terms.ar`."""
        return tuple(c.value for c in self.coefficients if c.name.startswith("ar"))

    @property
    def ma(self) -> tuple[float, ...]:
        """One for each lag in `terms.ma`."""
        return tuple(c.value for c in self.coefficients if c.name.startswith("ma"))

    @property
    def mean(self) -> float:
        return self.coefficients[-1].value if self.terms.constant else 0.0


def fit_arma(values: ArrayLike, terms: Terms, *, noise: Noise = "normal") -> ArmaFit:
    """Fit the given terms to a series that needs no more differences. The fit is stationary and invertible.

    The normal likelihood is exact. Student's is conditional on the normal estimate of the errors before the
    first reading, and becomes the exact normal one as the degrees of freedom grow.
    """
    one_of("noise", noise, ("normal", "student-t"))
    least = max((0, *terms.ar, *terms.ma)) + 2 * len(terms.names) + 8
    likelihood = Likelihood(as_series(values, f"fitting {terms}", least=least, varying=True))
    return finish_fit(likelihood, likelihood.peak(terms).point, noise)


def finish_fit(likelihood: Likelihood, near: Point, noise: Noise) -> ArmaFit:
    """Climb the last of the way from a point near the peak, and measure the curvature there."""
    terms, count, size = near.terms, len(likelihood), len(near.parameters)
    deviation = math.sqrt(near.variance)
    # In units of a rough standard error, one step size and one tolerance suit every parameter.
    units = np.minimum(deviation / np.maximum(np.linalg.norm(likelihood.slopes(near), axis=1), 1e-12), 1.0)
    origin, bounds = near.parameters, [(-np.inf, np.inf)] * size
    if noise == "student-t":
        typical = np.clip(np.median(np.abs(near.errors)) / 0.74 / deviation, 1e-3, 1.0)
        origin = np.r_[origin, math.log(typical), math.log(4)]
        units = np.r_[units, 1 / math.sqrt(count), 4 / math.sqrt(count)]
        for (low, high), at, unit in zip(_T_BOUNDS, origin[size:], units[size:], strict=True):
            bounds.append(((low - at) / unit, (high - at) / unit))

    def cost(offsets: Floats) -> float:
        parameters = origin + offsets * units
        point = likelihood.at(terms, parameters[:size])
        if point is None:
            return _OUT_OF_BOUNDS
        if noise == "normal":
            return point.deviance / 2
        return _student_cost(point, deviation * math.exp(parameters[size]), math.exp(parameters[size + 1]))

    offsets, converged = _minimise(cost, bounds)
    parameters = origin + offsets * units
    point = likelihood.at(terms, parameters[:size]) or near
    scale, freedom = math.sqrt(point.variance), None
    if noise == "student-t":
        scale, freedom = deviation * math.exp(parameters[size]), math.exp(parameters[size + 1])
        # When most errors are exactly zero, as on interpolated data, the likelihood has no peak.
        converged = converged and parameters[size] > _T_BOUNDS[0][0] + 0.01
    free = [i for i, (low, high) in enumerate(bounds) if low + 0.1 < offsets[i] < high - 0.1]
    errors = _standard_errors(cost, offsets, free)[:size] * units[:size]
    coefficients = _coefficients(likelihood, point, errors)
    mean = coefficients[-1].value if terms.constant else 0.0
    log_likelihood = -cost(offsets) - count * math.log(likelihood.scale)
    fitted = size + (2 if noise == "student-t" else 1)
    return ArmaFit(
        terms=terms,
        noise=noise,
        coefficients=coefficients,
        constant=mean * (1 - float(point.parameters[: len(terms.ar)].sum())),
        scale=scale * likelihood.scale,
        degrees_of_freedom=freedom,
        log_likelihood=log_likelihood,
        aic=2 * fitted - 2 * log_likelihood,
        bic=math.log(count) * fitted - 2 * log_likelihood,
        sum_of_squares=point.variance * count * likelihood.scale**2,
        converged=bool(converged),
        residuals=point.errors * likelihood.scale,
    )


def _student_cost(point: Point, scale: float, freedom: float) -> float:
    squares = (np.r_[point.errors, point.start] / scale) ** 2
    normaliser = special.betaln(0.5, freedom / 2) + math.log(scale * math.sqrt(freedom))
    spread = (freedom + 1) / 2 * np.log1p(squares / freedom).sum()
    return float(len(point.errors) * normaliser + spread + point.log_determinant / 2)


def _minimise(cost: Callable[[Floats], float], bounds: list[tuple[float, float]]) -> tuple[Floats, bool]:
    start = np.zeros(len(bounds))
    if not bounds:
        return start, True
    # SLSQP backs away from the wall at the edge of stationarity, where L-BFGS-B stops and calls it a minimum.
    options = {"maxiter": 100, "eps": 1e-5, "ftol": 1e-6}
    result = optimize.minimize(cost, start, method="SLSQP", bounds=bounds, options=options)
    return (result.x, result.success) if result.fun <= cost(start) else (start, False)


def _standard_errors(cost: Callable[[Floats], float], peak: Floats, free: list[int]) -> Floats:
    def along_free(moves: Floats) -> float:
        offsets = peak.copy()
        offsets[free] += moves
        value = cost(offsets)
        return value if value < _OUT_OF_BOUNDS else math.nan

    errors = np.full(len(peak), np.nan)
    if free:
        curvature = approx_hess3(np.zeros(len(free)), along_free, epsilon=0.01)
        if np.isfinite(curvature).all() and np.linalg.eigvalsh(curvature)[0] > 0:
            errors[free] = np.sqrt(np.linalg.inv(curvature).diagonal())
    return errors


def _coefficients(likelihood: Likelihood, point: Point, errors: Floats) -> tuple[Coefficient, ...]:
    coefficients = []
    for name, value, error in zip(point.terms.names, point.parameters.tolist(), errors.tolist(), strict=True):
        if name == "constant":
            name, value, error = "mean", likelihood.centre + value * likelihood.scale, error * likelihood.scale
        coefficients.append(Coefficient(name, value, error, float(2 * stats.norm.sf(abs(value) / error))))
    return tuple(coefficients)


@dataclass(frozen=True, slots=True)
class FTest:
    smaller: Terms
    larger: Terms
    f: float
    degrees_of_freedom: tuple[int, int]
    p_value: float
    smaller_is_enough: bool


def nested_f_test(smaller: ArmaFit, larger: ArmaFit, *, significance: float = SIGNIFICANCE) -> FTest:
    """Whether the larger model's extra terms lower the sum of squares by more than chance would."""
    if not set(smaller.terms.names) < set(larger.terms.names):
        raise ForebandError(f"the F test needs nested models, and {larger.terms} does not extend {smaller.terms}")
    if len(smaller.residuals) != len(larger.residuals):
        raise ForebandError("the F test needs two fits of the same series")
    added = len(larger.terms.names) - len(smaller.terms.names)
    left = len(larger.residuals) - len(larger.terms.names)
    f = max(smaller.sum_of_squares / larger.sum_of_squares - 1, 0.0) * left / added
    p_value = float(stats.f.sf(f, added, left))
    return FTest(smaller.terms, larger.terms, f, (added, left), p_value, p_value >= significance)
