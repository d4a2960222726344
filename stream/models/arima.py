"""Online ARMA, ARIMA and SARIMA, by recursive maximum likelihood with forgetting.

The differenced reading is w = mean + Σ ar_i·(w_{t-i} - mean) + e + Σ ma_j·e_{t-j}, over any subset of lags.
With a season, each side's polynomial is the product of an ordinary factor and a seasonal one.
Reference: Ljung and Söderström, Theory and Practice of Recursive Identification (1983).
"""

import math

import numpy as np

from stream.compiled.jit import Layout, Records, State, clip, inlined, record, step
from stream.models import least_squares
from stream.models.holt import LONGEST_EXTRAPOLATION

_HUBER = 4.0  # in mean absolute errors, about 3.2 sigma: a larger error teaches no more than this one
_SCALE_GAIN = 0.01
_LONG_STUCK, _LONG_ASTRAY = 100, 8
_MA_RADIUS = 1.005
_AR_RADIUS = 0.98  # a little inside the unit circle, so that a steady rhythm or a random walk can be fitted
# The first errors come from a poor model. So a young fit forgets them fast, and keeps well clear of the unit circle,
# where the gradient swells and the fit would stick.
_YOUNG_HASTE = 0.02
_YOUNG_MARGIN = 0.2
_AGEING = 0.005
_REFIT_EVERY = 3  # readings, for a grown fit that is only one of `auto`'s experts
_RUNAWAY = 100.0  # a forecast change this many times the largest of late is the model's fault, not the signal's
_RINGS = ("readings", "changes", "errors", "filtered_changes", "filtered_errors")

Side = tuple[int, int, int, float]
"""Where a polynomial's terms begin, turn seasonal and end, and the sign that they have in it."""


def layout(terms: int, history: int, differences: int = 12) -> Layout:
    """Room for so many coefficients, and for lags up to `history`, which is a power of two."""
    return record(
        is_arima=bool,
        learns=bool,
        learns_mean=bool,
        stuck="i1",
        period="i4",
        seen=int,
        youth=float,
        ar_terms="i2",
        terms="i2",
        seasonal_ar_terms="i2",
        seasonal_ma_terms="i2",
        differences="i4",
        reach="i4",
        astray="i4",
        difference_lags=("i4", differences),
        lags=("i4", terms),  # the autoregressive terms, then the moving-average ones; in each, the seasonal ones last
        coefficients=(float, terms),
        proposal=(float, terms),
        fit=least_squares.layout(terms),
        difference_weights=(float, differences),
        mean=float,
        mean_error=float,
        peak=float,
        last_difference=float,
        expected=float,  # the coming difference, less its mean
        **dict.fromkeys(_RINGS, (float, history)),
        scratch=(float, max(terms, history + 1)),  # the regressors, and later a polynomial
    )


USUAL = layout(terms=3, history=2, differences=1)
"""Holds ARIMA(2,1,1) and no other. So its orders are known to the compiler, which leaves out every loop over them."""


def restore_rings(state: State, saved: State) -> None:
    """Where a reading is kept depends on the length of the rings, and state format 1 had longer ones for `auto`."""
    latest = saved["seen"] - 1 - np.arange(len(state["readings"]))
    for name in _RINGS:
        state[name][latest % len(state[name])] = saved[name][latest % len(saved[name])]


@inlined
def _is_usual(state: State) -> bool:
    return len(state.lags) == 3


@inlined
def _terms(state: State) -> int:
    return 3 if _is_usual(state) else int(state.terms)


@inlined
def _lag(state: State, term: int) -> int:
    return (2 if term == 1 else 1) if _is_usual(state) else int(state.lags[term])


@inlined
def _at(state: State, lag: int) -> int:
    """Where the reading `lag` steps before the coming one is kept."""
    return int((state.seen - lag) & (len(state.readings) - 1))


@inlined
def _carried(state: State) -> float:
    """What the coming reading would be if its difference were zero."""
    if _is_usual(state):
        return float(state.readings[_at(state, 1)])
    total = 0.0
    for i in range(state.differences):
        total += state.difference_weights[i] * state.readings[_at(state, state.difference_lags[i])]
    return total


@inlined
def _ar_side(state: State) -> Side:
    last = 2 if _is_usual(state) else state.ar_terms
    return 0, last if _is_usual(state) else last - state.seasonal_ar_terms, last, -1.0


@inlined
def _ma_side(state: State) -> Side:
    last = _terms(state)
    return _ar_side(state)[2], last if _is_usual(state) else last - state.seasonal_ma_terms, last, 1.0


@inlined
def _weigh(state: State, side: Side, series: Records) -> float:
    """One side's polynomial, applied to the past of a series."""
    first, split, last, sign = side
    total = 0.0
    for i in range(first, last):
        total += state.coefficients[i] * series[_at(state, _lag(state, i))]
    for j in range(split, last):
        for i in range(first, split):
            both = sign * state.coefficients[i] * state.coefficients[j]
            total += both * series[_at(state, _lag(state, i) + _lag(state, j))]
    return total


@inlined
def _differentiate(state: State, side: Side, series: Records) -> None:
    """Write the side's regressors, which are the derivatives of `_weigh` by its coefficients."""
    first, split, last, sign = side
    for i in range(first, last):
        state.scratch[i] = series[_at(state, _lag(state, i))]
    for j in range(split, last):
        for i in range(first, split):
            crossed = sign * series[_at(state, _lag(state, i) + _lag(state, j))]
            state.scratch[i] += state.coefficients[j] * crossed
            state.scratch[j] += state.coefficients[i] * crossed


@inlined
def _has_roots_beyond(state: State, first: int, last: int, sign: float, radius: float, unit: int) -> bool:
    """Whether 1 + sign·Σ proposal·z^(lag/unit), over these terms, has no root within the radius."""
    total = 0.0
    for i in range(first, last):
        total += abs(state.proposal[i])
    if total < 0.95:  # enough for the unit circle, and usually so
        return True
    order, poly = _lag(state, last - 1) // unit, state.scratch
    if order > 64:  # the exact test costs order² a reading; only a moving average feeds back, and must be safe
        return total < (0.995 if sign > 0.0 else 3.0)
    for k in range(order + 1):
        poly[k] = 0.0
    for i in range(first, last):
        power = _lag(state, i) // unit
        poly[power] = sign * state.proposal[i] * radius**power
    for k in range(order, 0, -1):  # Schur and Cohn's step-down
        reflection = poly[k]
        if not abs(reflection) < 1.0:
            return False
        for j in range(1, k // 2 + 1):
            low, high = poly[j], poly[k - j]
            poly[j] = (low - reflection * high) / (1.0 - reflection * reflection)
            poly[k - j] = (high - reflection * low) / (1.0 - reflection * reflection)
    return True


@inlined
def _is_stable(state: State, side: Side, radius: float) -> bool:
    first, split, last, sign = side
    if split < last and not _has_roots_beyond(state, split, last, sign, radius, state.period):
        return False
    return _has_roots_beyond(state, first, split, sign, radius, 1)


@step
def _refit(state: State, error: float) -> None:
    _differentiate(state, _ar_side(state), state.filtered_changes)
    _differentiate(state, _ma_side(state), state.filtered_errors)
    size = 0.0
    for i in range(_terms(state)):
        size = max(size, abs(state.scratch[i]))
    # Weighting each row by its own size makes the fit the same at any scale, and bounds one row's pull.
    scale = max(1.25 * state.mean_error, 0.1 * size)
    if size == 0.0 or scale < 1e-150:
        return
    least_squares.update(state.fit, _terms(state), state.scratch, scale, _YOUNG_HASTE * state.youth)
    ma_radius = _MA_RADIUS + _YOUNG_MARGIN * state.youth
    state.youth = state.youth * (1.0 - _AGEING) if state.youth > 1e-3 else 0.0
    error = clip(error, -_HUBER * scale, _HUBER * scale)
    for _ in range(4):
        for i in range(_terms(state)):
            state.proposal[i] = state.coefficients[i] + state.fit.gain[i] * error
        if _is_stable(state, _ma_side(state), ma_radius) and _is_stable(state, _ar_side(state), _AR_RADIUS):
            for i in range(_terms(state)):
                state.coefficients[i] = state.proposal[i]
            return
        error *= 0.4


@step
def _is_outdated(state: State, y: float, difference: float, error: float) -> bool:
    """Whether the fit is too sure of a signal that has gone, and had better start afresh.

    That is so after a frozen stretch or a steady ramp, which show one row over and over, and when errors go on growing
    though the readings hardly move.
    """
    repeats = abs(difference - state.last_difference) <= 1e-15 * abs(y)
    was_stuck = not repeats and state.stuck == _LONG_STUCK and state.last_difference != 0.0
    state.stuck, state.last_difference = min(state.stuck + 1, _LONG_STUCK) if repeats else 0, difference
    is_astray = abs(error) > 2.0 * max(abs(y - state.readings[_at(state, 1)]), state.mean_error)
    state.astray = state.astray + 1 if is_astray and state.youth < 0.5 else 0
    return bool(was_stuck or state.astray == _LONG_ASTRAY)


@inlined
def _expect(state: State) -> float:
    return _weigh(state, _ar_side(state), state.changes) + _weigh(state, _ma_side(state), state.errors)


@inlined
def _push(state: State, y: float, change: float, error: float) -> None:
    # The gradient of the forecast is the regressors, filtered by the inverse of the moving average.
    filtered_change = change - _weigh(state, _ma_side(state), state.filtered_changes)
    filtered_error = error - _weigh(state, _ma_side(state), state.filtered_errors)
    bound, now = _RUNAWAY * state.peak, _at(state, 0)
    state.readings[now], state.changes[now], state.errors[now] = y, change, clip(error, -bound, bound)
    state.filtered_changes[now] = clip(filtered_change, -bound, bound)
    state.filtered_errors[now] = clip(filtered_error, -bound, bound)
    state.seen += 1
    state.expected = clip(_expect(state), -bound, bound)


@step
def predict(state: State) -> float:
    if state.seen == 0:
        return math.nan
    if state.seen < state.reach:
        return float(state.readings[_at(state, 1)])
    return float(_carried(state) + state.mean + state.expected)


@inlined
def learn(state: State, y: float) -> None:
    count = state.seen - state.reach + 1
    if count < 1:
        _push(state, y, 0.0, 0.0)
        return
    difference = y - _carried(state)
    change = difference - state.mean
    if state.learns_mean:
        state.mean += max(1.0 / count, 1.0 - state.fit.forgetting) * change
        if count == 1:
            change = 0.0
    error = change - state.expected
    state.peak = max(0.999 * state.peak, abs(change))
    state.mean_error += max(1.0 / count, _SCALE_GAIN) * (abs(error) - state.mean_error)
    if state.learns:
        if _is_outdated(state, y, difference, error):
            least_squares.reset(state.fit)
            state.youth = 1.0
        if not (_is_usual(state) and state.youth == 0.0 and state.seen % _REFIT_EVERY):
            _refit(state, error)
            error = change - _expect(state)
    _push(state, y, change, error)


@step
def skip(state: State, steps: int) -> None:
    if state.seen == 0:
        return
    if not 0 <= steps <= LONGEST_EXTRAPOLATION:
        steps %= state.period
    for _ in range(steps):
        _push(state, predict(state), state.expected, 0.0)
