"""What adaptation remembers of speech. It always refers to the original model and the untransformed features."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from online_mllr._arrays import Floats, Ints
from online_mllr.acoustic.posteriors import Posteriors
from online_mllr.kernels import lanes
from online_mllr.kernels.jit import kernel
from online_mllr.kernels.products import add_product, foresee

_FRAMES_AT_ONCE = 128  # their outer products stay in the processor's cache


@dataclass(eq=False)
class Statistics:
    """Sums over frames, in float64: add them, subtract a fold, or scale them to forget.

    γ is a Gaussian's posterior, x⁺ = [x, 1] a frame, and p a precision. Packed arrays are described in `rows`.
    """

    counts: Floats  # (G,) Σ γ
    sums: Floats  # (G, D) Σ γ x
    own: dict[str, Floats] = field(default_factory=dict)  # the methods' sums, by their names in a profile

    def arrays(self) -> dict[str, Floats]:
        return {"counts": self.counts, "sums": self.sums, **self.own}

    def shapes(self) -> set[tuple[str, tuple[int, ...]]]:
        return {(name, array.shape) for name, array in self.arrays().items()}

    def clear(self) -> None:
        """In place, since fresh memory costs more than zeroing does."""
        for array in self.arrays().values():
            array.fill(0)

    def __add__(self, other: "Statistics") -> "Statistics":
        own: dict[str, Floats] = {
            name: np.asarray(array + other.own[name]) for name, array in self.own.items()
        }
        return Statistics(self.counts + other.counts, self.sums + other.sums, own)

    def __mul__(self, factor: float) -> "Statistics":
        own = {name: np.asarray(array * factor) for name, array in self.own.items()}
        return Statistics(self.counts * factor, self.sums * factor, own)

    def __sub__(self, other: "Statistics") -> "Statistics":
        return self + other * -1.0


def total(folds: Sequence[Statistics]) -> Statistics:
    return sum(folds[1:], folds[0])


def add_by_gaussian(sums: Floats, values: Floats, posteriors: Posteriors) -> None:
    """To each Gaussian's row of `sums` (G, K), add the frames' `values` (T, K) times its posteriors."""
    _add_rows(
        sums, posteriors.ids, np.ascontiguousarray(values, np.float64), posteriors.frames, posteriors.weights
    )


def by_gaussian(features: Floats, posteriors: Posteriors, count: int) -> tuple[Floats, Floats]:
    """Σ γ (G,) and Σ γ x (G, D) of features (T, D). Only the rows of the Gaussians that were seen mean anything."""
    counts, sums = (
        np.bincount(posteriors.ids, posteriors.weights, count).astype(float),
        np.empty((count, features.shape[1])),
    )
    sums[counts != 0] = 0
    add_by_gaussian(sums, features, posteriors)
    return counts, sums


def sum_by_frame(values: Floats, posteriors: Posteriors, frames: int) -> Floats:
    """(T, K) for each frame, the Gaussians' `values` (G, K) times their posteriors, in the values' precision."""
    sums = np.zeros((frames, values.shape[1]), values.dtype)
    _add_rows(sums, posteriors.frames, np.ascontiguousarray(values), posteriors.ids, posteriors.weights)
    return sums


def weighted_grams(vectors: Floats, weights: Floats) -> Floats:
    """(pairs, D) Σ over t of weights[t, i] v vᵀ, packed, for vectors (T, W) and weights (T, D)."""
    width = vectors.shape[1]
    grams = np.zeros((width * (width + 1) // 2, weights.shape[1]))
    weights = np.ascontiguousarray(weights)
    for start in range(0, len(vectors), _FRAMES_AT_ONCE):
        part = slice(start, start + _FRAMES_AT_ONCE)
        add_outer_products(grams, vectors[part].T.astype(weights.dtype, "C"), weights[part])
    return grams


@kernel
def add_outer_products(grams: Floats, columns: Floats, weights: Floats) -> None:
    """Add to `grams` what `weighted_grams` gives for a few vectors, which are the `columns` (W, n)."""
    width, count = columns.shape
    products = np.empty((width * (width + 1) // 2, count), columns.dtype)
    for a in range(width):
        for first in range(0, count, lanes.WIDTH):
            left = lanes.read(columns, a, first)
            for b in range(a + 1):
                lanes.write(products, a * (a + 1) // 2 + b, first, left * lanes.read(columns, b, first))
    add_product(grams, products, weights)


@kernel
def _add_rows(sums: Floats, into: Ints, values: Floats, rows: Ints, weights: Floats) -> None:
    """sums[into] += weights * values[rows]. Neighbouring entries for one row are summed in registers."""
    start = 0
    for end in range(1, len(into) + 1):
        if end == len(into) or into[end] != into[start]:
            foresee(sums, into, start)
            for first in range(0, sums.shape[1], lanes.WIDTH):
                total = lanes.zeros(values)
                for entry in range(np.uint64(start), np.uint64(end)):
                    total = total + lanes.read(values, rows[entry], first) * weights[entry]
                lanes.write(sums, into[start], first, lanes.read(sums, into[start], first) + total)
            start = end
