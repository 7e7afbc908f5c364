"""MLLR and fMLLR for full covariances (Povey and Saon 2006): the exact updates, and the two shortcuts.

Write a precision matrix as Λ + C, where Λ is the inverse of the covariance's diagonal. Λ gives the diagonal
estimator's auxiliary function, priors and all; the *coupling* C adds a quadratic that ties the rows together.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np

from online_mllr._arrays import Bools, Floats, Ints
from online_mllr.acoustic.full import FullMixtures
from online_mllr.adapt import rows
from online_mllr.adapt.ascent import Objective, ascend
from online_mllr.adapt.coupling import Coupling, maximise
from online_mllr.adapt.estimator import Estimator
from online_mllr.adapt.feature_sums import FeatureSums, estimate_fmllr
from online_mllr.adapt.method import Evidence, Method, Shapes, Speech
from online_mllr.adapt.methods.fmllr import Fmllr
from online_mllr.adapt.methods.mllr import Mllr
from online_mllr.adapt.options import AdaptOptions
from online_mllr.adapt.statistics import Statistics
from online_mllr.adapt.transforms import Transforms
from online_mllr.errors import OptionError
from online_mllr.kernels import lanes
from online_mllr.kernels.jit import kernel
from online_mllr.trees.classes import nearest_chosen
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
        means = self.mixtures.means
        return np.asarray(np.einsum("gij,gj->gi", self.estimator.couplings[: len(means)], means), np.float32)


class ExactMllr(Mllr):
    estimator: ExactEstimator

    def estimate(self, transforms: Transforms, evidence: Evidence) -> Transforms:
        found, stats = super().estimate(transforms, evidence), evidence.stats
        if found.means is None:
            return found
        columns, leaves = self.estimator.regression.columns, self.tree.leaves
        steps = (found.means[leaves] - np.eye(*found.means.shape[1:]))[
            :, np.arange(self.mixtures.dim), columns
        ]
        slopes = self._coupling(stats, transforms).gradient(steps / 2, np.arange(len(leaves))[:, None].copy())
        return replace(found, gain=found.gain + float(np.vdot(steps, slopes) / found.occupancies[0]))

    def _solve(
        self, grams: Floats, targets: Floats, chosen: Bools, stats: Statistics, transforms: Transforms
    ) -> tuple[Floats, Bools]:
        steps, solved = super()._solve(grams, targets, chosen, stats, transforms)
        if not len(nodes := np.flatnonzero(solved)):
            return steps, solved
        # From here on a node is its place among the solved ones. One more entry lets -1 stand for none.
        nearest = nearest_chosen(self.tree, solved)
        places = np.append(np.where(nearest >= 0, np.searchsorted(nodes, nearest), -1), -1)
        above, paths = np.append(places[self.tree.parents[nodes]], -1), [places[self.tree.leaves]]
        while (higher := above[paths[-1]]).max() >= 0:
            paths.append(higher)
        weight, coupling = self.options.node_prior, self._coupling(stats, transforms)
        pulls = weight * (self.estimator.regression.prior if weight else grams)[nodes]
        least = self.estimator.tolerance * (transforms.occupancies[nodes] + weight)
        exact = maximise(coupling, steps[nodes], np.column_stack(paths), above, grams[nodes], pulls, least)
        return np.vstack([exact, np.zeros_like(exact[:1])])[places[:-1]], solved

    def _coupling(self, stats: Statistics, transforms: Transforms) -> Coupling:
        members, starts = self.tree.by_leaf
        kept = np.flatnonzero(stats.counts[members])
        seen, mixtures = members[kept].astype(np.int64), self.mixtures
        counts = stats.counts[seen]
        residuals = transforms.moved_sums(counts, stats.sums[seen]) - counts[:, None] * mixtures.means[seen]
        arrays = (
            np.asarray(each, np.float32)
            for each in (rows.extend(mixtures.long_means[seen]), counts, residuals)
        )
        columns = np.ascontiguousarray(self.estimator.regression.columns)
        return Coupling(self.estimator.couplings, columns, seen, np.searchsorted(kept, starts), *arrays)


def _padded(array: Floats) -> Floats:
    """In float32, with spare rows so that a kernel can read a whole vector from anywhere in the last."""
    padded = np.zeros((len(array) + lanes.WIDTH, *array.shape[1:]), np.float32)
    padded[: len(array)] = array
    return padded


@kernel
def _scatters(vectors: Floats, frames: Ints, weights: Floats, starts: Ints) -> Floats:
    """(n, pairs) Σ γ vvᵀ of each Gaussian, whose entries in `frames` and `weights` begin at `starts` (n+1,).

    `vectors` are padded. What a store spills past a row is overwritten by the next.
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
