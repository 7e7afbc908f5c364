"""Leaning the speaker-independent twin toward clean native speech, which augmentation leaves in the minority."""

import numpy as np

from online_mllr.acoustic.posteriors import Posteriors
from online_mllr.adapt.adapted import AdaptedModel
from online_mllr.adapt.map import map_means
from online_mllr.adapt.statistics import add_by_gaussian
from online_mllr.errors import InputError
from online_mllr.formats.inputs import open_inputs
from online_mllr.formats.text import read_transcripts
from online_mllr.recognition.aligner import Aligner
from online_mllr.tasks.features import extract

TAU = 20  # frames; less gains more on clean speech, and loses more in noise


def sharpened(model, folder, lexicon):
    """The twin of `model`, with its speech means moved by MAP toward the data directory `folder`."""
    acoustic, aligner, text = model.acoustic, Aligner(model, lexicon), read_transcripts(folder / "text")
    twin = acoustic.speaker_independent
    counts, sums = np.zeros(twin.num_gaussians), np.zeros_like(twin.means)
    for utterance, features in extract(model, open_inputs([str(folder)]), "online"):
        try:
            alignment = aligner.viterbi(AdaptedModel(twin), features, aligner.graph(text[utterance.key]))
        except InputError:  # training left it out too
            continue
        pdfs = Posteriors.of_alignment(acoustic.transitions.pdfs[alignment])
        gaussians, _ = twin.scorer.gaussian_posteriors(features, pdfs)
        counts += np.bincount(gaussians.ids, gaussians.weights, len(counts))
        add_by_gaussian(sums, features, gaussians)
    return twin.with_means(map_means(twin.means, counts * ~acoustic.silent_gaussians, sums, TAU))
