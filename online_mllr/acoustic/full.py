"""Gaussian mixtures with full covariances. A log density is linear in the pairwise products of [x, 1]."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from online_mllr._arrays import Floats, Ints
from online_mllr.acoustic.mixtures import Mixtures
from online_mllr.acoustic.scoring import IMPOSSIBLE, Scorer, TileScorer, tile_rows
from online_mllr.kernels.jit import kernel


@dataclass(frozen=True, eq=False)
class Covariances:
    """Positive definite matrices, and what is worked out from them once for all speakers."""

    matrices: Floats  # (G, D, D)
    inverses: Floats  # (G, D, D)
    log_determinants: Floats  # (G,)

    @classmethod
    def of(cls, matrices: Floats) -> "Covariances":
        """Raises LinAlgError if one is not positive definite."""
        roots = np.linalg.cholesky(matrices).diagonal(axis1=1, axis2=2)
        return cls(matrices, np.linalg.inv(matrices), 2 * np.log(roots).sum(1))

    def scaled(self, scales: Floats) -> "Covariances":
        """With the variances multiplied by `scales` (G, D), and the same correlations."""
        roots = np.sqrt(scales)
        factors = roots[:, :, None] * roots[:, None]
        return Covariances(
            self.matrices * factors, self.inverses / factors, self.log_determinants + np.log(scales).sum(1)
        )

    @cached_property
    def quadratic(self) -> Floats:
        """(G, pairs) float32: the coefficients of the products in -½ xᵀΣ⁻¹x."""
        a, b = np.tril_indices(self.matrices.shape[1])
        return np.ascontiguousarray(self.inverses[:, a, b] * np.where(a == b, -0.5, -1), np.float32)


@dataclass(frozen=True, eq=False)
class FullMixtures(Mixtures):
    """Scores use `covariances`. Methods that know only diagonal Gaussians see `variances` in their place."""

    covariances: Covariances

    @classmethod
    def of(cls, mixtures: Mixtures, covariances: Floats) -> "FullMixtures":
        """With new `covariances` (G, D, D), whose diagonals become the variances."""
        variances = covariances.diagonal(axis1=1, axis2=2).copy()
        return cls(
            mixtures.offsets,
            mixtures.weights,
            mixtures.means,
            variances,
            Covariances.of(covariances),
            extension=mixtures.extension,
        )

    @cached_property
    def log_peaks(self) -> Floats:
        spread = self.covariances.log_determinants + self.dim * np.log(2 * np.pi)
        with np.errstate(divide="ignore"):
            return np.asarray((np.log(self.weights) - 0.5 * spread).clip(IMPOSSIBLE))

    @cached_property
    def scorer(self) -> Scorer:
        linear = np.matmul(self.covariances.inverses, self.means[:, :, None])[:, :, 0]
        (starts, rows), quadratic = tile_rows(self.offsets), self.covariances.quadratic
        coefficients = np.zeros((starts[-1], quadratic.shape[1] + self.dim + 1), np.float32)
        coefficients[:, -1] = IMPOSSIBLE
        coefficients[rows, : -self.dim - 1], coefficients[rows, -self.dim - 1 : -1] = quadratic, linear
        coefficients[rows, -1] = self.log_peaks - 0.5 * (linear * self.means).sum(1)
        return TileScorer(self.offsets.astype(np.int64), starts, coefficients, products_of)

    def log_densities(self, features: Floats, gaussians: Ints) -> Floats:
        distances = features.astype(float) - self.means[gaussians, None]
        squares = np.einsum("ntd,ntd->tn", distances @ self.covariances.inverses[gaussians], distances)
        return np.asarray(self.log_peaks[gaussians] - 0.5 * squares)

    def with_means(self, means: Floats) -> "FullMixtures":
        return self if means is self.means else replace(self, means=means)

    def with_scaled_variances(self, scales: Floats) -> "FullMixtures":
        return replace(self, variances=self.variances * scales, covariances=self.covariances.scaled(scales))

    def parameters(self) -> list[Floats]:
        return [*super().parameters(), self.covariances.matrices]


def products_of(features: Floats) -> Floats:
    """(T, D) to float64 (T, pairs): the lower triangle of [x, 1][x, 1]ᵀ by rows, so it ends with x and 1."""
    return _products(np.column_stack([np.ascontiguousarray(features, np.float64), np.ones(len(features))]))


@kernel
def _products(vectors: Floats) -> Floats:
    frames, width = vectors.shape
    products = np.empty((frames, width * (width + 1) // 2))
    for t in range(frames):
        for a in range(width):
            row, value = products[t, a * (a + 1) // 2 :], vectors[t, a]
            for b in range(a + 1):
                row[b] = value * vectors[t, b]
    return products
