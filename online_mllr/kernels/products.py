"""Small matrix products, for kernels to call. Unlike in BLAS, a row's result does not depend on the other rows."""

from typing import Any

import numpy as np

from online_mllr._arrays import Floats, Ints
from online_mllr.kernels import lanes
from online_mllr.kernels.jit import inlined, kernel

_AHEAD = 12  # rows
_Four = tuple[int, int, int, int]


def project(rows: Floats, matrix: Floats) -> Floats:
    """`rows @ matrix.T` for (T, K) and (J, K), in the matrix's precision, and the same however T is cut up."""
    if rows.shape[1] != matrix.shape[1]:
        raise ValueError(f"cannot project {rows.shape} with {matrix.shape}")
    out = np.zeros((len(rows), len(matrix)), matrix.dtype)
    add_product(out, np.require(rows, matrix.dtype, ["C", "W"]), matrix.T.copy())
    return out


@kernel
def add_product(out: Floats, left: Floats, right: Floats) -> None:
    """out (M, D) += left (M, K) @ right (K, D), in the precision of `right`."""
    for m in range(0, len(out), 4):
        rows = four_from(m, len(out))
        for first in range(0, out.shape[1], lanes.WIDTH):
            a, b, c, d = tile(left, rows, right, first, 0, len(right))
            # All are read before any is written, so a row that is repeated to fill the tile counts once.
            sums = (
                lanes.read(out, rows[0], first) + a,
                lanes.read(out, rows[1], first) + b,
                lanes.read(out, rows[2], first) + c,
                lanes.read(out, rows[3], first) + d,
            )
            for step in range(4):
                lanes.write(out, rows[step], first, sums[step])


@inlined
def four_from(start: int, end: int) -> _Four:
    """The rows of a tile. At the end, the last is repeated."""
    return start, min(start + 1, end - 1), min(start + 2, end - 1), min(start + 3, end - 1)


@inlined
def tile(left: Floats, rows: _Four, right: Floats, first: int, low: int, high: int) -> tuple[Any, ...]:
    """left[rows, low:high] @ right[low:high, first : first + 16], as lanes: four rows share each read."""
    a = b = c = d = lanes.zeros(right)
    for k in range(np.uint64(low), np.uint64(high)):
        row = lanes.read(right, k, first)
        a, b = a + row * left[rows[0], k], b + row * left[rows[1], k]
        c, d = c + row * left[rows[2], k], d + row * left[rows[3], k]
    return a, b, c, d


@inlined
def foresee(matrix: Floats, rows: Ints, place: int) -> None:
    """Ask for the row of a C-ordered `matrix` that is needed some way after `rows[place]`.

    A speaker's Gaussians are scattered over arrays that outgrow the cache, and waiting for them is most of the cost.
    """
    width, start = matrix.shape[1], np.int64(rows[min(place + _AHEAD, len(rows) - 1)]) * matrix.shape[1]
    for offset in range(0, width, 64 // matrix.itemsize):
        lanes.prefetch(matrix, start + offset)
    lanes.prefetch(matrix, start + width - 1)
