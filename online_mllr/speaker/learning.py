"""Learning from an utterance as it ends.

A speaker's first utterances are seen through a model and a running mean that know nothing of the speaker yet,
and would weigh on the statistics for ever. So they are kept for a while, and counted afresh.
"""

import math

from online_mllr._arrays import Floats
from online_mllr.acoustic.posteriors import Posteriors, joined
from online_mllr.speaker.speaker import Speaker

_RECOUNTS = (0, 1500)  # the frames after which that happens
# fMLLR is solved as the frames pass each power of this. In between, MLLR takes up what it misses.
_GROWTH = 1.4


def learn(speaker: Speaker, frames: Floats, features: Floats, pdfs: Posteriors) -> None:
    """Count an utterance and estimate again. `frames` are the `features` (T, D) as they came, perhaps raw."""
    state, options = speaker.state, speaker.options.adaptation
    steady = speaker.estimator.tempered and options.forget is None and speaker.model.continuous
    before, stage = sum(len(kept) for kept, _ in state.opening), _stage(speaker)
    opening = [*state.opening, (frames, pdfs)] if steady and len(state.opening) == state.utterances else []
    recount = bool(opening) and any(before <= mark < before + len(frames) for mark in _RECOUNTS)
    if recount:
        features, pdfs = joined([(speaker.normaliser.settled(kept), own) for kept, own in opening])
    news = features, speaker.gaussian_posteriors(features, pdfs)
    if recount:  # only now, so that a failure above loses nothing
        state.folds[0].clear()
        state.utterances = len(opening) - 1  # since they are added as one
    speaker.add(*news)
    state.opening = opening if before + len(frames) <= _RECOUNTS[-1] else []
    speaker.estimate(news if steady and not recount and _stage(speaker) == stage else None)


def _stage(speaker: Speaker) -> int:
    return math.floor(math.log(1 + speaker.state.folds[0].counts.sum(), _GROWTH))
