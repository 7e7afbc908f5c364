"""The logarithm of lanes of any size, from the bits of their floats."""

import math
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from online_mllr.kernels.jit import kernel
from online_mllr.kernels.lanes import WIDTH

_BITS = ir.VectorType(ir.IntType(32), WIDTH)
_ROOT_OF_HALF, _MANTISSA = 0x3F3504F3, 23
_LOG_2 = math.log(2)


@intrinsic  # type: ignore[untyped-decorator]
def _split(_: Any, lanes: Any) -> Any:
    """m and e in x = m 2^e, where m lies within √2 of one. For single precision."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        bits = builder.bitcast(values[0], _BITS)
        exponent = builder.ashr(builder.sub(bits, _BITS([_ROOT_OF_HALF] * WIDTH)), _BITS([_MANTISSA] * WIDTH))
        mantissa = builder.sub(bits, builder.shl(exponent, _BITS([_MANTISSA] * WIDTH)))
        parts = builder.bitcast(mantissa, lanes.vector), builder.sitofp(exponent, lanes.vector)
        return context.make_tuple(builder, signature.return_type, parts)

    return (types.UniTuple(lanes, 2)(lanes), emit) if lanes.dtype == types.float32 else None


@kernel
def wide_log(x: Any) -> Any:
    """log(x) to 1e-5 for positive x, and -88 for zero."""
    mantissa, exponent = _split(x)
    z = (mantissa - 1) / (mantissa + 1)
    square = z * z
    return ((square * (2 / 5) + 2 / 3) * square + 2) * z + exponent * _LOG_2
