"""Variances for adapted means: smoothing, and the diagonal transform (Gales and Woodland 1996; the HTK Book)."""

import numpy as np

from online_mllr._arrays import Bools, Floats
from online_mllr.acoustic.mixtures import Mixtures
from online_mllr.acoustic.posteriors import Posteriors
from online_mllr.adapt import rows
from online_mllr.adapt.statistics import Statistics, sum_by_frame, weighted_grams
from online_mllr.adapt.transforms import Transforms
from online_mllr.trees.tree import RegressionTree

_SMALLEST_SCALE = 0.01  # constant input would otherwise shrink a variance to nothing
_SMOOTHING = 0.4  # of the way, in logarithms


def smoothed(mixtures: Mixtures, silent: Bools) -> Mixtures:
    """With each variance drawn toward the geometric mean of speech's or, where `silent` (G,), of silence's.

    Trained variances tell how unevenly the training speakers were spread, which says little about one speaker
    whose means have been moved.
    """
    logs = np.log(mixtures.variances)
    for group in (silent, ~silent):
        if group.any():
            logs[group] -= logs[group].mean(0)
    return mixtures.with_scaled_variances(np.exp(-_SMOOTHING * logs))


def add_leaf_grams(
    grams: Floats, mixtures: Mixtures, tree: RegressionTree, features: Floats, posteriors: Posteriors
) -> None:
    """Whole outer products, not just squares, so that they serve under any later feature transform."""
    extended, leaves = rows.extend(features), tree.gaussian_leaves[posteriors.ids]
    for leaf in np.unique(leaves):
        precisions = sum_by_frame(
            mixtures.precisions, posteriors.scaled(1.0 * (leaves == leaf)), len(features)
        )
        frames = precisions.any(axis=1)
        grams[leaf] += weighted_grams(extended[frames], precisions[frames])


def estimate_scales(
    mixtures: Mixtures, stats: Statistics, transforms: Transforms, prior_frames: float
) -> Floats:
    """(N, D) h = Σ γ p (x' - μ')² / Σ γ for the nodes that have a class of their own; others repeat their parent.

    A prior pulls h toward the parent's with the weight of so many frames.
    """
    assert stats.leaf_grams is not None
    tree, means = transforms.tree, transforms.adapted_means(mixtures)
    feature = (rows.identity(mixtures.dim) if transforms.feature is None else transforms.feature).T.copy()
    errors = np.array([(feature * rows.multiply(grams, feature)).sum(0) for grams in stats.leaf_grams])
    cross = stats.counts[:, None] * means - 2 * transforms.moved_sums(stats.counts, stats.sums)
    np.add.at(errors, tree.gaussian_leaves, mixtures.precisions * means * cross)
    errors = tree.sum_leaves(errors)
    scales = np.ones_like(errors)
    for node, parent in enumerate(tree.parents):
        if node:
            scales[node] = scales[parent]
        if transforms.classes[node] == node:
            frames = transforms.occupancies[node] + prior_frames
            scales[node] = np.maximum((errors[node] + prior_frames * scales[node]) / frames, _SMALLEST_SCALE)
    return scales
