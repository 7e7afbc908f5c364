"""The regression tree."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from online_mllr._arrays import Bools, Floats, Ints
from online_mllr.errors import InputError
from online_mllr.kernels.jit import kernel

NO_NODE = -1


@dataclass(frozen=True, eq=False)
class Mixing:
    """Fuzzy classes: each leaf's transform is a weighted sum of the transforms of P nodes."""

    nodes: Ints  # (P,)
    weights: Floats  # (L, P) a leaf with only zeros, such as silence, takes no part


@dataclass(frozen=True, eq=False)
class Predictors:
    """How each leaf's mean follows each node's from speaker to speaker, for leaves that a speaker has not used."""

    centres: Floats  # (N, D) the average speaker's mean
    correlations: Floats  # (L, N)
    slopes: Floats  # (L, N) of the leaf's mean on the node's


@dataclass(frozen=True, eq=False, repr=False)
class RegressionTree:
    """Nested classes of Gaussians. Node 0 is the root, and a parent comes before its children."""

    parents: Ints  # (N,) NO_NODE for the root
    gaussian_nodes: Ints  # (G,) the leaf that holds each Gaussian
    names: tuple[str, ...] = ()  # of each node, if they have any
    coefficients: Floats | None = None  # (N,) the correlation of a node's two children; 0 if it is no merge
    mixing: Mixing | None = None
    predictors: Predictors | None = None

    @classmethod
    def single(cls, gaussians: int) -> "RegressionTree":
        """One class for all of so many Gaussians."""
        return cls(np.array([NO_NODE]), np.zeros(gaussians, np.int64))

    def __repr__(self) -> str:
        return f"<RegressionTree: {len(self.gaussian_nodes)} Gaussians in {len(self.leaves)} leaves>"

    @property
    def num_nodes(self) -> int:
        return len(self.parents)

    @cached_property
    def leaves(self) -> Ints:
        """(L,) the nodes with no children: the base classes."""
        return np.flatnonzero(np.bincount(self.parents[1:], minlength=self.num_nodes) == 0)

    @cached_property
    def gaussian_leaves(self) -> Ints:
        """(G,) each Gaussian's place in `leaves`."""
        return np.searchsorted(self.leaves, self.gaussian_nodes)

    @cached_property
    def leaf_members(self) -> list[Ints]:
        """The Gaussians of each leaf."""
        members, starts = self.by_leaf
        return np.split(members.astype(np.int64), starts[1:-1])

    @cached_property
    def by_leaf(self) -> tuple[Ints, Ints]:
        """For kernels: the Gaussians (G,), leaf after leaf, and where each leaf's begin (L+1,)."""
        sizes = np.bincount(self.gaussian_leaves, minlength=len(self.leaves))
        return np.argsort(self.gaussian_leaves, kind="stable").astype(np.uint32), np.cumsum([0, *sizes])

    @cached_property
    def depths(self) -> Ints:
        depths = np.zeros(self.num_nodes, np.int64)
        for node in range(1, self.num_nodes):
            depths[node] = depths[self.parents[node]] + 1
        return depths

    def children(self, node: int) -> Ints:
        return np.flatnonzero(self.parents == node)

    def gaussians(self, node: int) -> Bools:
        """(G,) which Gaussians lie below `node`."""
        below = np.arange(self.num_nodes) == node
        for other in range(node + 1, self.num_nodes):
            below[other] = below[self.parents[other]]
        return np.take(below, self.gaussian_nodes)

    def sum_leaves(self, values: Floats) -> Floats:
        """From a value for each leaf (L, ...) to the sum below each node (N, ...)."""
        sums = np.empty((self.num_nodes, *values.shape[1:]))
        flat = np.ascontiguousarray(values, np.float64).reshape(len(self.leaves), -1)
        _sum_up(sums.reshape(self.num_nodes, -1), flat, self.parents.astype(np.int64))
        return sums

    def sum_gaussians(self, values: Floats | Bools) -> Floats:
        """From a number for each Gaussian (G,) to the sum below each node (N,)."""
        return self.sum_leaves(np.bincount(self.gaussian_leaves, values, len(self.leaves)).astype(float))

    def arrays(self) -> dict[str, np.ndarray]:
        """All the numbers that make the tree, by name."""
        arrays: dict[str, np.ndarray] = {"parents": self.parents, "gaussian_nodes": self.gaussian_nodes}
        if self.coefficients is not None:
            arrays["coefficients"] = self.coefficients
        for prefix, part in (("mixing", self.mixing), ("predictors", self.predictors)):
            arrays |= {f"{prefix}/{name}": array for name, array in vars(part).items()} if part else {}
        return arrays

    def same_as(self, other: "RegressionTree") -> bool:
        ours, theirs = self.arrays(), other.arrays()
        return ours.keys() == theirs.keys() and all(np.array_equal(ours[name], theirs[name]) for name in ours)

    def fault(self) -> str | None:
        """What is wrong with arrays that came from a file, if anything."""
        parents, nodes = self.parents, self.gaussian_nodes
        if any(array.ndim != 1 or array.dtype.kind != "i" or not len(array) for array in (parents, nodes)):
            return "the tree is empty or malformed"
        if (
            parents[0] != NO_NODE
            or not ((parents[1:] >= 0) & (parents[1:] < np.arange(1, len(parents)))).all()
        ):
            return "the nodes do not form a tree"
        return None if np.isin(nodes, self.leaves).all() else "a Gaussian is in no leaf"


@kernel
def _sum_up(sums: Floats, values: Floats, parents: Ints) -> None:
    """Backward, so that a node is complete, and still in the cache, when it is added to its parent."""
    leaf, begun = len(values), np.zeros(len(parents), np.bool_)
    for node in range(len(parents) - 1, -1, -1):
        own, parent = sums[node], sums[max(parents[node], 0)]
        if not begun[node]:
            leaf -= 1
            for i in range(len(own)):
                own[i] = values[leaf, i]
        if node:
            first, begun[parents[node]] = not begun[parents[node]], True
            for i in range(len(own)):
                parent[i] = own[i] if first else parent[i] + own[i]


def check_tree(tree: RegressionTree, gaussians: int, dim: int) -> None:
    """Raises unless `tree` can serve a model of that size."""
    if not isinstance(tree, RegressionTree):
        raise InputError(f"{tree!r} is not a regression tree. Read a file with load_tree.")
    if len(tree.gaussian_nodes) != gaussians or (tree.predictors and tree.predictors.centres.shape[1] != dim):
        raise InputError(
            f"The regression tree is for another model, with {len(tree.gaussian_nodes)} Gaussians; this one has "
            f"{gaussians} of {dim} dimensions. Build it for this model with `online-mllr tree`."
        )
