"""River's `x`: a dict of features for each reading, which a model takes as its drivers."""

import math
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

import numpy as np

from stream.errors import ForebandError
from stream.events import IMPOSSIBLE, Floats, state_code
from stream.models.response.state import MOST_DRIVERS


def _value(feature: object) -> float:
    """NaN for whatever is neither a number, a boolean nor text."""
    if isinstance(feature, str):
        return state_code(feature)
    return float(feature) if isinstance(feature, Real | np.bool_) and abs(float(feature)) <= IMPOSSIBLE else math.nan


def lines(xs: Any, count: int, names: list[str], *, learning: bool) -> Floats:
    """A line for each of `count` readings, from dicts or a frame. While `learning`, new features join the `names`."""
    rows: Iterable[Any] = (
        xs.to_dicts() if hasattr(xs, "to_dicts") else xs.to_dict("records") if hasattr(xs, "columns") else xs
    )
    given = [{str(name): _value(each) for name, each in x.items()} if isinstance(x, Mapping) else {} for x in rows]
    if len(given) != count:
        raise ForebandError(f"xs should have the features of each of the {count:,} readings, not of {len(given):,}")
    for x in given if learning else ():
        names += [name for name, each in x.items() if name not in names and each == each][: MOST_DRIVERS - len(names)]
    return np.array([[x.get(name, math.nan) for name in names] for x in given]).reshape(count, len(names))
