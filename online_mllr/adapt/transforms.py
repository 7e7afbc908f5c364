"""What adaptation estimates."""

from dataclasses import dataclass, replace

import numpy as np

from online_mllr._arrays import Floats, Ints
from online_mllr.acoustic.mixtures import Mixtures
from online_mllr.kernels import lanes
from online_mllr.kernels.jit import kernel
from online_mllr.kernels.products import foresee, four_from, tile
from online_mllr.trees.tree import NO_NODE, RegressionTree


@dataclass(frozen=True, eq=False)
class Transforms:
    """A speaker's transforms, each [A b] and each from the original model or features. None changes nothing."""

    tree: RegressionTree
    occupancies: Floats  # (N,) frames below each node
    classes: Ints  # (N,) the node whose transform each node uses, or -1 for none
    feature: Floats | None = None  # (D, D+1) fMLLR: x' = Ax + b
    means: Floats | None = None  # (N, D, E+1) MLLR: μ' = Aμ + b; a node repeats the matrix that it uses
    variance_scales: Floats | None = None  # (N, D) σ'² = hσ², likewise
    gain: float = 0.0  # what fMLLR and MLLR add to the auxiliary function, for each frame
    targets: Floats | None = None  # (L, W, D) each leaf's k, which holds for as long as `feature` does

    @property
    def nodes_in_use(self) -> Ints:
        return np.setdiff1d(self.classes[self.tree.leaves], [NO_NODE])

    def untied(self) -> "Transforms":
        """With a class of its own for each leaf whose matrix is no longer its class's, as after fuzzy weighting."""
        if self.means is None:
            return self
        leaves, classes = self.tree.leaves, self.classes.copy()
        differ = (self.means[leaves] != self.means[classes[leaves].clip(0)]).any(axis=(1, 2))
        differ |= (classes[leaves] == NO_NODE) & (self.means[leaves] != np.eye(*self.means.shape[1:])).any(
            (1, 2)
        )
        classes[leaves[differ]] = leaves[differ]
        return replace(self, classes=classes)

    def adapted_means(self, mixtures: Mixtures) -> Floats:
        """(G, D) as `moved_means`, of means that may be XMLLR's long ones."""
        return mixtures.means if self.means is None else self.moved_means(mixtures.long_means)

    def moved_means(self, means: Floats) -> Floats:
        """(G, D) each mean, moved by its leaf's matrix, in the means' precision."""
        if self.means is None:
            return means
        if (len(self.tree.gaussian_nodes), self.means.shape[2] - 1) != means.shape:
            raise ValueError(f"cannot move {means.shape} with {self.means.shape}")
        moved = np.empty((len(means), self.means.shape[1]), means.dtype)
        matrices = self.means[self.tree.leaves].transpose(0, 2, 1).astype(means.dtype, "C")
        _move(moved, np.ascontiguousarray(means), matrices, _spans(matrices), *self.tree.by_leaf)
        return moved

    def with_variances(self, mixtures: Mixtures) -> Mixtures:
        """With each variance scaled as its leaf's are."""
        scales = self.variance_scales
        return (
            mixtures if scales is None else mixtures.with_scaled_variances(scales[self.tree.gaussian_nodes])
        )

    def moved_sums(self, counts: Floats, sums: Floats) -> Floats:
        """(n, D) Σ γ x' from Σ γ (n,) and Σ γ x (n, D)."""
        return sums if self.feature is None else np.column_stack([sums, counts]) @ self.feature.T


def _spans(matrices: Floats) -> Ints:
    """(n, 2) for each 16 columns, the range of rows outside which all the matrices are zero, but for the bias."""
    used = np.logical_or.reduceat(matrices[:, :-1].any(0), range(0, matrices.shape[2], lanes.WIDTH), axis=1)
    return np.column_stack([used.argmax(0), len(used) - used[::-1].argmax(0)])


@kernel
def _move(moved: Floats, means: Floats, matrices: Floats, spans: Ints, members: Ints, starts: Ints) -> None:
    """`matrices` (L, E+1, D) are transposed. Most of a block-diagonal one is zero, and is left out."""
    for leaf in range(len(matrices)):
        matrix, own = matrices[leaf], members[starts[leaf] : starts[leaf + 1]]
        for n in range(0, len(own), 4):
            a, b, c, d = four_from(n, len(own))
            gaussians = own[a], own[b], own[c], own[d]
            for place in range(n, n + 4):
                foresee(means, own, place)
                foresee(moved, own, place)
            for part in range(len(spans)):
                first = part * lanes.WIDTH
                products = tile(means, gaussians, matrix, first, spans[part, 0], spans[part, 1])
                bias = lanes.read(matrix, len(matrix) - 1, first)
                for step in range(4):
                    lanes.write(moved, gaussians[step], first, products[step] + bias)
