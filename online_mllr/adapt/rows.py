"""The linear systems behind every transform: one small symmetric system for each of its D rows.

A row has W free entries, and `columns` (W, D) says where they stand, which is all that tells full, block,
diagonal and bias transforms apart. Arrays keep the row axis last, so that the D systems are solved side by
side in vector registers. A symmetric matrix is *packed*: its lower triangle by rows, W(W+1)/2 pairs.
"""

import numpy as np

from online_mllr._arrays import Bools, Floats, Ints
from online_mllr._jit import kernel
from online_mllr.errors import OptionError

_SMALLEST_PIVOT = 1e-9  # of its diagonal entry; below this a regressor repeats the others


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


def extend(vectors: Floats) -> Floats:
    """(n, D) to float64 (n, D+1), with a last column of ones."""
    extended = np.ones((len(vectors), vectors.shape[1] + 1))
    extended[:, :-1] = vectors
    return extended


def pair_index(a: Ints, b: Ints) -> Ints:
    """Where entry (a, b) of a symmetric matrix stands once packed."""
    high = np.maximum(a, b)
    return np.asarray(high * (high + 1) // 2 + np.minimum(a, b))


@kernel
def factorise(packed: Floats) -> Bools:
    """Replace systems (n, pairs, D) by their Cholesky factors, with the diagonal inverted.

    Returns (n,) whether all D systems were positive definite; if not, their factors mean nothing.
    """
    count, pairs, dim = packed.shape
    sound = np.ones(count, np.bool_)
    rest = np.empty(dim)
    for n in range(count):
        factor = packed[n]
        for a in range(int(np.sqrt(2 * pairs))):
            row = a * (a + 1) // 2
            for b in range(a + 1):
                other = b * (b + 1) // 2
                entry = factor[row + b]
                for i in range(dim):
                    rest[i] = entry[i]
                for c in range(b):
                    left, right = factor[row + c], factor[other + c]
                    for i in range(dim):
                        rest[i] -= left[i] * right[i]
                if b < a:
                    pivot = factor[other + b]
                    for i in range(dim):
                        entry[i] = rest[i] * pivot[i]
                else:
                    for i in range(dim):
                        usable = rest[i] > _SMALLEST_PIVOT * abs(entry[i])
                        sound[n] &= usable
                        entry[i] = 1 / np.sqrt(rest[i]) if usable else 0.0
    return sound


@kernel
def solve(factor: Floats, targets: Floats) -> Floats:
    """G⁻¹k for one factorised G (pairs, D) and k (W, D)."""
    width, dim = targets.shape
    x = targets.copy()
    for a in range(width):
        row = a * (a + 1) // 2
        for b in range(a):
            for i in range(dim):
                x[a, i] -= factor[row + b, i] * x[b, i]
        for i in range(dim):
            x[a, i] *= factor[row + a, i]
    for a in range(width - 1, -1, -1):
        row = a * (a + 1) // 2
        for i in range(dim):
            x[a, i] *= factor[row + a, i]
        for b in range(a):
            for i in range(dim):
                x[b, i] -= factor[row + b, i] * x[a, i]
    return x


@kernel
def multiply(packed: Floats, rows: Floats) -> Floats:
    """Gw for one G (pairs, D) and w (W, D)."""
    width, dim = rows.shape
    product = np.zeros((width, dim))
    for a in range(width):
        for b in range(width):
            pair = max(a, b) * (max(a, b) + 1) // 2 + min(a, b)
            for i in range(dim):
                product[a, i] += packed[pair, i] * rows[b, i]
    return product


def gain(packed: Floats, targets: Floats, rows: Floats) -> float:
    """The auxiliary function wᵀk - ½ wᵀGw, summed over the rows."""
    return float(np.vdot(rows, targets - 0.5 * multiply(packed, rows)))
