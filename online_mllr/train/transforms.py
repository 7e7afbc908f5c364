"""The linear maps that training learns: LDA, MLLT (Gales 1999), and an fMLLR transform for each speaker."""

from collections.abc import Iterator
from itertools import groupby
from operator import attrgetter

import numpy as np

from online_mllr._arrays import Floats
from online_mllr.acoustic.hmms import AcousticModel
from online_mllr.acoustic.posteriors import Posteriors
from online_mllr.adapt import rows
from online_mllr.adapt.feature_sums import FeatureSums, estimate_fmllr, expected_sums, feature_sums
from online_mllr.adapt.statistics import add_by_gaussian, weighted_grams
from online_mllr.train.corpus import Batch, Corpus, aligned
from online_mllr.train.reestimation import share

_MLLT_FRAMES = 200_000  # ample for one square matrix
_PRIOR_FRAMES = 200  # pull a speaker's transform toward the identity
_SILENCE_WEIGHT = 0.05
_RIDGE = 1e-6  # of the average variance, for features that repeat each other


def estimate_lda(corpus: Corpus, model: AcousticModel, dim: int) -> Floats:
    """(dim, D) the directions that best separate the speech pdfs, scaled to unit variance within a pdf."""
    sums, scatter = np.split(corpus.total(_class_sums, model), [model.mixtures.num_pdfs])
    sums, scatter = sums[sums[:, -1] > 0], scatter[:-1, :-1]
    counts, sums = sums[:, -1:], sums[:, :-1]
    frames, explained = counts.sum(), sums.T @ (sums / counts)
    within = (scatter - explained) / frames
    between = explained / frames - np.outer(sums.sum(0), sums.sum(0)) / frames**2
    within += _RIDGE * (1 + within.diagonal().mean()) * np.eye(len(within))
    whitening = np.linalg.inv(np.linalg.cholesky(within))
    directions = np.linalg.eigh(whitening @ between @ whitening.T)[1]
    return np.asarray(directions.T[::-1][:dim] @ whitening)


def estimate_mllt(corpus: Corpus, model: AcousticModel) -> Floats:
    """(D, D) the map of the transformed features, and of the means, that suits diagonal covariances best.

    This is fMLLR of each frame's distance from its Gaussian, toward a mean of zero.
    """
    dim, frames = model.mixtures.dim, sum(len(example.features) for example in corpus.examples)
    first, *others = corpus.map(_residual_sums, (model, 1 + frames // _MLLT_FRAMES))
    for other in others:
        first = first.plus(other)
    transform = estimate_fmllr(first, rows.free_columns("full", dim))
    return np.eye(dim) if transform is None else transform[:, :-1]


def fit_speakers(corpus: Corpus, model: AcousticModel) -> None:
    """Give each example its speaker's transform."""
    prior = expected_sums(model.mixtures, model.mixtures.weights)
    for example, transform in corpus.each(_speaker_transforms, (model, prior)):
        example.transform = transform


def _class_sums(model: AcousticModel, batch: Batch) -> Iterator[Floats]:
    """With x⁺ = [x, 1]: a row of Σ x⁺ for each pdf, above Σ x⁺x⁺ᵀ."""
    pdfs, width = model.mixtures.num_pdfs, batch[0].features.shape[1] + 1
    sums = np.zeros((pdfs + width, width))
    for example, alignment in aligned(batch):
        classes = model.transitions.pdfs[alignment]
        speech = ~model.silent_pdfs[classes]
        extended = rows.extend(example.features[speech])
        add_by_gaussian(sums, extended, Posteriors.of_alignment(classes[speech]))
        sums[pdfs:] += extended.T @ extended
    yield sums


def _residual_sums(shared: tuple[AcousticModel, int], batch: Batch) -> Iterator[FeatureSums]:
    (model, stride), dim = shared, shared[0].mixtures.dim
    frames, grams = 0.0, np.zeros(((dim + 1) * (dim + 2) // 2, dim))
    for example, alignment in aligned(batch):
        speech = np.flatnonzero(~model.silent_pdfs[model.transitions.pdfs[alignment]])[::stride]
        features = example.transformed()[speech]
        shares = share(model, features, alignment[speech])[0]
        residuals = rows.extend(features[shares.frames] - model.mixtures.means[shares.ids])
        grams += weighted_grams(residuals, shares.weights[:, None] * model.mixtures.precisions[shares.ids])
        frames += len(speech)
    yield FeatureSums(frames, np.zeros((dim + 1, dim)), grams)


def _speaker_transforms(shared: tuple[AcousticModel, FeatureSums], batch: Batch) -> Iterator[Floats | None]:
    model, prior = shared
    columns = rows.free_columns("full", model.mixtures.dim)
    weights = np.where(model.silent_gaussians, _SILENCE_WEIGHT, 1.0)
    for _, group in groupby(batch, attrgetter("speaker")):
        examples, sums = list(group), prior.plus(prior, _PRIOR_FRAMES - 1)
        for example, alignment in aligned(examples):
            shares = share(model, example.transformed(), alignment)[0]
            sums = sums.plus(
                feature_sums(model.mixtures, example.features, shares.scaled(weights[shares.ids]))
            )
        yield from [estimate_fmllr(sums, columns, examples[0].transform)] * len(examples)
