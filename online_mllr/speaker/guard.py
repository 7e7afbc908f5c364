"""Which frames of a recognised utterance the speaker's profile may learn from.

The running mean and the transforms both assume ordinary speech: many sounds, with some silence between them.
A long silence, a noise or one word over and over would pull them toward a few states, at the cost of all others.
"""

from functools import lru_cache

import numpy as np

from online_mllr._arrays import Bools, Floats, Ints
from online_mllr.models.model import Model
from online_mllr.speaker.speaker import Speaker

_NEAR_SPEECH = 100  # frames; silence further away is left out
_FREE_FRAMES = 20  # that any pdf may have, and beyond them
_FAIR_SHARES = 8  # times an even share of the speech so far


class Guard:
    def __init__(self, speaker: Speaker) -> None:
        self._speaker = speaker
        self._unlearned = np.zeros(speaker.model.acoustic.mixtures.num_pdfs)  # admitted, but in no statistics

    def admit(self, frames: Floats, alignment: Ints) -> Bools:
        """(T,) of raw or ready `frames`: the speech and the silence around it, or none if it teaches nothing new."""
        model = self._speaker.model
        if not model.continuous:
            return np.ones(len(frames), bool)
        pdfs = model.acoustic.transitions.pdfs[alignment]
        sound = model.audio_frontend().dropouts.sound(frames) if model.is_raw(frames) else np.True_
        speech = np.flatnonzero(sound & ~model.acoustic.silent_pdfs[pdfs])
        counts = np.bincount(pdfs[speech], minlength=len(self._unlearned))
        if self._is_stale(counts):
            return np.zeros(len(frames), bool)
        if self._speaker.options.mode.adapt != "incremental":
            self._unlearned += counts
        return np.asarray(sound & _near(speech, len(frames)))

    def _is_stale(self, counts: Ints) -> bool:
        """Whether most of these frames of speech (P,) go to pdfs that have had far more than their share."""
        model, folds = self._speaker.model, self._speaker.state.folds
        learned = self._speaker.estimator.pdf_counts(folds)
        earlier = np.where(model.acoustic.silent_pdfs, 0, learned + self._unlearned)
        budget = _FREE_FRAMES + _FAIR_SHARES * (earlier.sum() + counts.sum()) / _speech_pdfs(model)
        return bool(2 * np.clip(budget - earlier, 0, counts).sum() <= counts.sum())


def _near(frames: Ints, count: int) -> Bools:
    """(count,) whether each frame is close to one of the sorted `frames`."""
    times = np.arange(count)
    first, beyond = (np.searchsorted(frames, times + shift) for shift in (-_NEAR_SPEECH, _NEAR_SPEECH + 1))
    return first < beyond


@lru_cache(maxsize=4)
def _speech_pdfs(model: Model) -> int:
    """How many the search can reach: a small vocabulary has few, and rightly repeats them."""
    return max(int((~model.acoustic.silent_pdfs[model.word_search().used_pdfs]).sum()), 1)
