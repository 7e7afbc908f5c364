"""Sixteen floats that a kernel treats as one number, and that compile to vector registers.

The compiler will not keep a tile of a matrix product in registers, nor vectorise `exp`, unless it is told.
LLVM splits the vector to fit whatever the processor has. Each lane is computed alone, so a frame's score
does not depend on its neighbours.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from online_mllr._jit import kernel

WIDTH = 16
_VECTOR = ir.VectorType(ir.FloatType(), WIDTH)


class _LanesType(types.Type):  # type: ignore[misc]
    pass


_LANES = _LanesType("Lanes")
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _as_vector(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if kind == _LANES:
        return value
    empty = ir.Constant(_VECTOR, ir.Undefined)
    first = builder.insert_element(
        empty, context.cast(builder, value, kind, types.float32), ir.IntType(32)(0)
    )
    return builder.shuffle_vector(first, empty, ir.Constant(ir.VectorType(ir.IntType(32), WIDTH), None))


def _define(function: Any, emit: Callable[..., Any]) -> None:
    """Teach numba `function(lanes, lanes or number)`."""

    def typer(left: Any, right: Any) -> Any:
        return _LANES if left == _LANES else None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(builder, values[0], _as_vector(context, builder, values[1], signature.args[1]))

    type_callable(function)(lambda _: typer)
    lower_builtin(function, _LANES, types.Any)(lower)


_define(operator.add, lambda builder, a, b: builder.fadd(a, b, flags=["contract"]))
_define(operator.sub, lambda builder, a, b: builder.fsub(a, b, flags=["contract"]))
_define(operator.mul, lambda builder, a, b: builder.fmul(a, b, flags=["contract"]))
_define(operator.truediv, lambda builder, a, b: builder.fdiv(a, b))


def maximum(left: Any, right: Any) -> Any:
    """The larger in each lane; `right` where `left` is NaN. For kernels only."""
    raise TypeError("lanes exist only in compiled code")


_define(maximum, lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))


def _intrinsic(definition: Callable[..., Any]) -> Callable[..., Any]:
    compiled: Callable[..., Any] = intrinsic(definition)
    return compiled


@_intrinsic
def fill(_: Any, number: Any) -> Any:
    return _LANES(number), lambda context, builder, _, values: _as_vector(context, builder, values[0], number)


@_intrinsic
def load(_: Any, array: Any, start: Any) -> Any:
    """Sixteen neighbours of a C-ordered float32 array, from flat index `start`."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        address = builder.gep(context.make_array(array)(context, builder, values[0]).data, [values[1]])
        return builder.load(builder.bitcast(address, _VECTOR.as_pointer()), align=4, typ=_VECTOR)

    return (_LANES(array, types.intp), emit) if array.dtype == types.float32 and array.layout == "C" else None


@_intrinsic
def store(_: Any, array: Any, start: Any, lanes: Any) -> Any:
    """The reverse of `load`."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> None:
        address = builder.gep(context.make_array(array)(context, builder, values[0]).data, [values[1]])
        builder.store(values[2], builder.bitcast(address, _VECTOR.as_pointer()), align=4)

    sound = array.dtype == types.float32 and array.layout == "C"
    return (types.void(array, types.intp, _LANES), emit) if sound else None


@_intrinsic
def prefetch(_: Any, array: Any, start: Any) -> Any:
    """Ask for the cache line at flat index `start`. Any index is harmless."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> None:
        address = builder.gep(context.make_array(array)(context, builder, values[0]).data, [values[1]])
        hints = [ir.IntType(32)(hint) for hint in (0, 3, 1)]  # to read, soon, data
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *(hint.type for hint in hints)])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [builder.bitcast(address, cgutils.voidptr_t), *hints])

    return types.void(array, types.intp), emit


@_intrinsic
def lane(_: Any, lanes: Any, index: Any) -> Any:
    return types.float32(_LANES, types.intp), lambda _, builder, __, values: builder.extract_element(*values)


@_intrinsic
def _sqrt(_: Any, lanes: Any) -> Any:
    def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR])
        return builder.call(
            cgutils.get_or_insert_function(builder.module, kind, f"llvm.sqrt.v{WIDTH}f32"), values
        )

    return _LANES(_LANES), emit


@kernel
def exp(x: Any) -> Any:
    """exp(x) for x <= 0, to 1e-5: a short series at x/32, squared five times."""
    x = maximum(x, -20.0) * (1 / 32)
    y = (((x * (1 / 24) + 1 / 6) * x + 1 / 2) * x + 1) * x + 1
    for _ in range(5):
        y = y * y
    return y


@kernel
def log(x: Any) -> Any:
    """log(x) for 1 <= x <= 1000, to 1e-4: the inverse hyperbolic tangent's series at the eighth root."""
    x = _sqrt(_sqrt(_sqrt(x)))
    z = (x - 1) / (x + 1)
    square = z * z
    return ((((square * (1 / 9) + 1 / 7) * square + 1 / 5) * square + 1 / 3) * square + 1) * z * 16
