"""Leaning the speaker-independent twin toward clean native speech, which augmentation leaves in the minority."""

import numpy as np

from online_mllr import OnlineMllrError
from recipes.corpus import Corpus
from recipes.frames import adapted, tokens

TAU = 20  # frames; less gains more on clean speech, and loses more in noise


def sharpened(model, folder, lexicon):
    """The twin of `model`, with its speech means moved by MAP toward the data directory `folder`."""
    acoustic, aligner = model.acoustic, model.aligner(lexicon)
    twin, unadapted = acoustic.speaker_independent, adapted(model)
    counts, sums = np.full(twin.num_gaussians, float(TAU)), TAU * twin.means.astype(float)
    for each in (each for own in tokens(model, Corpus(folder), "online") for each in own):
        try:
            pdfs = aligner.follow(unadapted, each.features, each.words, viterbi=True)
        except OnlineMllrError:  # training left it out too
            continue
        gaussians, _ = twin.scorer.gaussian_posteriors(each.features, pdfs)
        weights = gaussians.weights * ~acoustic.silent_gaussians[gaussians.ids]
        np.add.at(counts, gaussians.ids, weights)
        np.add.at(sums, gaussians.ids, weights[:, None] * each.features[gaussians.frames])
    return twin.with_means(sums / counts[:, None])
