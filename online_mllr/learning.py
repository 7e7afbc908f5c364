"""Learning from an utterance as it ends.

A speaker's first utterances are seen through a model and a running mean that know nothing of the speaker yet,
and would weigh on the statistics for ever. So they are kept for a while, and counted afresh a few times.
"""

from online_mllr._arrays import Floats
from online_mllr.acoustic.posteriors import Posteriors
from online_mllr.features import Normaliser
from online_mllr.speaker import Speaker

_RECOUNTS = (0, 750, 1500, 3000)  # the frames after which that happens


def learn(
    speaker: Speaker, normaliser: Normaliser, frames: Floats, features: Floats, gaussians: Posteriors
) -> None:
    """Count an utterance and estimate again. `frames` are the `features` (T, D) as they came, perhaps raw."""
    state, options = speaker.state, speaker.options.adaptation
    before = sum(len(kept) for kept, _ in state.opening)
    recounts = options.tempered and not speaker.model.is_trended  # whose weights are no posteriors to merge
    if recounts and options.forget is None and len(state.opening) == state.utterances:
        state.opening = [*state.opening, (frames, gaussians.merged(speaker.estimator.mixtures.pdfs))]
    else:
        state.opening = []
    if state.opening and any(before <= mark < before + len(frames) for mark in _RECOUNTS):
        state.folds, state.utterances = [speaker.estimator.empty() for _ in state.folds], 0
        for kept, pdfs in state.opening:
            settled = normaliser.settled(kept)
            speaker.add(settled, speaker.gaussian_posteriors(settled, pdfs))
    else:
        speaker.add(features, gaussians)
    if before + len(frames) > _RECOUNTS[-1]:
        state.opening = []
    speaker.estimate()
