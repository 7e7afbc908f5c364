"""Choosing classes by V-fold cross-validation (Gales 1996, section 5.1), from statistics alone."""

from collections.abc import Sequence

import numpy as np

from online_mllr._arrays import Bools, Floats
from online_mllr.adapt import rows
from online_mllr.adapt.regression import Regression


def validated(regression: Regression, folds: Sequence[tuple[Floats, Floats]], candidates: Bools) -> Bools:
    """(N,) the `candidates` whose transform fits held-out data better than their parent's, as did each one above.

    A fold is the G (L, pairs, D) and the k (L, W, D) of each leaf.
    """
    tree, nodes = regression.tree, np.flatnonzero(candidates).tolist()
    sums = [(tree.sum_leaves(grams), tree.sum_leaves(targets)) for grams, targets in folds]
    all_grams, all_targets = (sum(part) for part in zip(*sums, strict=True))
    advantage = np.zeros(tree.num_nodes)
    for grams, targets in sums:
        steps, _ = regression.solve(all_grams - grams, all_targets - targets, candidates)
        for node in nodes:
            advantage[node] += rows.gain(grams[node], targets[node], steps[node])
            advantage[node] -= rows.gain(grams[node], targets[node], steps[tree.parents[node]]) if node else 0
    chosen = advantage > 0
    for node in range(1, tree.num_nodes):
        chosen[node] &= chosen[tree.parents[node]]
    return chosen
