"""`predict`, `learn` and `skip` for whichever model a record holds, chosen when the caller is compiled.

In plain Python it is chosen at each call.
"""

from collections.abc import Callable
from typing import Any, cast

from numba.extending import overload

from stream.compiled.jit import STEP_OPTIONS, State, record
from stream.models.registry import MODELS

NO_FILTER = record(is_absent=bool)

_MODULES = {f"is_{spec.name}": steps for spec, steps in MODELS.items()}


def _step_of(layout: Any, name: str, default: Callable[..., Any] | None = None) -> Any:
    """`layout` is NumPy's or numba's."""
    return getattr(_MODULES.get(next(iter(layout.fields))), name, default)


def predict(state: State) -> float:
    return cast(float, _step_of(state.dtype, "predict")(state))


def learn(state: State, y: float) -> None:
    _step_of(state.dtype, "learn")(state, y)


def skip(state: State, steps: int) -> None:
    _step_of(state.dtype, "skip")(state, steps)


def season_factor(state: State) -> float:
    """What the coming error is divided by to deseasonalise it."""
    return cast(float, _step_of(state.dtype, "season_factor", _no_season)(state))


def smooth(state: State, y: float) -> float:
    """A reading after the filter that `state` holds."""
    return _filter_of(state.dtype)(state, y)


def _no_season(state: State) -> float:
    return 1.0


def _filter_of(layout: Any) -> Callable[[State, float], float]:
    return _unfiltered if "is_absent" in layout.fields else _filtered


def _filtered(state: State, y: float) -> float:
    learn(state, y)
    return predict(state)


def _unfiltered(state: State, y: float) -> float:
    return y


def _choose(generic: Callable[..., Any], chooser: Callable[..., Any]) -> None:
    overload(generic, jit_options=STEP_OPTIONS, strict=False)(chooser)


_choose(predict, lambda state: _step_of(state, "predict"))
_choose(learn, lambda state, y: _step_of(state, "learn"))
_choose(skip, lambda state, steps: _step_of(state, "skip"))
_choose(season_factor, lambda state: _step_of(state, "season_factor", _no_season))
_choose(smooth, lambda state, y: _filter_of(state))
