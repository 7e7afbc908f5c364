"""XMLLR's long means (Povey and Saon 2006, section 7), fitted to the training speakers.

A speaker's mean is W [μ, z, 1]. With W = [I 0 0] it is the model's own μ, and the extension z says how a
Gaussian moves from speaker to speaker in ways that its mean does not tell. The speakers' transforms and the
long means are estimated in turn, from each speaker's sums.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby
from operator import attrgetter

import numpy as np

from online_mllr._arrays import Floats
from online_mllr.acoustic.full import FullMixtures
from online_mllr.acoustic.hmms import AcousticModel
from online_mllr.acoustic.mixtures import Mixtures
from online_mllr.adapt import rows
from online_mllr.adapt.estimator import Estimator
from online_mllr.adapt.exact import ExactEstimator
from online_mllr.adapt.options import AdaptOptions
from online_mllr.adapt.statistics import Statistics, add_by_gaussian
from online_mllr.train.corpus import Batch, aligned
from online_mllr.train.reestimation import share
from online_mllr.trees.merging import Observed
from online_mllr.trees.tree import RegressionTree

_OPTIONS = AdaptOptions("mllr", "prior", "full", prior_frames=200.0)
_SILENCE_WEIGHT = 0.05
_POWER_ITERATIONS = 8
_MEAN_FRAMES = 5.0  # hold a mean where it was
_EXTENSION_PULL = 5.0  # toward zero: the precision of z's prior, times the frames that make one observation


def observe(model: AcousticModel, batch: Batch) -> Iterator[Observed]:
    """Each speaker's sums, with silence weighted down."""
    weights = np.where(model.silent_gaussians, _SILENCE_WEIGHT, 1.0)[:, None]
    for _, group in groupby(batch, attrgetter("speaker")):
        sums = np.zeros((model.mixtures.num_gaussians, model.mixtures.dim + 1))
        for example, alignment in aligned(group):
            features = example.transformed()
            add_by_gaussian(sums, rows.extend(features), share(model, features, alignment)[0])
        if len(seen := np.flatnonzero(sums[:, -1])):
            sums = (sums * weights)[seen]
            yield Observed(seen, sums[:, -1], sums[:, :-1].astype(np.float32))


def extended(mixtures: Mixtures, speakers: Sequence[Observed], length: int) -> Mixtures:
    """A start: means of `length` entries, extended by the principal components of what MLLR leaves."""
    counts, scaled = _counts(mixtures, speakers) + _MEAN_FRAMES, []
    for speaker, transform in zip(speakers, speaker_transforms(mixtures, speakers), strict=True):
        own = speaker.gaussians
        errors = speaker.sums - speaker.counts[:, None] * (rows.extend(mixtures.means[own]) @ transform.T)
        scaled.append((errors * np.sqrt(mixtures.precisions[own] / counts[own, None])).astype(np.float32))
    basis = np.random.default_rng(0).standard_normal((len(counts), length - mixtures.dim))
    for _ in range(_POWER_ITERATIONS):
        image = 1e-6 * basis  # keeps the rank when the speakers cannot
        for speaker, errors in zip(speakers, scaled, strict=True):
            image[speaker.gaussians] += errors @ (errors.T @ basis[speaker.gaussians])
        basis = np.linalg.qr(image)[0]
    return replace(mixtures, extension=_standardised(basis / np.sqrt(counts[:, None]), counts))


def speaker_transforms(mixtures: Mixtures, speakers: Sequence[Observed]) -> Floats:
    """(S, D, E+1) one for all of each speaker's Gaussians."""
    count = mixtures.num_gaussians
    tree = RegressionTree.single(count)
    kind = ExactEstimator if isinstance(mixtures, FullMixtures) else Estimator
    estimator = kind(mixtures, np.zeros(count, bool), tree, _OPTIONS)
    transforms = np.tile(np.eye(mixtures.dim, mixtures.long_means.shape[1] + 1), (len(speakers), 1, 1))
    for speaker, transform in zip(speakers, transforms, strict=True):
        stats = Statistics(np.zeros(count), np.zeros(mixtures.means.shape))
        stats.counts[speaker.gaussians], stats.sums[speaker.gaussians] = speaker.counts, speaker.sums
        if (found := estimator.estimate([estimator.adopt(stats, True)]).means) is not None:
            transform[:] = found[0]
    return transforms


def reestimated(mixtures: Mixtures, speakers: Sequence[Observed]) -> Mixtures:
    """One iteration: the speakers' transforms, then the best long means under them."""
    means = best_means(mixtures, speakers, speaker_transforms(mixtures, speakers))
    extension = _standardised(means[:, mixtures.dim :], _counts(mixtures, speakers) + _MEAN_FRAMES)
    return replace(mixtures, means=means[:, : mixtures.dim].copy(), extension=extension)


def best_means(mixtures: Mixtures, speakers: Sequence[Observed], transforms: Floats) -> Floats:
    """(G, E) given each speaker's transform: for each Gaussian, weighted least squares with a prior."""
    dim, means = mixtures.dim, mixtures.long_means.copy()
    gaussians = np.concatenate([speaker.gaussians for speaker in speakers])
    owners = np.repeat(np.arange(len(speakers)), [len(speaker.gaussians) for speaker in speakers])
    roots = np.sqrt(np.concatenate([speaker.counts for speaker in speakers]))[:, None]
    sums = np.concatenate([speaker.sums for speaker in speakers])
    ends = np.cumsum(np.bincount(gaussians, minlength=len(means)))[:-1]
    slopes, biases = np.ascontiguousarray(transforms[:, :, :-1]), transforms[:, :, -1]
    for g, own in enumerate(np.split(np.argsort(gaussians, kind="stable"), ends)):
        precision = _precision(mixtures, g)
        whitening = np.linalg.cholesky(precision).T
        design = ((roots[own, None] * whitening) @ slopes[owners[own]]).reshape(-1, means.shape[1])
        targets = (sums[own] / roots[own] - roots[own] * biases[owners[own]]) @ whitening.T
        prior = _EXTENSION_PULL * np.eye(means.shape[1])
        prior[:dim, :dim] = _MEAN_FRAMES * precision
        pull = prior[:, :dim] @ mixtures.means[g]
        means[g] = np.linalg.solve(design.T @ design + prior, targets.ravel() @ design + pull)
    return means


def _precision(mixtures: Mixtures, g: int) -> Floats:
    if isinstance(mixtures, FullMixtures):
        return np.asarray(mixtures.covariances.inverses[g])
    return np.diag(mixtures.precisions[g])


def _counts(mixtures: Mixtures, speakers: Sequence[Observed]) -> Floats:
    count = mixtures.num_gaussians
    return np.asarray(sum(np.bincount(each.gaussians, each.counts, count) for each in speakers))


def _standardised(extension: Floats, counts: Floats) -> Floats:
    """With no mean and unit covariance over the frames, which a transform can undo and the priors assume."""
    weights = counts[:, None] / counts.sum()
    centred = extension - (weights * extension).sum(0)
    values, vectors = np.linalg.eigh(centred.T @ (weights * centred))
    return np.asarray(centred @ vectors / np.sqrt(np.maximum(values, 1e-9 * values[-1] + 1e-30)))
