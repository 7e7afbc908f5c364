"""What adaptation estimates."""

from dataclasses import dataclass

import numpy as np

from online_mllr._arrays import Floats, Ints
from online_mllr.adapt.rows import extend
from online_mllr.trees.tree import NO_NODE, RegressionTree


@dataclass(frozen=True, eq=False)
class Transforms:
    """A speaker's transforms, each [A b] and each from the original model or features. None changes nothing."""

    tree: RegressionTree
    occupancies: Floats  # (N,) frames below each node
    classes: Ints  # (N,) the node whose transform each node uses, or -1 for none
    feature: Floats | None = None  # (D, D+1) fMLLR: x' = Ax + b
    means: Floats | None = None  # (N, D, D+1) MLLR: μ' = Aμ + b; a node repeats the matrix that it uses
    variance_scales: Floats | None = None  # (N, D) σ'² = hσ², likewise
    gain: float = 0.0  # what fMLLR and MLLR add to the auxiliary function, for each frame

    @property
    def nodes_in_use(self) -> Ints:
        return np.setdiff1d(self.classes[self.tree.leaves], [NO_NODE])

    def moved_means(self, means: Floats) -> Floats:
        """(G, D) each mean, moved by its leaf's matrix."""
        if self.means is None:
            return means
        moved = np.empty((len(means), self.means.shape[1]))
        for leaf in self.tree.leaves:
            members = np.flatnonzero(self.tree.gaussian_nodes == leaf)
            moved[members] = extend(means[members]) @ self.means[leaf].T
        return moved

    def moved_sums(self, counts: Floats, sums: Floats) -> Floats:
        """(n, D) Σ γ x' from Σ γ (n,) and Σ γ x (n, D)."""
        return sums if self.feature is None else np.column_stack([sums, counts]) @ self.feature.T
