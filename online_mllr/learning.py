"""Learning from an utterance as it ends.

A speaker's first utterances are seen through a model and a running mean that know nothing of the speaker yet,
and would weigh on the statistics for ever. So they are kept for a while, and counted afresh.
"""

import math

from online_mllr._arrays import Floats
from online_mllr.acoustic.posteriors import Posteriors, joined
from online_mllr.features import Normaliser
from online_mllr.speaker import Speaker

_RECOUNTS = (0, 1500)  # the frames after which that happens
_GROWTH = (
    1.4  # fMLLR is solved as the frames pass each power of this; in between, MLLR takes up what it misses
)


def learn(
    speaker: Speaker, normaliser: Normaliser, frames: Floats, features: Floats, pdfs: Posteriors
) -> None:
    """Count an utterance and estimate again. `frames` are the `features` (T, D) as they came, perhaps raw."""
    state, options = speaker.state, speaker.options.adaptation
    steady = options.tempered and options.forget is None and not speaker.model.is_trended
    before, stage = sum(len(kept) for kept, _ in state.opening), _stage(speaker)
    state.opening = (
        [*state.opening, (frames, pdfs)] if steady and len(state.opening) == state.utterances else []
    )
    recount = bool(state.opening) and any(before <= mark < before + len(frames) for mark in _RECOUNTS)
    if recount:
        state.folds[0].clear()
        state.utterances = len(state.opening) - 1  # since they are added as one
        features, pdfs = joined([(normaliser.settled(kept), own) for kept, own in state.opening])
    news = features, speaker.gaussian_posteriors(features, pdfs)
    speaker.add(*news)
    if before + len(frames) > _RECOUNTS[-1]:
        state.opening = []
    speaker.estimate(news if steady and not recount and _stage(speaker) == stage else None)


def _stage(speaker: Speaker) -> int:
    return math.floor(math.log(1 + speaker.state.folds[0].counts.sum(), _GROWTH))
