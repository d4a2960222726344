"""Ask for a sensor's record a few readings early. A large fleet outgrows the processor's cache."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils  # private to numba, which is pinned; every batch of forecasts runs on it

from stream.compiled.jit import Layout, Records, inlined, primitive
from stream.events import Indices

_CACHE_LINE = 64
_READINGS_AHEAD = 4
_SELDOM_TOUCHED = ("bins", "habits", "alarmed", "accepted", "bands", "raises")  # fields of these names, in any record
_FOR_WRITING, _KEEP_NEAR, _AS_DATA = 1, 2, 1


def _bytes_in_use(layout: Layout, start: int = 0) -> Iterator[int]:
    if not layout.fields:
        yield from range(start, start + layout.itemsize)
    for name, (field, offset, *_) in (layout.fields or {}).items():
        if name not in _SELDOM_TOUCHED:
            yield from _bytes_in_use(field, start + offset)


def _offsets_in_use(layout: Layout) -> list[int]:
    return sorted({byte - byte % _CACHE_LINE for byte in _bytes_in_use(layout)} | {layout.itemsize - 1})


@primitive(lambda state, part, parts: None)
def _request(_: Any, state: Any, part: Any, parts: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        start = builder.bitcast(arguments[0], cgutils.voidptr_t)
        shape = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        hint = cgutils.get_or_insert_function(builder.module, shape, "llvm.prefetch.p0")
        for offset in np.array_split(_offsets_in_use(state.dtype), parts.literal_value)[part.literal_value].tolist():
            line = builder.gep(start, [cgutils.intp_t(offset)])
            builder.call(hint, [line, *map(cgutils.int32_t, (_FOR_WRITING, _KEEP_NEAR, _AS_DATA))])
        return context.get_dummy_value()

    return types.none(state, part, parts), generate


@inlined
def prefetch(states: Records, slots: Indices, row: int) -> None:
    """Only a hint, which changes no result."""
    coming = row + _READINGS_AHEAD
    if coming < len(slots) and 0 <= slots[coming] != slots[row]:
        _request(states[slots[coming]], 0, 1)


@inlined
def prefetch_half(states: Records, slots: Indices, row: int, second: bool) -> None:
    """The processor stalls with more than about twenty lines on their way, so a large record is asked for in two."""
    coming = row + _READINGS_AHEAD
    if coming < len(slots) and slots[coming] != slots[row]:
        if second:
            _request(states[slots[coming]], 1, 2)
        else:
            _request(states[slots[coming]], 0, 2)


@inlined
def prefetch_one(states: Records, slot: int) -> None:
    _request(states[slot], 0, 1)
