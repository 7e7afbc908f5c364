"""Leaning the speaker-independent twin toward clean native speech, which augmentation leaves in the minority."""

import numpy as np

from online_mllr import OnlineMllrError
from online_mllr.acoustic.posteriors import Posteriors
from online_mllr.adapt.adapted import AdaptedModel
from online_mllr.recognition.aligner import Aligner
from recipes.corpus import Corpus
from recipes.frames import tokens

TAU = 20  # frames; less gains more on clean speech, and loses more in noise


def sharpened(model, folder, lexicon):
    """The twin of `model`, with its speech means moved by MAP toward the data directory `folder`."""
    acoustic, aligner = model.acoustic, Aligner(model, lexicon)
    twin = acoustic.speaker_independent
    counts, sums = np.full(twin.num_gaussians, float(TAU)), TAU * twin.means.astype(float)
    for each in (each for own in tokens(model, Corpus(folder), "online") for each in own):
        try:
            alignment = aligner.viterbi(AdaptedModel(twin), each.features, aligner.graph(each.words))
        except OnlineMllrError:  # training left it out too
            continue
        pdfs = Posteriors.of_alignment(acoustic.transitions.pdfs[alignment])
        gaussians, _ = twin.scorer.gaussian_posteriors(each.features, pdfs)
        weights = gaussians.weights * ~acoustic.silent_gaussians[gaussians.ids]
        np.add.at(counts, gaussians.ids, weights)
        np.add.at(sums, gaussians.ids, weights[:, None] * each.features[gaussians.frames])
    return twin.with_means(sums / counts[:, None])
