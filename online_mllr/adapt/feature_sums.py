"""Feature-space MLLR by the row-by-row update (Gales 1998; Povey and Saon 2006).

It maximises β log|det A| + Σ over rows of (wᵀk - ½ wᵀGw), with β, k and G as in `FeatureSums`.
"""

from typing import NamedTuple

import numpy as np

from online_mllr._arrays import Floats, Ints
from online_mllr.acoustic.mixtures import Mixtures
from online_mllr.acoustic.posteriors import Posteriors
from online_mllr.adapt import rows
from online_mllr.adapt.statistics import sum_by_frame, weighted_grams
from online_mllr.kernels.jit import kernel

KALDI_SWEEPS = 40


class FeatureSums(NamedTuple):
    frames: float  # β = Σ γ
    targets: Floats  # (D+1, D) k = Σ γ p μ x⁺ of each row
    grams: Floats  # (pairs, D) G = Σ γ p x⁺x⁺ᵀ of each row, packed

    def plus(self, other: "FeatureSums", weight: float = 1) -> "FeatureSums":
        grams = weight * other.grams
        grams += self.grams
        return FeatureSums(self.frames + weight * other.frames, self.targets + weight * other.targets, grams)


def feature_sums(mixtures: Mixtures, features: Floats, posteriors: Posteriors) -> FeatureSums:
    """Of features (T, D) and the posteriors of their Gaussians. Products have the precision of the means."""
    extended = rows.extend(features, mixtures.means.dtype)
    precisions = sum_by_frame(mixtures.precisions, posteriors, len(features))
    linear = sum_by_frame(mixtures.scaled_means, posteriors, len(features))
    return FeatureSums(
        posteriors.weights.sum(), (extended.T @ linear).astype(float), weighted_grams(extended, precisions)
    )


def expected_sums(mixtures: Mixtures, weights: Floats) -> FeatureSums:
    """Of one frame drawn from the Gaussians with `weights` (G,). Their best transform is the identity."""
    weights = (weights / weights.sum()).astype(mixtures.means.dtype)
    extended, precisions = rows.extend(mixtures.means), weights[:, None] * mixtures.precisions
    grams = weighted_grams(extended, precisions)
    diagonal = np.arange(mixtures.dim)
    grams[rows.pair_index(diagonal, diagonal)] += mixtures.variances.T @ precisions
    return FeatureSums(1.0, extended.T @ (precisions * mixtures.means), grams)


def gain(sums: FeatureSums, transform: Floats) -> float:
    """What `transform` adds to the objective, over the identity."""
    identity = rows.identity(len(transform))
    slope = sums.targets - rows.multiply(sums.grams, (transform + identity).T.copy()) / 2
    return float(
        sums.frames * np.linalg.slogdet(transform[:, :-1])[1] + np.vdot((transform - identity).T, slope)
    )


def estimate_fmllr(
    sums: FeatureSums, columns: Ints, start: Floats | None = None, sweeps: int = KALDI_SWEEPS
) -> Floats | None:
    """[A b] (D, D+1) with only `columns` free, from `start` or the identity. None if the sums are singular."""
    width, dim = columns.shape
    start = rows.identity(dim) if start is None else start
    targets, grams = sums[1:] if width > dim else _of_free_entries(sums, columns, start)
    factors = grams[None].copy()
    if not (sums.frames > 0 and rows.factorise(factors, rows.SMALLEST_PIVOT)[0]):
        return None
    transform, centres = start.copy(), rows.solve(factors[0], targets)
    if width == 1:  # an offset leaves the determinant alone
        transform[:, -1] = centres[0]
    else:
        cofactors = np.linalg.inv(start[:, :-1]).T.copy()
        by_row = (factors[0].T.copy(), centres.T.copy(), columns.T.copy())
        _sweep(transform, cofactors, *by_row, float(sums.frames), sweeps)
    return transform if np.isfinite(transform).all() else None


def _of_free_entries(sums: FeatureSums, columns: Ints, transform: Floats) -> tuple[Floats, Floats]:
    """k (W, D) and G (pairs, D) of the entries in `columns`, while the others stay as in `transform`."""
    fixed, (a, b) = transform.T.copy(), np.tril_indices(len(columns))
    np.put_along_axis(fixed, columns, 0, axis=0)
    targets = np.take_along_axis(sums.targets - rows.multiply(sums.grams, fixed), columns, axis=0)
    return targets, np.take_along_axis(sums.grams, rows.pair_index(columns[a], columns[b]), axis=0)


@kernel
def _sweep(
    transform: Floats,
    cofactors: Floats,
    factors: Floats,
    centres: Floats,
    columns: Ints,
    frames: float,
    sweeps: int,
) -> None:
    """Set each row in turn to its best value, w = G⁻¹(αc + k). `cofactors`, A⁻ᵀ, follows by rank-one updates."""
    dim, width = columns.shape
    c, direction = np.zeros(width), np.empty(width)
    change, pivot_row = np.zeros(dim + 1), np.empty(dim)
    for _ in range(sweeps):
        for i in range(dim):
            for a in range(width - 1):
                c[a] = cofactors[i, columns[i, a]]
            _solve_row(factors[i], c, direction)
            quadratic = linear = 0.0
            for a in range(width):
                quadratic += c[a] * direction[a]
                linear += c[a] * centres[i, a]
            # Of the two roots, the one that has the sign of `linear` gives the higher objective.
            alpha = 2 * frames / (linear + np.copysign(np.sqrt(linear**2 + 4 * quadratic * frames), linear))
            for j in range(dim):
                change[j], pivot_row[j] = 0.0, cofactors[i, j] * alpha / frames
            for a in range(width):
                value = alpha * direction[a] + centres[i, a]
                change[columns[i, a]] = value - transform[i, columns[i, a]]
                transform[i, columns[i, a]] = value
            for row in range(dim):
                overlap = 0.0
                for j in range(dim):
                    overlap += cofactors[row, j] * change[j]
                for j in range(dim):
                    cofactors[row, j] -= overlap * pivot_row[j]


@kernel
def _solve_row(factor: Floats, target: Floats, x: Floats) -> None:
    """As `rows.solve`, for the one system that a sweep can solve at a time."""
    for a in range(len(x)):
        row, rest = factor[a * (a + 1) // 2 :], target[a]
        for b in range(a):
            rest -= row[b] * x[b]
        x[a] = rest * row[a]
    for a in range(len(x) - 1, -1, -1):
        row = factor[a * (a + 1) // 2 :]
        value = x[a] = x[a] * row[a]
        for b in range(a):
            x[b] -= row[b] * value
