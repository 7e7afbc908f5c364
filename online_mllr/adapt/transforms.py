"""What adaptation estimates."""

from dataclasses import dataclass, replace

import numpy as np

from online_mllr._arrays import Floats, Ints
from online_mllr._jit import kernel
from online_mllr.acoustic.mixtures import Mixtures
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
        """(G, D) each mean, moved by its leaf's matrix."""
        if self.means is None:
            return means
        moved = np.empty((len(means), self.means.shape[1]))
        for leaf, members in zip(self.tree.leaves, self.tree.leaf_members, strict=True):
            matrix = self.means[leaf]
            _place(moved, members, means.take(members, 0) @ matrix[:, :-1].T, matrix[:, -1].copy())
        return moved

    def moved_sums(self, counts: Floats, sums: Floats) -> Floats:
        """(n, D) Σ γ x' from Σ γ (n,) and Σ γ x (n, D)."""
        return sums if self.feature is None else np.column_stack([sums, counts]) @ self.feature.T


@kernel
def _place(means: Floats, members: Ints, products: Floats, bias: Floats) -> None:
    for n, g in enumerate(members):
        for i in range(len(bias)):
            means[g, i] = products[n, i] + bias[i]
