"""Learning from an utterance as it ends.

A speaker's first utterances are seen through a model and a running mean that know nothing of the speaker yet,
and would weigh on the statistics for ever. So they are kept for a while, and counted afresh twice.
"""

from online_mllr._arrays import Floats
from online_mllr.acoustic.posteriors import Posteriors, joined
from online_mllr.features import Normaliser
from online_mllr.speaker import Speaker

_RECOUNTS = (0, 1500)  # the frames after which that happens


def learn(
    speaker: Speaker, normaliser: Normaliser, frames: Floats, features: Floats, pdfs: Posteriors
) -> None:
    """Count an utterance and estimate again. `frames` are the `features` (T, D) as they came, perhaps raw."""
    state, options = speaker.state, speaker.options.adaptation
    before = sum(len(kept) for kept, _ in state.opening)
    recounts = options.tempered and not speaker.model.is_trended  # whose sojourns must not be joined
    if recounts and options.forget is None and len(state.opening) == state.utterances:
        state.opening = [*state.opening, (frames, pdfs)]
    else:
        state.opening = []
    if state.opening and any(before <= mark < before + len(frames) for mark in _RECOUNTS):
        state.folds, state.utterances = [speaker.estimator.empty()], len(state.opening) - 1
        features, pdfs = joined([(normaliser.settled(kept), own) for kept, own in state.opening])
    speaker.add(features, speaker.gaussian_posteriors(features, pdfs))
    if before + len(frames) > _RECOUNTS[-1]:
        state.opening = []
    speaker.estimate()
