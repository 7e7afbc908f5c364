"""Sixteen floats that a kernel treats as one number, and that compile to vector registers.

The compiler will not keep a tile of a matrix product in registers, nor vectorise `exp`, unless it is told.
LLVM splits the vector to fit whatever the processor has. Each lane is computed alone, so a frame's score
does not depend on its neighbours. A result has the precision, single or double, of its left operand.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.registry import cpu_target
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from online_mllr.kernels.jit import kernel

WIDTH = 16
FIT_A_REGISTER = "+avx512f" in cpu_target.target_context.codegen().magic_tuple()[2]
_INT = ir.IntType(32)
_VECTORS = {32: ir.VectorType(ir.FloatType(), WIDTH), 64: ir.VectorType(ir.DoubleType(), WIDTH)}


class _Lanes(types.Type):  # type: ignore[misc]
    def __init__(self, dtype: Any) -> None:
        super().__init__(f"Lanes({dtype})")
        self.dtype, self.vector = dtype, _VECTORS[dtype.bitwidth]


_SINGLE = _Lanes(types.float32)
register_model(_Lanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, kind.vector))


def _repeat(builder: Any, value: Any) -> Any:
    empty = ir.Constant(ir.VectorType(value.type, WIDTH), ir.Undefined)
    first = builder.insert_element(empty, value, _INT(0))
    return builder.shuffle_vector(first, empty, ir.Constant(ir.VectorType(_INT, WIDTH), None))


def _convert(context: Any, builder: Any, value: Any, kind: Any, wanted: _Lanes) -> Any:
    """Lanes or a number as the `wanted` lanes."""
    if not isinstance(kind, _Lanes):
        return _repeat(builder, context.cast(builder, value, kind, wanted.dtype))
    if kind == wanted:
        return value
    return (builder.fptrunc if wanted == _SINGLE else builder.fpext)(value, wanted.vector)


def _call(builder: Any, name: str, returned: Any, *values: Any) -> Any:
    kind = ir.FunctionType(returned, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), values)


def _define(function: Any, emit: Callable[..., Any]) -> None:
    """Teach numba `function(lanes, lanes or number)`."""

    def typer(left: Any, right: Any) -> Any:
        return left if isinstance(left, _Lanes) else None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(builder, values[0], _convert(context, builder, values[1], *signature.args[::-1]))

    type_callable(function)(lambda _: typer)
    lower_builtin(function, _Lanes, types.Any)(lower)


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
    """In single precision."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return _convert(context, builder, values[0], number, _SINGLE)

    return _SINGLE(number), emit


@_intrinsic
def zeros(_: Any, array: Any) -> Any:
    """In the precision of `array`."""
    kind = _Lanes(array.dtype)
    return kind(array), lambda *_: ir.Constant(kind.vector, None)


def _check(context: Any, builder: Any, index: Any, size: Any) -> None:
    """With NUMBA_BOUNDSCHECK set, raise IndexError unless 0 <= index < size."""
    if context.enable_boundscheck:
        cgutils.do_boundscheck(context, builder, index, size)


def _flat(context: Any, builder: Any, kind: Any, values: Any) -> Any:
    array, start = context.make_array(kind)(context, builder, values[0]), values[1]
    _check(context, builder, start, builder.sub(array.nitems, start.type(WIDTH - 1)))
    return builder.bitcast(builder.gep(array.data, [start]), _SINGLE.vector.as_pointer())


@_intrinsic
def load(_: Any, array: Any, start: Any) -> Any:
    """Sixteen neighbours of a C-ordered float32 array, from flat index `start`."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.load(_flat(context, builder, array, values), align=4, typ=_SINGLE.vector)

    sound = array.dtype == types.float32 and array.layout == "C"
    return (_SINGLE(array, types.intp), emit) if sound else None


@_intrinsic
def store(_: Any, array: Any, start: Any, lanes: Any) -> Any:
    """The reverse of `load`."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> None:
        builder.store(values[2], _flat(context, builder, array, values), align=4)

    sound = array.dtype == types.float32 and array.layout == "C"
    return (types.void(array, types.intp, _SINGLE), emit) if sound else None


@_intrinsic
def prefetch(_: Any, array: Any, start: Any) -> Any:
    """Ask for the cache line at flat index `start`. Any index is harmless."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> None:
        data = context.make_array(array)(context, builder, values[0]).data
        address = builder.bitcast(builder.gep(data, [values[1]]), cgutils.voidptr_t)
        _call(builder, "llvm.prefetch.p0", ir.VoidType(), address, *map(_INT, (0, 3, 1)))  # read, soon, data

    return types.void(array, types.intp), emit


def _in_row(context: Any, builder: Any, matrix: Any, values: Any) -> tuple[Any, Any]:
    """The address of matrix[row, first], and how many entries the row has from there."""
    array = context.make_array(matrix)(context, builder, values[0])
    _check(context, builder, values[1], builder.extract_value(array.shape, 0))
    _check(context, builder, values[2], values[2].type(2**31))  # lanes past the row's end are masked
    start = cgutils.get_item_pointer(context, builder, matrix, array, [values[1], values[2].type(0)])
    left = builder.trunc(builder.sub(builder.extract_value(array.shape, 1), values[2]), _INT)
    return builder.gep(start, [values[2]]), left


def _masked(builder: Any, kind: _Lanes, address: Any, count: Any) -> tuple[str, Any, Any, Any]:
    """What LLVM's masked access to the first `count` lanes needs: its suffix, the address, an alignment, a mask."""
    places = ir.Constant(ir.VectorType(_INT, WIDTH), list(range(WIDTH)))
    mask = builder.icmp_signed("<", places, _repeat(builder, count))
    return (
        f"v{WIDTH}f{kind.dtype.bitwidth}.p0",
        builder.bitcast(address, kind.vector.as_pointer()),
        _INT(4),
        mask,
    )


def _store_in_pieces(builder: Any, vector: Any, address: Any, count: Any) -> None:
    """The first `count` lanes, by the binary digits of that. Without AVX-512, AMD's masked store is very slow."""
    with builder.if_else(builder.icmp_unsigned("<", count, _INT(WIDTH))) as (some, others):
        with others, builder.if_then(builder.icmp_signed(">", count, _INT(0))):
            builder.store(vector, builder.bitcast(address, vector.type.as_pointer()), align=4)
        with some:
            spilled = builder.bitcast(cgutils.alloca_once_value(builder, vector), address.type)
            for size in (8, 4, 2, 1):
                with builder.if_then(builder.icmp_signed("!=", builder.and_(count, _INT(size)), _INT(0))):
                    done = builder.and_(count, _INT(-2 * size))
                    piece = ir.VectorType(vector.type.element, size)
                    source, target = (
                        builder.bitcast(builder.gep(each, [done]), piece.as_pointer())
                        for each in (spilled, address)
                    )
                    builder.store(builder.load(source, align=4, typ=piece), target, align=4)


@_intrinsic
def read(_: Any, matrix: Any, row: Any, first: Any) -> Any:
    """matrix[row, first : first + 16], with zeros past the row's end. A row's entries must be neighbours."""
    kind = _Lanes(matrix.dtype)

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        name, *place = _masked(builder, kind, *_in_row(context, builder, matrix, values))
        return _call(builder, f"llvm.masked.load.{name}", kind.vector, *place, ir.Constant(kind.vector, None))

    return (kind(matrix, types.intp, types.intp), emit) if matrix.layout != "F" else None


@_intrinsic
def write(_: Any, matrix: Any, row: Any, first: Any, lanes: Any) -> Any:
    """The reverse of `read`, in the matrix's precision."""
    kind = _Lanes(matrix.dtype)

    def emit(context: Any, builder: Any, _: Any, values: Any) -> None:
        vector = _convert(context, builder, values[3], lanes, kind)
        room = _in_row(context, builder, matrix, values)
        if FIT_A_REGISTER:
            name, *place = _masked(builder, kind, *room)
            _call(builder, f"llvm.masked.store.{name}", ir.VoidType(), vector, *place)
        else:
            _store_in_pieces(builder, vector, *room)

    return (types.void(matrix, types.intp, types.intp, lanes), emit) if matrix.layout != "F" else None


@_intrinsic
def lane(_: Any, lanes: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        _check(context, builder, values[1], values[1].type(WIDTH))
        return builder.extract_element(*values)

    return lanes.dtype(lanes, types.intp), emit


@_intrinsic
def total(_: Any, lanes: Any) -> Any:
    """The sum of the lanes, by halves."""

    def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
        vector = values[0]
        while half := vector.type.count // 2:
            parts = (ir.Constant(ir.VectorType(_INT, half), list(range(at, at + half))) for at in (0, half))
            vector = builder.fadd(*(builder.shuffle_vector(vector, vector, part) for part in parts))
        return builder.extract_element(vector, _INT(0))

    return lanes.dtype(lanes), emit


@_intrinsic
def sqrt(_: Any, lanes: Any) -> Any:
    name = f"llvm.sqrt.v{WIDTH}f{lanes.dtype.bitwidth}"
    return lanes(lanes), lambda _, builder, __, values: _call(builder, name, lanes.vector, *values)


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
    x = sqrt(sqrt(sqrt(x)))
    z = (x - 1) / (x + 1)
    square = z * z
    return ((((square * (1 / 9) + 1 / 7) * square + 1 / 5) * square + 1 / 3) * square + 1) * z * 16
