"""Online ARMA, ARIMA and SARIMA, by recursive maximum likelihood with forgetting.

The differenced reading is w = mean + Σ ar_i·(w_{t-i} - mean) + e + Σ ma_j·e_{t-j}, over any subset of lags.
Reference: Ljung and Söderström, Theory and Practice of Recursive Identification (1983).
"""

import math

from stream.jit import Layout, State, clip, record, step
from stream.models import least_squares
from stream.models.holt import LONGEST_EXTRAPOLATION

_HUBER = 4.0  # in mean absolute errors, about 3.2 sigma: a larger error teaches no more than this one
_SCALE_GAIN = 0.01
_ROOT_MARGIN = 0.995
_RUNAWAY = 100.0  # a forecast change this many times the largest of late is the model's fault, not the signal's


def layout(terms: int, history: int) -> Layout:
    """Room for so many coefficients, and for lags below `history`, which is a power of two."""
    return record(
        is_arima=bool,
        learns=bool,
        learns_mean=bool,
        seen=int,
        period=int,
        ar_terms=int,
        terms=int,
        lags=(int, terms),  # the autoregressive terms, then the moving-average ones
        coefficients=(float, terms),
        proposal=(float, terms),
        regressors=(float, terms),
        fit=least_squares.layout(terms),
        differences=int,
        reach=int,
        difference_lags=(int, 12),
        difference_weights=(float, 12),
        mean=float,
        mean_error=float,
        peak=float,
        expected=float,  # the coming difference, less its mean
        readings=(float, history),
        changes=(float, history),
        errors=(float, history),
        filtered_changes=(float, history),
        filtered_errors=(float, history),
        scratch=(float, history),
    )


@step
def _at(state: State, lag: int) -> int:
    """Where the reading `lag` steps before the coming one is kept."""
    return int((state.seen - lag) & (len(state.readings) - 1))


@step
def _carried(state: State) -> float:
    """What the coming reading would be if its difference were zero."""
    total = 0.0
    for i in range(state.differences):
        total += state.difference_weights[i] * state.readings[_at(state, state.difference_lags[i])]
    return total


@step
def _is_stable(state: State, first: int, last: int, sign: float, margin: float) -> bool:
    """Whether 1 + sign·Σ proposal·B^lag, over these terms, keeps its roots beyond 1/margin."""
    total = 0.0
    for i in range(first, last):
        total += abs(state.proposal[i])
    if total < 0.95:
        return True
    order, poly = state.lags[last - 1], state.scratch
    if order > 64:  # the exact test costs order² a reading, so long seasons get a looser one
        return total < 3.0
    for k in range(order + 1):
        poly[k] = 0.0
    for i in range(first, last):
        poly[state.lags[i]] = sign * state.proposal[i] / margin ** state.lags[i]
    for k in range(order, 0, -1):  # Schur and Cohn's step-down
        reflection = poly[k]
        if not abs(reflection) < 1.0:
            return False
        for j in range(1, k // 2 + 1):
            low, high = poly[j], poly[k - j]
            poly[j] = (low - reflection * high) / (1.0 - reflection * reflection)
            poly[k - j] = (high - reflection * low) / (1.0 - reflection * reflection)
    return True


@step
def _refit(state: State, error: float) -> None:
    size = 0.0
    for i in range(state.terms):
        at = _at(state, state.lags[i])
        state.regressors[i] = state.filtered_changes[at] if i < state.ar_terms else state.filtered_errors[at]
        size = max(size, abs(state.regressors[i]))
    # Weighting each row by its own size makes the fit the same at any scale, and bounds one row's pull.
    scale = max(1.25 * state.mean_error, 0.1 * size)
    if size == 0.0 or scale < 1e-150:
        return
    least_squares.update(state.fit, state.regressors, scale)
    error = clip(error, -_HUBER * scale, _HUBER * scale)
    for _ in range(4):
        for i in range(state.terms):
            state.proposal[i] = state.coefficients[i] + state.fit.gain[i] * error
        invertible = _is_stable(state, state.ar_terms, state.terms, 1.0, _ROOT_MARGIN)
        if invertible and _is_stable(state, 0, state.ar_terms, -1.0, 1.02):
            for i in range(state.terms):
                state.coefficients[i] = state.proposal[i]
            return
        error *= 0.4


@step
def _expect(state: State) -> float:
    total = 0.0
    for i in range(state.terms):
        at = _at(state, state.lags[i])
        total += state.coefficients[i] * (state.changes[at] if i < state.ar_terms else state.errors[at])
    return total


@step
def _push(state: State, y: float, change: float, error: float) -> None:
    # The gradient of the forecast is the regressors, filtered by the inverse of the moving average.
    filtered_change, filtered_error = change, error
    for i in range(state.ar_terms, state.terms):
        at = _at(state, state.lags[i])
        filtered_change -= state.coefficients[i] * state.filtered_changes[at]
        filtered_error -= state.coefficients[i] * state.filtered_errors[at]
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


@step
def learn(state: State, y: float) -> None:
    count = state.seen - state.reach + 1
    if count < 1:
        _push(state, y, 0.0, 0.0)
        return
    change = y - _carried(state) - state.mean
    if state.learns_mean:
        state.mean += max(1.0 / count, 1.0 - state.fit.forgetting) * change
        if count == 1:
            change = 0.0
    error = change - state.expected
    state.peak = max(0.999 * state.peak, abs(change))
    state.mean_error += max(1.0 / count, _SCALE_GAIN) * (abs(error) - state.mean_error)
    if state.learns:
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
