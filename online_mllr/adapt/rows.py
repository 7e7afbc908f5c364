"""The linear systems behind every transform: one small symmetric system for each of its D rows.

A row has W free entries, and `columns` (W, D) says where they stand, which is all that tells full, block,
diagonal and bias transforms apart. Arrays keep the row axis last, so that the D systems are solved side by
side in vector registers. A symmetric matrix is *packed*: its lower triangle by rows, W(W+1)/2 pairs.
"""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from online_mllr._arrays import Bools, Floats, Ints
from online_mllr.errors import OptionError
from online_mllr.kernels import lanes
from online_mllr.kernels.jit import inlined, kernel

SMALLEST_PIVOT = 1e-9  # of its diagonal entry; below this a regressor repeats the others
FRAMES_PER_UNKNOWN = 10  # without a prior or a threshold, a row of W entries waits for 10 W frames


@lru_cache
def free_columns(kind: str, dim: int, blocks: int = 1, extra: int = 0) -> Ints:
    """(W, D) the free columns of each row of [A b]. XMLLR's `extra` ones are always free; the bias comes last."""
    if kind == "block" and dim % blocks:
        raise OptionError(
            f"--blocks={blocks} does not divide the {dim} dimensions. Choose a number that does."
        )
    size = {"full": dim, "block": dim // blocks, "diagonal": 1, "bias": 0, "offset": 0}[kind]
    first = np.arange(dim) // max(size, 1) * size
    return np.vstack(
        [first + np.arange(size)[:, None], np.full((dim, extra + 1), dim + np.arange(extra + 1)).T]
    )


def identity(dim: int) -> Floats:
    """[I 0], of shape (D, D+1)."""
    return np.eye(dim, dim + 1)


def extend(vectors: Floats, dtype: DTypeLike = np.float64) -> Floats:
    """(n, D) to (n, D+1), with a last column of ones."""
    extended = np.ones((len(vectors), vectors.shape[1] + 1), dtype)
    extended[:, :-1] = vectors
    return extended


def pairs(width: int) -> int:
    return width * (width + 1) // 2


def pair_index(a: Ints, b: Ints) -> Ints:
    """Where entry (a, b) of a symmetric matrix stands once packed."""
    high = np.maximum(a, b)
    return np.asarray(high * (high + 1) // 2 + np.minimum(a, b))


@kernel
def factorise(packed: Floats, smallest: float = SMALLEST_PIVOT) -> Bools:
    """Replace systems (n, pairs, D) by their Cholesky factors, with the diagonal inverted.

    Returns (n,) whether all D systems were positive definite; if not, their factors mean nothing.
    """
    count, size, dim = packed.shape
    width = int(np.sqrt(2 * size))
    sound, pivots = np.empty(count, np.bool_), np.empty((1, dim))
    for n in range(count):
        factor, usable = packed[n].reshape(size, dim), 0  # which compiles only if the rows are contiguous
        for a in range(width):
            row = a * (a + 1) // 2
            for b in range(a + 1):
                other = b * (b + 1) // 2
                for first in range(0, dim, lanes.WIDTH):
                    rest = lanes.read(factor, row + b, first)
                    for c in range(b):
                        rest = rest - lanes.read(factor, row + c, first) * lanes.read(
                            factor, other + c, first
                        )
                    if b < a:
                        lanes.write(factor, row + b, first, rest * lanes.read(factor, other + b, first))
                    else:
                        lanes.write(pivots, 0, first, rest)
            diagonal = factor[row + a]
            for i in range(dim):
                positive = pivots[0, i] > smallest * abs(diagonal[i])
                diagonal[i] = 1 / np.sqrt(pivots[0, i]) if positive else 0.0
                usable += positive
        sound[n] = usable == width * dim
    return sound


@kernel
def solve(factor: Floats, targets: Floats) -> Floats:
    """G⁻¹k for one factorised G (pairs, D) and k (W, D)."""
    factor, targets = np.ascontiguousarray(factor), np.ascontiguousarray(targets)
    x, width = np.empty(targets.shape), len(targets)
    for first in range(0, targets.shape[1], lanes.WIDTH):
        for a in range(width):
            rest = lanes.read(targets, a, first)
            for b in range(a):
                rest = rest - _entry(factor, a, b, first) * lanes.read(x, b, first)
            lanes.write(x, a, first, rest * _entry(factor, a, a, first))
        for a in range(width - 1, -1, -1):
            rest = lanes.read(x, a, first)
            for b in range(width - 1, a, -1):
                rest = rest - _entry(factor, b, a, first) * lanes.read(x, b, first)
            lanes.write(x, a, first, rest * _entry(factor, a, a, first))
    return x


@kernel
def multiply(packed: Floats, rows: Floats) -> Floats:
    """Gw for one G (pairs, D) and w (W, D)."""
    packed, rows, product = np.ascontiguousarray(packed), np.ascontiguousarray(rows), np.empty(rows.shape)
    for a in range(len(rows)):
        for first in range(0, rows.shape[1], lanes.WIDTH):
            total = lanes.zeros(packed)
            for b in range(len(rows)):
                total = total + _entry(packed, max(a, b), min(a, b), first) * lanes.read(rows, b, first)
            lanes.write(product, a, first, total)
    return product


@kernel
def gain(packed: Floats, targets: Floats, rows: Floats) -> float:
    """The auxiliary function wᵀk - ½ wᵀGw, summed over the rows."""
    product, total = multiply(packed, rows), 0.0
    for a in range(len(rows)):
        for i in range(rows.shape[1]):
            total += rows[a, i] * (targets[a, i] - 0.5 * product[a, i])
    return total


@inlined
def _entry(packed: Floats, a: int, b: int, first: int) -> Any:
    """Entry (a, b), where b <= a, of the systems from `first` on."""
    return lanes.read(packed, a * (a + 1) // 2 + b, first)
