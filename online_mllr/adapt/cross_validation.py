"""Choosing classes by V-fold cross-validation (Gales 1996, section 5.1), from statistics alone."""

from collections.abc import Sequence

import numpy as np

from online_mllr._arrays import Bools, Floats
from online_mllr.adapt import rows
from online_mllr.adapt.mllr import Regression


def validated(regression: Regression, folds: Sequence[tuple[Floats, Floats]]) -> Bools:
    """(N,) the nodes whose transform fits held-out data better than their parent's, as did each one above.

    A fold is the G (L, pairs, D) and the k (L, W, D) of each leaf.
    """
    tree = regression.tree
    all_grams, all_targets = (tree.sum_leaves(np.sum(part, axis=0)) for part in zip(*folds, strict=True))
    advantage = np.zeros(tree.num_nodes)
    for fold in folds:
        grams, targets = map(tree.sum_leaves, fold)
        steps, _ = regression.solve(all_grams - grams, all_targets - targets, np.ones(tree.num_nodes, bool))
        above = steps[tree.parents]
        above[0] = 0
        advantage += list(map(rows.gain, grams, targets, steps))
        advantage -= list(map(rows.gain, grams, targets, above))
    chosen = advantage > 0
    for node in range(1, tree.num_nodes):
        chosen[node] &= chosen[tree.parents[node]]
    return chosen
