"""How the recursions are compiled, and the records that they work on.

Kernels cannot allocate: their callers hand them every array. There is no `fastmath`, so that the same
readings give the same bits. Under `NUMBA_DISABLE_JIT=1` they run as plain Python, where `math` raises
for what is outside its domain, so they check first, and where NumPy's `True + True` is `True`.
"""

import functools
import hashlib
from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar, cast

import numba
import numpy as np
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import intrinsic, register_jitable
from numpy.typing import NDArray

from stream.compiled.kernel_cache import KernelCache
from stream.compiled.plain import as_plain_python

F = TypeVar("F", bound=Callable[..., Any])

State: TypeAlias = Any
"""One record, as a kernel sees it: `state.level`."""
Records: TypeAlias = NDArray[Any]
Layout: TypeAlias = np.dtype[Any]

IS_COMPILED = not numba.config.DISABLE_JIT
# Reference counting on arrays would cost more than most of the steps themselves. `_nrt` is private to numba.
OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
# Left unsaid, `forceinline` is inherited from the caller, and a step is compiled once for each kind of caller.
STEP_OPTIONS = OPTIONS | {"forceinline": False}
# A plain True has a type of its own, for which a step would be compiled again.
NO, YES = cast(tuple[bool, bool], (np.False_, np.True_))


def record(**fields: Any) -> Layout:
    """A layout of named fields: each a type, another layout, or a pair of one of those and a shape."""
    return np.dtype(list(fields.items()), align=True)


def step(function: F) -> F:
    """A function that kernels call."""
    return cast(F, register_jitable(**STEP_OPTIONS)(function))


def inlined(function: F) -> F:
    """A step that is copied into its callers, for when calling it would cost more than its work."""
    return cast(F, register_jitable(**STEP_OPTIONS | {"forceinline": True})(function))


def slicing(function: F) -> F:
    """A step that returns part of an array, which without reference counts it can only as part of its caller."""
    return cast(F, numba.njit(inline="always")(function))


def kernel(function: F) -> F:
    """A compiled function that Python calls, kept on disk between runs."""
    if not IS_COMPILED:
        return cast(F, as_plain_python(function))
    dispatcher = numba.njit(nogil=True, **OPTIONS)(function)
    dispatcher._cache = KernelCache(function)  # private to numba: see kernel_cache.py
    dispatcher.compile = functools.partial(_compile, dispatcher.compile)
    return cast(F, dispatcher)


def primitive(plain: Callable[..., Any]) -> Callable[[Callable[..., Any]], Any]:
    """A numba intrinsic, and what it means in plain Python."""
    return lambda function: intrinsic(prefer_literal=True)(function) if IS_COMPILED else plain


@step
def clip(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)


def _symbol_from_layout(layout: Any) -> tuple[str, tuple[()]]:
    return "Layout" + hashlib.sha256(layout.name.encode()).hexdigest()[:16], ()


def _compile(compile: Callable[[Any], Any], signature: Any) -> Any:
    """numba names a record in machine code by a per-process counter. Two models cached by different processes could
    then share a symbol, and one would run the other's code. So layouts name them, but only while ours compile.
    """
    with global_compiler_lock:
        kinds = numba.types.Record, numba.types.NestedArray
        before = [vars(kind).get("mangling_args") for kind in kinds]
        for kind in kinds:
            kind.mangling_args = property(_symbol_from_layout)
        try:
            return compile(signature)
        finally:
            for kind, own in zip(kinds, before, strict=True):
                if own:
                    kind.mangling_args = own
                else:
                    del kind.mangling_args
