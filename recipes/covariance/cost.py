"""What the exact updates cost beside the diagonal ones."""

import time

import numpy as np

from online_mllr import build_tree
from online_mllr.acoustic.full import FullMixtures
from online_mllr.acoustic.posteriors import joined
from online_mllr.adapt.exact import full_estimator
from online_mllr.trees.tree import NO_NODE, RegressionTree

# Each update's options, and whether it has a regression tree.
UPDATES = {
    "fMLLR": ({"method": "fmllr", "fmllr_type": "full"}, False),
    "MLLR": ({"method": "mllr", "mllr_type": "full"}, False),
    "MLLR, tree of 16, 3 blocks": ({"method": "mllr", "mllr_type": "block", "blocks": 3}, True),
}
_REPEATS = 3


def one_class(model):
    return RegressionTree(np.array([NO_NODE]), np.zeros(model.acoustic.mixtures.num_gaussians, int))


def update_costs(model, utterances, incremental=False):
    """For each update, the CPU seconds of the exact one and of the diagonal one, from posteriors to transforms.

    `utterances` are one speaker's, as pairs of features (T, D) and `Posteriors` of pdfs. The transforms are
    estimated once, or if `incremental` after each utterance. A diagonal model borrows the correlations that
    these frames have within each Gaussian, so that no training is needed.
    """
    mixtures, silent = model.acoustic.mixtures, model.acoustic.silent_gaussians
    shared = [(frames, mixtures.scorer.gaussian_posteriors(frames, pdfs)[0]) for frames, pdfs in utterances]
    if not isinstance(mixtures, FullMixtures):
        mixtures = _correlated(mixtures, *joined(shared))
    trees = one_class(model), build_tree(model, leaves=16)
    costs = {}
    for name, (options, has_tree) in UPDATES.items():
        if mixtures.dim % options.get("blocks", 1):
            name, options = name.replace("3 blocks", "2 blocks"), options | {"blocks": 2}
        estimators = [
            full_estimator(
                mixtures, silent, trees[has_tree], model.settings(options | {"covariance": kind}).adaptation
            )
            for kind in ("exact", "diagonal-covariance")
        ]
        parts = shared if incremental else [joined(shared)]
        times = [[_seconds(each, parts) for each in estimators] for _ in range(1 + _REPEATS)]
        costs[name] = tuple(np.min(times[1:], axis=0).tolist())
    return costs


def update_ratios(model, utterances, incremental=False):
    """As `update_costs`, with each exact update's cost as a multiple of the diagonal one's."""
    costs = update_costs(model, utterances, incremental)
    return {name: exact / diagonal for name, (exact, diagonal) in costs.items()}


def _seconds(estimator, parts):
    stats, transforms, began = estimator.empty(), None, time.process_time()
    for features, gaussians in parts:
        estimator.accumulate(stats, features, gaussians)
        transforms = estimator.estimate([stats], transforms)
    return time.process_time() - began


def _correlated(mixtures, features, gaussians):
    deviations = np.sqrt(mixtures.variances)
    errors = (features[gaussians.frames] - mixtures.means[gaussians.ids]) / deviations[gaussians.ids]
    correlations = np.corrcoef(errors.T * np.sqrt(gaussians.weights))
    return FullMixtures.of(mixtures, correlations * deviations[:, :, None] * deviations[:, None])
