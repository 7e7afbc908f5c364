"""Fuzzy classes (Gales 1996, sections 3.2 and 4): a leaf's transform is a weighted sum of P transforms.

`grams` (L, pairs, D) and `targets` (L, W, D) are the leaves' G and k. As in `mllr`, a transform is held as its
step (W, D) away from `unit`, the identity's free entries; but it is whole transforms that are weighted.
"""

import numpy as np

from online_mllr._arrays import Floats, Ints
from online_mllr.adapt import rows
from online_mllr.trees.classes import nearest_chosen
from online_mllr.trees.tree import NO_NODE, RegressionTree


def unit_rows(columns: Ints) -> Floats:
    """(W, D) the identity transform, in the free `columns` of each row."""
    return np.asarray(columns == np.arange(columns.shape[1]), float)


def mix(weights: Floats, steps: Floats, unit: Floats) -> Floats:
    """(L, W, D) the leaves' steps, from their weights (L, P) and the P steps."""
    return np.asarray(np.tensordot(weights, steps + unit, 1) - unit)


def transform_equations(
    grams: Floats, targets: Floats, weights: Floats, unit: Floats
) -> tuple[Floats, Floats]:
    """Appendix B: blocks G (P, P, pairs, D) and k (P, W, D), such that the best steps d have Σq G[p,q] d[q] = k[p]."""
    products = weights[:, :, None] * weights[:, None, :]
    blocks = np.tensordot(products, grams, (0, 0))
    shortfall = np.tensordot(weights * (1 - weights.sum(1, keepdims=True)), grams, (0, 0))
    return blocks, np.tensordot(weights, targets, (0, 0)) + [rows.multiply(each, unit) for each in shortfall]


def solve_jointly(blocks: Floats, targets: Floats) -> Floats | None:
    """(P, W, D) all the steps from one system of PW unknowns a row, or None if that is singular."""
    count, width, dim = targets.shape
    high, low = np.tril_indices(count * width)
    factor = blocks[high // width, low // width, rows.pair_index(high % width, low % width)][None]
    if not rows.factorise(factor)[0]:
        return None
    return rows.solve(factor[0], targets.reshape(-1, dim)).reshape(targets.shape)


def solve_in_turn(blocks: Floats, targets: Floats, start: Floats, sweeps: int) -> Floats | None:
    """The same, approached from `start` one transform at a time. Each block is factorised only once."""
    each = np.arange(len(blocks))
    factors, steps = blocks[each, each], start.copy()
    if not rows.factorise(factors).all():
        return None
    for p in np.tile(each, sweeps):
        steps[p] += rows.solve(factors[p], targets[p] - sum(map(rows.multiply, blocks[p], steps)))
    return steps


def solve(blocks: Floats, targets: Floats, start: Floats, sweeps: int) -> Floats | None:
    """Jointly, unless a number of `sweeps` is given."""
    return solve_in_turn(blocks, targets, start, sweeps) if sweeps else solve_jointly(blocks, targets)


def weight_equations(
    grams: Floats, targets: Floats, matrices: Floats, present: Floats
) -> tuple[Floats, Floats]:
    """Appendix C: Z (L, P, P) and v (L, P), such that Z⁻¹v is the best change to a leaf's weights.

    `matrices` (P, W, D) are whole transforms, and `present` (L, W, D) the leaves' steps as they stand.
    """
    flat = matrices.reshape(len(matrices), -1)
    high, low = np.tril_indices(matrices.shape[1])
    products = matrices[:, None, high] * matrices[None, :, low] * np.where(high == low, 0.5, 1)[:, None]
    half = np.tensordot(grams, products, ([1, 2], [2, 3]))
    residuals = targets - list(map(rows.multiply, grams, present))
    return half + half.swapaxes(1, 2), residuals.reshape(len(grams), -1) @ flat.T


def weight_changes(curvatures: Floats, slopes: Floats) -> Floats:
    """(n, P) Z⁻¹v. Where transforms repeat each other or data is lacking, the smallest change that does as well."""
    return np.asarray((np.linalg.pinv(curvatures, 1e-10, hermitian=True) @ slopes[..., None])[..., 0])


def run_time_steps(
    tree: RegressionTree,
    grams: Floats,
    targets: Floats,
    matrices: Floats,
    present: Floats,
    enough: np.ndarray,
) -> Floats:
    """(L, W, D) `present`, with weights fitted to this speaker at the deepest nodes that have `enough` (N,) data."""
    nodes = nearest_chosen(tree, enough)[tree.leaves]
    sums = map(tree.sum_leaves, weight_equations(grams, targets, matrices, present))
    changes = weight_changes(*(each[nodes] for each in sums)) * (nodes != NO_NODE)[:, None]
    return np.asarray(present + np.tensordot(changes, matrices, 1))
