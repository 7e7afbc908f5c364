"""Mean MLLR over a regression tree (Leggetter and Woodland 1995; Gales 1996).

Each row solves G d = k for its *step* d away from the identity, where with ξ the mean's free columns,
G = Σ γ p ξξᵀ and k = Σ γ p (x - μ) ξ. No data and a bias-only transform then need no special case.
"""

from functools import cached_property

import numpy as np

from online_mllr._arrays import Bools, Floats, Ints
from online_mllr.acoustic.mixtures import Mixtures
from online_mllr.adapt import leaf_sums, rows
from online_mllr.kernels import lanes
from online_mllr.kernels.jit import kernel
from online_mllr.trees.tree import RegressionTree

_EXTENSION_RIDGE = 0.1  # added in the prior to the variance of XMLLR's entries, which a small class lacks


class Regression:
    """The part of MLLR that is the same for every speaker. `columns` is from `rows.free_columns`.

    Products are worked out in the precision of the mixtures' means, and summed and solved in double precision.
    """

    def __init__(self, mixtures: Mixtures, tree: RegressionTree, columns: Ints) -> None:
        self.mixtures, self.tree, self.columns = mixtures, tree, columns
        self._extended = rows.extend(mixtures.long_means, mixtures.means.dtype)
        self._smallest_pivot = max(rows.SMALLEST_PIVOT, 100 * float(np.finfo(mixtures.means.dtype).eps))
        self._layout = leaf_sums.Layout.of(tree, columns, self._extended, mixtures.precisions)
        streams = np.append(mixtures.streams, np.full(self._extended.shape[1] - mixtures.dim, -1))[columns]
        foreign, row = np.nonzero((streams >= 0) & (streams != mixtures.streams))
        self._pinned = rows.pair_index(foreign, foreign), row

    def empty_grams(self) -> Floats:
        width, dim = self.columns.shape
        return np.zeros((len(self.tree.leaves), width * (width + 1) // 2, dim))

    def add_grams(self, grams: Floats, counts: Floats) -> Floats:
        """Add to each leaf's G (L, pairs, D) what Gaussians with `counts` (G,) give. Returns `grams`."""
        leaf_sums.add_grams(grams, self._layout, counts)
        pairs, row = self._pinned  # another stream's column is always zero, and would leave G singular
        grams[:, pairs, row] = grams[:, -1, row]
        return grams

    def targets(self, counts: Floats, sums: Floats, feature: Floats | None = None) -> Floats:
        """(L, W, D) each leaf's k, from Σ γ (G,) and Σ γ x (G, D), once the transform `feature` has moved x."""
        matrix = rows.identity(self.mixtures.dim) if feature is None else feature
        targets = np.zeros((len(self.tree.leaves), *self.columns.shape))
        leaf_sums.add_targets(
            targets,
            self._layout,
            counts,
            np.ascontiguousarray(sums),
            matrix.T.astype(self._extended.dtype, "C"),
        )
        return targets

    def solve(
        self, grams: Floats, targets: Floats, wanted: Bools, prior_frames: float = 0
    ) -> tuple[Floats, Bools]:
        """The steps (N, W, D) of the `wanted` nodes, from each node's G and k; and (N,) which were solved.

        Any other node, and a singular one, takes its parent's step. A prior pulls a node toward its parent
        with the weight of so many frames, and twice as many below the root.
        """
        steps, solved = np.zeros_like(targets), wanted.copy()
        prior, weight = self.prior if prior_frames else grams, float(prior_frames)
        _descend(steps, solved, grams, targets, prior, weight, self.tree.parents, self._smallest_pivot)
        return steps, solved

    def matrices(self, steps: Floats) -> Floats:
        """Steps (n, W, D) as transforms (n, D, E+1)."""
        matrices = np.zeros((len(steps), self.mixtures.dim, self._extended.shape[1]))
        _spread(matrices, steps, self.columns)
        return matrices

    @cached_property
    def prior(self) -> Floats:
        """(N, pairs, D) the G of one frame, were each Gaussian seen in proportion to its mixture weight."""
        weights = self.mixtures.weights
        grams = self.tree.sum_leaves(self.add_grams(self.empty_grams(), weights))
        extra = np.flatnonzero(self.columns[:-1, 0] >= self.mixtures.dim)
        grams[:, rows.pair_index(extra, extra)] += _EXTENSION_RIDGE * grams[:, -1:]
        scale = np.where(self.tree.depths == 0, 1, 2) / np.maximum(self.tree.sum_gaussians(weights), 1e-30)
        return np.asarray(grams * scale[:, None, None])


@kernel
def _descend(
    steps: Floats,
    solved: Bools,
    grams: Floats,
    targets: Floats,
    prior: Floats,
    weight: float,
    parents: Ints,
    smallest: float,
) -> None:
    """`Regression.solve`. `solved` comes as the wanted nodes."""
    factor = np.empty_like(grams[:1])
    for node in range(len(steps)):
        step = steps[node]
        if node:
            _mix(step, steps[parents[node]], 0.0, step)
        if solved[node]:
            _mix(factor[0], grams[node], weight, prior[node])
            solved[node] = rows.factorise(factor, smallest)[0]
        if solved[node]:
            rest = rows.multiply(grams[node], step)
            _mix(rest, targets[node], -1.0, rest)
            _mix(step, step, 1.0, rows.solve(factor[0], rest))


@kernel
def _mix(out: Floats, first: Floats, weight: float, second: Floats) -> None:
    """out = first + weight * second. Numba's own array arithmetic takes seconds to compile."""
    for row in range(len(out)):
        for i in range(0, out.shape[1], lanes.WIDTH):
            lanes.write(out, row, i, lanes.read(first, row, i) + lanes.read(second, row, i) * weight)


@kernel
def _spread(matrices: Floats, steps: Floats, columns: Ints) -> None:
    for n in range(len(steps)):
        for i in range(columns.shape[1]):
            for a in range(len(columns)):
                matrices[n, i, columns[a, i]] = steps[n, a, i]
            matrices[n, i, i] += 1
