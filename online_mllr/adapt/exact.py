"""MLLR and fMLLR for full covariances (Povey and Saon 2006): the exact updates, and the two shortcuts.

Write a precision matrix as Λ + C, where Λ is the inverse of the covariance's diagonal. Λ gives the diagonal
estimator's auxiliary function, priors and all; the *coupling* C adds a quadratic that ties the rows together.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from online_mllr._arrays import Bools, Floats, Ints
from online_mllr.acoustic.full import FullMixtures
from online_mllr.adapt import rows
from online_mllr.adapt.ascent import Objective, ascend
from online_mllr.adapt.estimator import Estimator
from online_mllr.adapt.feature_sums import FeatureSums, estimate_fmllr
from online_mllr.adapt.method import Evidence, Method, Shapes, Speech
from online_mllr.adapt.methods.fmllr import Fmllr
from online_mllr.adapt.methods.mllr import Mllr
from online_mllr.adapt.options import AdaptOptions
from online_mllr.adapt.regression import Correction
from online_mllr.adapt.statistics import Statistics
from online_mllr.adapt.transforms import Transforms
from online_mllr.errors import OptionError
from online_mllr.kernels import lanes
from online_mllr.kernels.jit import kernel
from online_mllr.trees.tree import RegressionTree

_SWEEPS = 2  # of fMLLR's rows, for each proposal


def full_estimator(
    mixtures: FullMixtures, silent: Bools, tree: RegressionTree, options: AdaptOptions, copies: int = 1
) -> Estimator:
    """The one that `options.covariance` names. A shortcut is the diagonal estimator, shown other variances."""
    cure = "Give --covariance=diagonal-covariance."
    if options.covariance == "exact":
        if tree.mixing or options.fuzzy_threshold is not None:
            raise OptionError(f"Fuzzy classes have no exact update for full covariances. {cure}")
        return ExactEstimator(mixtures, silent, tree, options, copies)
    if options.covariance == "diagonal-precision":
        if "variance_scales" in options.parts:
            raise OptionError(f"--method=variance needs the true variances, not the precisions'. {cure}")
        mixtures = replace(mixtures, variances=1 / mixtures.covariances.inverses.diagonal(axis1=1, axis2=2))
    return Estimator(mixtures, silent, tree, options, copies)


class ExactEstimator(Estimator):
    mixtures: FullMixtures
    tolerance = 1e-3  # the gain for each frame, in one iteration, below which an update has converged

    def _kinds(self) -> Mapping[str, type[Method]]:
        exact = {"fmllr": ExactFmllr, "mllr": ExactMllr}
        return {name: exact.get(name, kind) for name, kind in self.options.methods.items()}

    @cached_property
    def couplings(self) -> Floats:
        diagonals = self.mixtures.precisions[:, None] * np.eye(self.mixtures.dim)
        return _padded(self.mixtures.covariances.inverses - diagonals)


class ExactFmllr(Fmllr):
    """Speech that a shortcut gathered has no coupling, and so goes on counting as it did."""

    estimator: ExactEstimator

    def shapes(self) -> Shapes:
        """Also Σ γ Cμ x⁺, and Σ γ Cᵢⱼ x⁺x⁺ᵀ for each pair of rows."""
        dim = self.mixtures.dim
        grams = (rows.pairs(dim), rows.pairs(dim + 1))
        return super().shapes() | {"coupling_targets": (dim + 1, dim), "coupling_grams": grams}

    def accumulate(self, stats: Statistics, speech: Speech) -> None:
        super().accumulate(stats, speech)
        found = self._weighted(speech)
        order, extended = np.argsort(found.ids, kind="stable"), _padded(rows.extend(speech.features))
        seen, firsts = np.unique(found.ids[order], return_index=True)
        entries = found.frames[order].astype(np.int64), found.weights[order].astype(np.float32)
        scatters = _scatters(extended, *entries, np.append(firsts, len(order)))
        stats.own["coupling_targets"] += scatters[:, -extended.shape[1] :].T @ self._coupled_means[seen]
        stats.own["coupling_grams"] += self._packed_couplings[seen].T @ scatters

    def objective(self, stats: Statistics, sums: FeatureSums, point: Floats) -> tuple[Objective, Floats]:
        """Of which `sums` are the diagonal part; and its quadratic's gradient at `point` (D+1, D)."""

        def bend(direction: Floats) -> Floats:
            coupled = _couple_rows(stats.own["coupling_grams"], direction.T.copy()).T
            return rows.multiply(sums.grams, direction) + coupled

        def propose(point: Floats, slope: Floats) -> Floats:
            matched = sums._replace(targets=slope + rows.multiply(sums.grams, point))
            found = estimate_fmllr(matched, self._columns, point.T.copy(), _SWEEPS)
            return np.zeros_like(point) if found is None else np.ascontiguousarray(found.T - point)

        return Objective(bend, propose, sums.frames), sums.targets + stats.own["coupling_targets"] - bend(
            point
        )

    def _solve(self, stats: Statistics, sums: FeatureSums, start: Floats | None) -> Floats | None:
        if start is None and (start := super()._solve(stats, sums, None)) is None:
            return None
        objective, slope = self.objective(stats, sums, point := start.T.copy())
        return ascend(objective, point, slope, self.estimator.tolerance * sums.frames).T.copy()

    def _gain(self, stats: Statistics, sums: FeatureSums, feature: Floats) -> float:
        identity = rows.identity(self.mixtures.dim)
        slope = stats.own["coupling_targets"].T - _couple_rows(
            stats.own["coupling_grams"], (feature + identity) / 2
        )
        return super()._gain(stats, sums, feature) + float(np.vdot(feature - identity, slope))

    @cached_property
    def _packed_couplings(self) -> Floats:
        a, b = np.tril_indices(self.mixtures.dim)
        return np.ascontiguousarray(self.estimator.couplings[:, a, b])

    @cached_property
    def _coupled_means(self) -> Floats:
        means = np.ascontiguousarray(self.mixtures.means, np.float32)
        return _couple(self.estimator.couplings, np.arange(len(means)), means)


class ExactMllr(Mllr):
    estimator: ExactEstimator

    def estimate(self, transforms: Transforms, evidence: Evidence) -> Transforms:
        found, stats = super().estimate(transforms, evidence), evidence.stats
        if found.means is None:
            return found
        seen = np.flatnonzero(stats.counts)
        shifts = found.adapted_means(self.mixtures)[seen] - self.mixtures.means[seen]
        errors = self._residuals(stats, transforms, seen) - 0.5 * stats.counts[seen, None] * shifts
        gain = np.vdot(shifts, _couple(self.estimator.couplings, seen, errors.astype(np.float32)))
        return replace(found, gain=found.gain + float(gain / found.occupancies[0]))

    def _correction(self, stats: Statistics, transforms: Transforms) -> Correction:
        seen, estimator = np.flatnonzero(stats.counts), self.estimator
        counts, columns = stats.counts[seen].astype(np.float32), estimator.regression.columns
        extended = rows.extend(self.mixtures.long_means[seen]).astype(np.float32)
        residuals = self._residuals(stats, transforms, seen).astype(np.float32)
        matrix = np.zeros((extended.shape[1], self.mixtures.dim), np.float32)
        free = columns * self.mixtures.dim + np.arange(self.mixtures.dim)  # flat places in such a matrix

        def correct(node: int, system: Floats, factor: Floats, step: Floats) -> Floats:
            own = np.flatnonzero(self._members[node, seen])
            means, couple = extended[own], partial(_couple, estimator.couplings, seen[own])
            weighted = means * counts[own, None]

            def shifts(direction: Floats) -> Floats:
                matrix.put(free, direction)
                return np.asarray(weighted @ matrix)

            def gradient(errors: Floats) -> Floats:
                return np.asarray((means.T @ couple(errors)).take(free), float)

            objective = Objective(
                lambda direction: rows.multiply(system, direction) + gradient(shifts(direction)),
                lambda _, slope: rows.solve(factor, slope),
            )
            frames = transforms.occupancies[node] + self.options.node_prior
            return ascend(
                objective, step, gradient(residuals[own] - shifts(step)), estimator.tolerance * frames
            )

        return correct

    def _residuals(self, stats: Statistics, transforms: Transforms, seen: Ints) -> Floats:
        """(n, D) Σ γ (x' - μ)."""
        counts = stats.counts[seen]
        return transforms.moved_sums(counts, stats.sums[seen]) - counts[:, None] * self.mixtures.means[seen]

    @cached_property
    def _members(self) -> Bools:
        """(N, G)"""
        return np.array([self.tree.gaussians(node) for node in range(self.tree.num_nodes)])


def _padded(array: Floats) -> Floats:
    """In float32, with spare rows so that a kernel can read a whole vector from anywhere in the last."""
    padded = np.zeros((len(array) + lanes.WIDTH, *array.shape[1:]), np.float32)
    padded[: len(array)] = array
    return padded


@kernel
def _scatters(vectors: Floats, frames: Ints, weights: Floats, starts: Ints) -> Floats:
    """(n, pairs) Σ γ vvᵀ of each Gaussian, whose entries in `frames` and `weights` begin at `starts` (n+1,).

    `vectors` are padded. Here and in `_couple`, what a store spills past a row is overwritten by the next.
    """
    count, width = len(starts) - 1, vectors.shape[1]
    pairs = width * (width + 1) // 2
    scatters = np.empty((count + lanes.WIDTH, pairs), np.float32)
    for n in range(count):
        for a in range(width):
            for first in range(0, a + 1, lanes.WIDTH):
                total = lanes.fill(0.0)
                for entry in range(np.uint64(starts[n]), np.uint64(starts[n + 1])):
                    value = weights[entry] * vectors[np.uint64(frames[entry]), a]
                    total = total + lanes.load(vectors, frames[entry] * width + first) * value
                lanes.store(scatters, n * pairs + a * (a + 1) // 2 + first, total)
    return scatters[:count]


@kernel
def _couple(couplings: Floats, gaussians: Ints, vectors: Floats) -> Floats:
    """Each of `vectors` (n, D) times its Gaussian's symmetric matrix, in float32. `couplings` are padded."""
    count, dim = vectors.shape
    products = np.empty((count + lanes.WIDTH, dim), np.float32)
    for n in range(count):
        start, ahead = gaussians[n] * dim * dim, gaussians[min(n + 1, count - 1)] * dim * dim
        for first in range(0, dim, lanes.WIDTH):
            total = lanes.fill(0.0)
            for j in range(dim):
                lanes.prefetch(couplings, ahead + first * dim + j * lanes.WIDTH)
                total = total + lanes.load(couplings, start + j * dim + first) * vectors[n, j]
            lanes.store(products, n * dim + first, total)
    return products[:count]


@kernel
def _couple_rows(grams: Floats, transform: Floats) -> Floats:
    """(D, D+1) Σ over j of Gᵢⱼ wⱼ, where `grams` is packed both in (i, j) and within each G."""
    dim, width = transform.shape
    product = np.zeros((dim, width))
    for i in range(dim):
        for j in range(i + 1):
            gram, share = grams[i * (i + 1) // 2 + j], 1.0 if j < i else 0.5
            left, right, to_left, to_right = transform[i], transform[j], product[i], product[j]
            for a in range(width):
                row, from_left, from_right = gram[a * (a + 1) // 2 :], share * left[a], share * right[a]
                left_sum, right_sum = row[a] * left[a], row[a] * right[a]
                for b in range(a):
                    entry = row[b]
                    left_sum += entry * left[b]
                    right_sum += entry * right[b]
                    to_left[b] += entry * from_right
                    to_right[b] += entry * from_left
                to_left[a] += share * right_sum
                to_right[a] += share * left_sum
    return product
