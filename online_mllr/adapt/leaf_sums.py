"""The kernels that turn the Gaussians' counts and sums into each leaf's G and k, as `mllr` defines them."""

from typing import NamedTuple

import numpy as np

from online_mllr._arrays import Floats, Ints
from online_mllr.adapt.statistics import add_outer_products
from online_mllr.kernels import lanes
from online_mllr.kernels.jit import kernel
from online_mllr.kernels.products import add_product, foresee
from online_mllr.trees.tree import RegressionTree

_BATCH = 64  # Gaussians that are gathered and multiplied at a time, so that they stay in the nearest cache


class Layout(NamedTuple):
    """A regression as the kernels read it. A *band* is a run of rows that have the same free columns."""

    members: Ints  # (G,) the Gaussians, leaf after leaf
    starts: Ints  # (L+1,) where each leaf's begin
    edges: Ints  # (B+1,) each band's first row
    columns: Ints  # (B, W)
    extended: Floats  # (G, E+1) the means, and a one
    precisions: Floats  # (G, D)

    @classmethod
    def of(cls, tree: RegressionTree, columns: Ints, extended: Floats, precisions: Floats) -> "Layout":
        edges = np.flatnonzero(np.diff(columns[0], prepend=-1, append=-1))
        by_band = columns.T[edges[:-1]].astype(np.uint64, order="C")
        return cls(*tree.by_leaf, edges, by_band, extended, np.ascontiguousarray(precisions))


@kernel
def add_grams(grams: Floats, layout: Layout, counts: Floats) -> None:
    weights = np.empty((_BATCH, grams.shape[2]), layout.extended.dtype)
    for leaf in range(len(grams)):
        seen = _seen(layout, leaf, counts)
        for start in range(0, len(seen), _BATCH):
            batch = seen[start : start + _BATCH]
            for n, g in enumerate(batch):
                foresee(layout.extended, seen, start + n)
                foresee(layout.precisions, seen, start + n)
                for first in range(0, weights.shape[1], lanes.WIDTH):
                    lanes.write(weights, n, first, lanes.read(layout.precisions, g, first) * counts[g])
            for band, columns in enumerate(layout.columns):
                own = slice(layout.edges[band], layout.edges[band + 1])
                regressors = _regressors(layout.extended, batch, columns)
                add_outer_products(grams[leaf, :, own], regressors, weights[: len(batch), own])


@kernel
def add_targets(targets: Floats, layout: Layout, counts: Floats, sums: Floats, matrix: Floats) -> None:
    """`matrix` (D+1, D) is the feature transform, transposed."""
    dim, extended = sums.shape[1], layout.extended
    moments = np.empty((_BATCH, dim + 1), matrix.dtype)
    for leaf in range(len(targets)):
        seen = _seen(layout, leaf, counts)
        for start in range(0, len(seen), _BATCH):
            batch = seen[start : start + _BATCH]
            residuals = np.empty((len(batch), dim), matrix.dtype)
            for n, g in enumerate(batch):
                foresee(sums, seen, start + n)
                foresee(extended, seen, start + n)
                foresee(layout.precisions, seen, start + n)
                for first in range(0, dim, lanes.WIDTH):
                    lanes.write(moments, n, first, lanes.read(sums, g, first))
                    lanes.write(residuals, n, first, lanes.read(extended, g, first) * -counts[g])
                moments[n, dim] = counts[g]
            add_product(residuals, moments, matrix)
            for n, g in enumerate(batch):
                for first in range(0, dim, lanes.WIDTH):
                    precision = lanes.read(layout.precisions, g, first)
                    lanes.write(residuals, n, first, lanes.read(residuals, n, first) * precision)
            for band, columns in enumerate(layout.columns):
                own = slice(layout.edges[band], layout.edges[band + 1])
                add_product(targets[leaf, :, own], _regressors(extended, batch, columns), residuals[:, own])


@kernel
def _seen(layout: Layout, leaf: int, counts: Floats) -> Ints:
    """The leaf's Gaussians that have a count."""
    members = layout.members[layout.starts[leaf] : layout.starts[leaf + 1]]
    seen, found = np.empty(len(members), members.dtype), 0
    for g in members:
        seen[found] = g
        found += counts[g] != 0
    return seen[:found]


@kernel
def _regressors(extended: Floats, gaussians: Ints, columns: Ints) -> Floats:
    """(W, n) the ξ of some Gaussians."""
    regressors = np.empty((len(columns), len(gaussians)), extended.dtype)
    for a in range(len(columns)):
        column = columns[a]
        for n in range(len(gaussians)):
            regressors[a, n] = extended[gaussians[n], column]
    return regressors
