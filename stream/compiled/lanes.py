"""A few numbers side by side in the processor's vector lanes, for steps that do the same to each.

They take `+ - * /`, `abs`, `>` (which gives 1 or 0), `min` and `sum`, as a NumPy array does. LLVM would not do this by
itself, since it may not reorder a sum. Here the order is fixed, so every processor gives the same bits.
In plain Python they are NumPy arrays.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils  # private to numba, which is pinned; test_lanes.py tries it
from numba.extending import lower_builtin, models, register_model, type_callable

from stream.compiled.jit import primitive

Lanes: TypeAlias = Any
_DOUBLE = ir.DoubleType()


class _Lanes(types.Type):  # type: ignore[misc]
    def __init__(self, count: int) -> None:
        self.count, self.vector = count, ir.VectorType(_DOUBLE, count)
        super().__init__(f"Lanes{count}")


register_model(_Lanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, kind.vector))


def _pick(builder: Any, first: Any, second: Any, places: Any) -> Any:
    return builder.shuffle_vector(first, second, ir.VectorType(cgutils.int32_t, len(places))(list(places)))


def _spread(builder: Any, number: Any, count: int) -> Any:
    one = builder.insert_element(ir.VectorType(number.type, count)(None), number, cgutils.int32_t(0))
    return _pick(builder, one, one, [0] * count)


def _place_of(context: Any, builder: Any, kind: Any, array: Any, count: int) -> Any:
    vector = ir.VectorType(context.get_data_type(kind.dtype), count)
    return builder.bitcast(context.make_array(kind)(context, builder, array).data, vector.as_pointer())


@primitive(lambda array, count: array[:count].astype(float))
def load(_: Any, array: Any, count: Any) -> Any:
    """The first `count` numbers of an array in a record, in double precision. `count` is a constant."""
    kind = _Lanes(count.literal_value)

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        numbers = builder.load(_place_of(context, builder, array, arguments[0], kind.count), align=4)
        return numbers if numbers.type == kind.vector else builder.fpext(numbers, kind.vector)

    return kind(array, count), generate


@primitive(lambda array, lanes: np.copyto(array[: len(lanes)], lanes))
def store(_: Any, array: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        place, numbers = _place_of(context, builder, array, arguments[0], lanes.count), arguments[1]
        stored = ir.VectorType(context.get_data_type(array.dtype), lanes.count)
        builder.store(numbers if stored == lanes.vector else builder.fptrunc(numbers, stored), place, align=4)
        return context.get_dummy_value()

    return types.none(array, lanes), generate


@primitive(lambda numbers: np.array(numbers, float))
def of(_: Any, numbers: Any) -> Any:
    """From a tuple."""
    kind = _Lanes(len(numbers))

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        lanes = kind.vector(None)
        for place, number in enumerate(cgutils.unpack_tuple(builder, arguments[0])):
            lanes = builder.insert_element(lanes, number, cgutils.int32_t(place))
        return lanes

    return kind(types.UniTuple(types.float64, kind.count)), generate


@primitive(lambda lanes, newest: np.append(newest, lanes[:-1]))
def pushed(_: Any, lanes: Any, newest: Any) -> Any:
    """Each moved on by one place, with `newest` in the first."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return _pick(builder, arguments[0], _spread(builder, arguments[1], lanes.count), places)

    places = [lanes.count, *range(lanes.count - 1)]
    return lanes(lanes, types.float64), generate


@primitive(lambda lanes, count, otherwise: np.where(np.arange(len(lanes)) < count, lanes, otherwise))
def first(_: Any, lanes: Any, count: Any, otherwise: Any) -> Any:
    """The first `count` as they are, and `otherwise` in the rest."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        counts, others = (_spread(builder, number, lanes.count) for number in arguments[1:])
        return builder.select(
            builder.icmp_signed("<", counts.type(list(range(lanes.count))), counts), arguments[0], others
        )

    return lanes(lanes, types.int64, types.float64), generate


def at_most(lanes: Lanes, limit: float) -> Lanes:
    return np.where(limit < lanes, limit, lanes)


def at_least(lanes: Lanes, limit: float) -> Lanes:
    return np.where(limit > lanes, limit, lanes)


def _keep(comparison: str) -> Callable[[Any, Any, Any], Any]:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(comparison, b, a), b, a)


def _define_pairwise(function: Any, combine: Callable[[Any, Any, Any], Any]) -> None:
    def result(a: Any, b: Any) -> Any:
        return next((kind for kind in (a, b) if isinstance(kind, _Lanes)), None)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def widen(kind: Any, value: Any) -> Any:
            if isinstance(kind, _Lanes):
                return value
            return _spread(builder, context.cast(builder, value, kind, types.float64), signature.return_type.count)

        return combine(builder, *map(widen, signature.args, arguments))

    type_callable(function)(lambda _: result)
    for kinds in ((_Lanes, _Lanes), (_Lanes, types.Number), (types.Number, _Lanes)):
        lower_builtin(function, *kinds)(generate)


def _define_reduction(function: Any, combine: Callable[[Any, Any, Any], Any]) -> None:
    def reduce(builder: Any, lanes: Any) -> Any:
        """The lower half with the upper, over and over. What is beyond a power of two joins at the end."""
        count = lanes.type.count
        if count == 1:
            return builder.extract_element(lanes, cgutils.int32_t(0))
        half = 1 << (count - 1).bit_length() - 1
        lower, upper = (_pick(builder, lanes, lanes, places) for places in (range(half), range(half, count)))
        if 2 * half == count:
            return reduce(builder, combine(builder, lower, upper))
        return combine(builder, reduce(builder, lower), reduce(builder, upper))

    type_callable(function)(lambda _: lambda lanes: types.float64 if isinstance(lanes, _Lanes) else None)
    lower_builtin(function, _Lanes)(lambda context, builder, signature, arguments: reduce(builder, arguments[0]))


def _absolute(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    kind = signature.return_type
    shape = ir.FunctionType(kind.vector, [kind.vector])
    return builder.call(cgutils.get_or_insert_function(builder.module, shape, f"llvm.fabs.v{kind.count}f64"), arguments)


def _exceeds(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a.type([1.0] * a.type.count), a.type(None))


_define_pairwise(operator.add, ir.IRBuilder.fadd)
_define_pairwise(operator.sub, ir.IRBuilder.fsub)
_define_pairwise(operator.mul, ir.IRBuilder.fmul)
_define_pairwise(operator.truediv, ir.IRBuilder.fdiv)
_define_pairwise(operator.gt, _exceeds)
_define_pairwise(at_most, _keep("<"))
_define_pairwise(at_least, _keep(">"))
_define_reduction(sum, ir.IRBuilder.fadd)
_define_reduction(min, _keep("<"))
type_callable(abs)(lambda _: lambda lanes: lanes if isinstance(lanes, _Lanes) else None)
lower_builtin(abs, _Lanes)(_absolute)
