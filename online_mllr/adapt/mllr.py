"""Mean MLLR over a regression tree (Leggetter and Woodland 1995; Gales 1996).

Each row solves G d = k for its *step* d away from the identity, where with ξ the mean's free columns,
G = Σ γ p ξξᵀ and k = Σ γ p (x - μ) ξ. No data and a bias-only transform then need no special case.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from online_mllr._arrays import Bools, Floats, Ints
from online_mllr._jit import kernel
from online_mllr.acoustic.mixtures import Mixtures
from online_mllr.adapt import rows
from online_mllr.trees.tree import RegressionTree

# A node's better step, given the node, its G with the prior, that G's factor, and the step that solves it.
Correction = Callable[[int, Floats, Floats, Floats], Floats]
_EXTENSION_RIDGE = 0.1  # added in the prior to the variance of XMLLR's entries, which a small class lacks


class Regression:
    """The part of MLLR that is the same for every speaker. `columns` is from `rows.free_columns`."""

    def __init__(self, mixtures: Mixtures, tree: RegressionTree, columns: Ints) -> None:
        self.mixtures, self.tree, self.columns = mixtures, tree, columns
        self._extended = rows.extend(mixtures.long_means)

    def empty_grams(self) -> Floats:
        width, dim = self.columns.shape
        return np.zeros((len(self.tree.leaves), width * (width + 1) // 2, dim))

    def add_grams(self, grams: Floats, counts: Floats) -> Floats:
        """Add to each leaf's G (L, pairs, D) what Gaussians with `counts` (G,) give. Returns `grams`."""
        _add_grams(
            grams, self.tree.gaussian_leaves, self._extended, self.columns, self.mixtures.precisions, counts
        )
        return grams

    def targets(self, gaussians: Ints, counts: Floats, sums: Floats) -> Floats:
        """(L, W, D) each leaf's k, from Σ γ (n,) and Σ γ x (n, D) of some Gaussians (n,)."""
        leaves = self.tree.gaussian_leaves[gaussians]
        order = np.argsort(
            leaves.astype(np.uint16 if len(self.tree.leaves) < 1 << 16 else np.int64), kind="stable"
        )
        ends = np.cumsum(np.bincount(leaves, minlength=len(self.tree.leaves))).tolist()
        products = np.empty((len(ends), self._extended.shape[1], self.mixtures.dim))
        for leaf, own in enumerate(np.split(order, ends[:-1])):
            means = self._extended.take(gaussians[own], 0)
            residuals = _residuals(means, self.mixtures.precisions, gaussians, counts, sums, own)
            np.matmul(means.T, residuals, out=products[leaf])
        return np.take_along_axis(products, self.columns[None], axis=1)

    def solve(
        self,
        grams: Floats,
        targets: Floats,
        wanted: Bools,
        prior_frames: float = 0,
        correct: Correction | None = None,
    ) -> tuple[Floats, Bools]:
        """The steps (N, W, D) of the `wanted` nodes, from each node's G and k; and (N,) which were solved.

        Any other node, and a singular one, takes its parent's step. A prior pulls a node toward its parent
        with the weight of so many frames, and twice as many below the root.
        """
        nodes = np.flatnonzero(wanted)
        factors = grams.take(nodes, 0)
        for factor, node in zip(factors, nodes.tolist(), strict=True) if prior_frames else ():
            factor += prior_frames * self.prior[node]  # a node at a time stays in the processor's cache
        systems = dict(zip(nodes.tolist(), factors.copy(), strict=True)) if correct else {}
        solved = np.zeros(len(wanted), bool)
        solved[nodes] = rows.factorise(factors)
        factor_of = dict(zip(nodes.tolist(), factors, strict=True))
        steps = np.zeros_like(targets)
        for node, parent in enumerate(self.tree.parents.tolist()):
            if node:
                steps[node] = steps[parent]
            if solved[node]:
                steps[node] += rows.solve(
                    factor_of[node], targets[node] - rows.multiply(grams[node], steps[node])
                )
                if correct:
                    steps[node] = correct(node, systems[node], factor_of[node], steps[node])
        return steps, solved

    def matrices(self, steps: Floats) -> Floats:
        """Steps (n, W, D) as transforms (n, D, E+1)."""
        dim, width = self.mixtures.dim, self._extended.shape[1]
        matrices = np.zeros((len(steps), dim, width))
        matrices[:, np.arange(dim), self.columns] = steps
        matrices += np.eye(dim, width)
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
def _add_grams(
    grams: Floats, leaves: Ints, extended: Floats, columns: Ints, precisions: Floats, counts: Floats
) -> None:
    width, dim = columns.shape
    xi, weighted = np.empty((width, dim)), np.empty(dim)
    for g in range(len(counts)):
        if counts[g] == 0:
            continue
        gram = grams[leaves[g]]
        for a in range(width):
            for i in range(dim):
                xi[a, i] = extended[g, columns[a, i]]
                weighted[i] = counts[g] * precisions[g, i] * xi[a, i]
            for b in range(a + 1):
                for i in range(dim):
                    gram[a * (a + 1) // 2 + b, i] += weighted[i] * xi[b, i]


@kernel
def _residuals(
    means: Floats, precisions: Floats, gaussians: Ints, counts: Floats, sums: Floats, own: Ints
) -> Floats:
    """Σ γ p (x - μ) of the entries `own`, whose `means` are given."""
    residuals = np.empty((len(own), sums.shape[1]))
    for row, n in enumerate(own):
        for i in range(sums.shape[1]):
            residuals[row, i] = precisions[gaussians[n], i] * (sums[n, i] - counts[n] * means[row, i])
    return residuals
