"""A kernel run as plain Python, so that a debugger can step through it."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from stream.compiled.fields import by_name


def _as_kernels_see(argument: Any) -> Any:
    if isinstance(argument, np.ndarray) and argument.dtype.fields:
        return by_name(argument)
    if isinstance(argument, np.void):
        return by_name(np.asarray(argument))[()]
    # Python's own floats raise on a division by zero.
    return np.float64(argument) if isinstance(argument, float) else argument


def as_plain_python(function: Callable[..., Any]) -> Callable[..., Any]:
    @functools.wraps(function)
    def run(*arguments: Any, **named: Any) -> Any:
        with np.errstate(all="ignore"):
            result = function(*map(_as_kernels_see, arguments), **{k: _as_kernels_see(v) for k, v in named.items()})
        return result.item() if isinstance(result, np.number | np.bool_) else result

    return run
