"""Eight floats as one value, so that a kernel uses vector instructions however short its loops.

Lanes take + - * / with each other and with plain numbers, and ``abs``. LLVM maps them to whatever
instructions the processor has. Nothing checks the bounds of a ``load`` or a ``store``.
"""

import ctypes
import operator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from scs_bt._base.arrays import Floats

LANES = 8

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


class _LanesType(types.Type):  # type: ignore[misc]
    """numba's name for ``_VECTOR``."""


_lanes = _LanesType("scs_bt.lanes")
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def aligned_empty(length: int) -> Floats:
    """Lanes that straddle two cache lines cost two accesses."""
    spare = np.empty(length + LANES)
    start = -ctypes.addressof(ctypes.c_char.from_buffer(spare.data)) // 8 % LANES
    return spare[start : start + length]


@intrinsic  # type: ignore[untyped-decorator]
def load(typing_context: Any, array: Any, start: Any) -> Any:
    """``array[start : start + LANES]``."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=8, typ=_VECTOR)

    return _lanes(array, types.int64), generate


@intrinsic  # type: ignore[untyped-decorator]
def store(typing_context: Any, array: Any, start: Any, value: Any) -> Any:
    """``array[start : start + LANES] = value``."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        value = _spread(builder, arguments[2])
        builder.store(value, _address(context, builder, signature, arguments), align=8)

    return types.none(array, types.int64, _operand(value)), generate


@intrinsic  # type: ignore[untyped-decorator]
def above(typing_context: Any, left: Any, right: Any) -> Any:
    """A bit for each lane in which left > right. Any comparison with NaN is false."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        flags = builder.fcmp_ordered(">", *(_spread(builder, value) for value in arguments))
        return builder.zext(builder.bitcast(flags, ir.IntType(LANES)), ir.IntType(64))

    return types.int64(_operand(left), _operand(right)), generate


@intrinsic  # type: ignore[untyped-decorator]
def square_root(typing_context: Any, value: Any) -> Any:
    return _lanes(_lanes), _llvm_function("sqrt")


@intrinsic  # type: ignore[untyped-decorator]
def total(typing_context: Any, value: Any) -> Any:
    """The sum over the lanes."""
    return types.float64(_lanes), _reduction(lambda builder, left, right: builder.fadd(left, right))


@intrinsic  # type: ignore[untyped-decorator]
def larger(typing_context: Any, left: Any, right: Any) -> Any:
    """The larger of two values in each lane; ``right`` if either is NaN."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _larger(builder, *arguments)

    return _lanes(_lanes, _lanes), generate


@intrinsic  # type: ignore[untyped-decorator]
def maximum(typing_context: Any, value: Any) -> Any:
    """The largest over the lanes."""
    return types.float64(_lanes), _reduction(_larger)


def _larger(builder: Any, left: Any, right: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", left, right), left, right)


def _reduction(combine: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        (values,) = arguments
        for half in (4, 2, 1):
            others = ir.VectorType(ir.IntType(32), LANES)([lane ^ half for lane in range(LANES)])
            values = combine(builder, values, builder.shuffle_vector(values, values, others))
        return builder.extract_element(values, ir.IntType(32)(0))

    return generate


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    return builder.bitcast(builder.gep(array.data, [arguments[1]]), _VECTOR.as_pointer())


def _operand(kind: Any) -> Any:
    return _lanes if kind == _lanes else types.float64


def _spread(builder: Any, value: Any) -> Any:
    """A plain number in every lane."""
    if value.type == _VECTOR:
        return value
    first = builder.insert_element(_VECTOR(ir.Undefined), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))


def _llvm_function(name: str) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR])
        symbol = f"llvm.{name}.v{LANES}f64"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, symbol), arguments)

    return generate


def _define(function: Any, instruction: str) -> None:
    def typer(left: Any, right: Any) -> Any:
        return _lanes(_operand(left), _operand(right)) if _lanes in (left, right) else None

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return getattr(builder, instruction)(*(_spread(builder, value) for value in arguments))

    type_callable(function)(lambda context: typer)
    for pair in (_lanes, _lanes), (_lanes, types.float64), (types.float64, _lanes):
        lower_builtin(function, *pair)(generate)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")
type_callable(abs)(lambda context: lambda value: _lanes if value == _lanes else None)
lower_builtin(abs, _lanes)(_llvm_function("fabs"))
