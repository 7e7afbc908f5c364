"""Random models, and speakers whose frames come from means that a test has planted."""

import numpy as np

from online_mllr.acoustic.mixtures import Mixtures
from online_mllr.adapt.estimator import Estimator
from online_mllr.adapt.options import AdaptOptions
from online_mllr.adapt.statistics import Statistics
from online_mllr.trees.merging import Observed

DIM = 3


def random_mixtures(random, count):
    """One Gaussian a pdf."""
    means, variances = 3 * random.normal(size=(count, DIM)), random.uniform(0.5, 2, (count, DIM))
    return Mixtures(np.arange(count + 1), np.ones(count), means, variances)


def random_matrices(random, count, size=0.3):
    return np.eye(DIM, DIM + 1) + size * random.normal(size=(count, DIM, DIM + 1))


def moved(mixtures, matrices):
    """Each mean, moved by its own matrix (G, D, D+1)."""
    return np.einsum("gij,gj->gi", matrices[..., :-1], mixtures.means) + matrices[..., -1]


def observe(mixtures, means, counts, random=None):
    """The sums of `counts` frames from each of `means`; without `random`, free of noise."""
    counts = np.broadcast_to(counts, len(means)).astype(float)
    noise = (
        0
        if random is None
        else random.normal(size=means.shape) * np.sqrt(counts[:, None] * mixtures.variances)
    )
    return Observed(np.arange(len(means)), counts, counts[:, None] * means + noise)


def estimate(mixtures, tree, folds, silent=None, **options):
    """Full mean transforms from a list of `observe`'s results."""
    silent = np.zeros(mixtures.num_gaussians, bool) if silent is None else silent
    estimator = Estimator(
        mixtures, silent, tree, AdaptOptions(**{"method": "mllr", "mllr_type": "full", **options})
    )
    return estimator.estimate([estimator.adopt(Statistics(fold.counts, fold.sums), True) for fold in folds])


def gain(mixtures, seen, means):
    """The rise in the auxiliary function from the model's means to `means`, straight from its definition."""
    before, after = (m * seen.sums - 0.5 * seen.counts[:, None] * m**2 for m in (mixtures.means, means))
    return ((after - before) / mixtures.variances).sum()
