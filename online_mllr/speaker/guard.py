"""Which frames of a recognised utterance the speaker's profile may learn from.

The running mean and the transforms both assume ordinary speech: many sounds, with some silence between them.
A long silence, a noise or one word over and over would pull them toward a few states, at the cost of all others;
babble would pull them toward the wrong ones.
"""

from functools import lru_cache

import numpy as np

from online_mllr._arrays import Bools, Floats, Ints
from online_mllr.acoustic.posteriors import Posteriors
from online_mllr.models.model import Model
from online_mllr.speaker.speaker import Speaker

_NEAR_SPEECH = 100  # frames; silence further away is left out
_FREE_FRAMES = 20  # that any pdf may have, and beyond them
_FAIR_SHARES = 8  # times an even share of the speech so far
_CHANT = 0.45  # of the variety of pdfs that chance would give; speech has over 0.8
_SAMPLED = 48  # frames of an utterance whose misfit is measured
_BABBLE = (0.25, 0.75), (1.0, 0.02)  # misfits above the usual, in log likelihood a frame, and their weights
_USUAL = 3  # utterances from which that is known


def admit(speaker: Speaker, frames: Floats, alignment: Ints) -> Bools:
    """(T,) of raw or ready `frames`: the speech and the silence around it, or none if it would mislead."""
    model = speaker.model
    if not model.continuous:
        return np.ones(len(frames), bool)
    pdfs = model.acoustic.transitions.pdfs[alignment]
    sound = model.audio_frontend().dropouts.sound(frames) if model.is_raw(frames) else np.True_
    speech = np.flatnonzero(sound & ~model.acoustic.silent_pdfs[pdfs])
    counts = np.bincount(pdfs[speech], minlength=model.acoustic.mixtures.num_pdfs)
    if _is_stale(speaker, counts) or _is_chant(model, pdfs[speech]):
        return np.zeros(len(frames), bool)
    if speaker.options.mode.adapt != "incremental":
        speaker.unlearned += counts
    return np.asarray(sound & _near(speech, len(frames)))


def credited(speaker: Speaker, features: Floats, pdfs: Posteriors, confirmed: bool = False) -> Posteriors:
    """An admitted utterance's pdfs, which weigh less while words explain the sounds worse than they usually do."""
    state, speech = speaker.state, np.flatnonzero(~speaker.model.acoustic.silent_pdfs[pdfs.ids])
    if (
        not (speaker.estimator.tempered and speaker.model.continuous and state.utterances)
        or len(speech) < _SAMPLED
    ):
        return pdfs
    taken = speech[np.arange(_SAMPLED) * len(speech) // _SAMPLED]
    scores = speaker.adapted.log_likelihoods(features[pdfs.frames[taken]])
    misfit = float(np.mean(scores.max(axis=1) - scores[np.arange(_SAMPLED), pdfs.ids[taken]]))
    count, usual, latest = state.misfits or (0, misfit, misfit)
    latest = (latest + misfit) / 2
    weight = float(np.interp(latest - usual, *_BABBLE)) if count >= _USUAL else 1.0
    # The usual falls as the model adapts. It rises slowly, but even in babble: a noisier room must not end learning.
    rate = 0.25 if misfit < usual else 0.02 + 0.06 * weight
    state.misfits = (count + 1, usual + (misfit - usual) * max(rate, weight / (count + 1)), latest)
    if confirmed:
        return pdfs
    # The running mean took these frames whole, so their pdfs have had their share all the same.
    speaker.unlearned += (1 - weight) * np.bincount(pdfs.ids[speech], minlength=len(speaker.unlearned))
    return pdfs.scaled(weight)


def _is_stale(speaker: Speaker, counts: Ints) -> bool:
    """Whether most of these frames of speech (P,) go to pdfs that have had far more than their share."""
    model, folds = speaker.model, speaker.state.folds
    learned = speaker.estimator.pdf_counts(folds)
    earlier = np.where(model.acoustic.silent_pdfs, 0, learned + speaker.unlearned)
    budget = _FREE_FRAMES + _FAIR_SHARES * (earlier.sum() + counts.sum()) / _speech_pdfs(model)
    return bool(2 * np.clip(budget - earlier, 0, counts).sum() <= counts.sum())


def _is_chant(model: Model, pdfs: Ints) -> bool:
    """Whether an utterance comes back to a few pdfs again and again."""
    visits, choice = pdfs[np.diff(pdfs, prepend=-1) != 0], _speech_pdfs(model)
    return bool(len(np.unique(visits)) < _CHANT * choice * -np.expm1(-len(visits) / choice))


def _near(frames: Ints, count: int) -> Bools:
    """(count,) whether each frame is close to one of the sorted `frames`."""
    times = np.arange(count)
    first, beyond = (np.searchsorted(frames, times + shift) for shift in (-_NEAR_SPEECH, _NEAR_SPEECH + 1))
    return first < beyond


@lru_cache(maxsize=4)
def _speech_pdfs(model: Model) -> int:
    """How many the search can reach: a small vocabulary has few, and rightly repeats them."""
    return max(int((~model.acoustic.silent_pdfs[model.word_search().used_pdfs]).sum()), 1)
