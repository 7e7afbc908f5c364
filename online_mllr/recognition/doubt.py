"""How far to believe a path: the probability of each word, and whether the vocabulary explains the sound at all.

A lattice tells of rivals within the vocabulary. The frames' *misfits*, against a `PhoneLoop`, tell of the rest.
"""

from collections.abc import Sequence

import numpy as np

from online_mllr._arrays import Floats, Ints
from online_mllr.acoustic.hmms import AcousticModel
from online_mllr.search.agreement import word_posteriors
from online_mllr.search.lattice import Lattice

_PHONE_COST = 15.0  # foreign speech is cut into many short phones
_FRAME_ALLOWANCE, _UTTERANCE_ALLOWANCE = 3.05, 160.0  # a short utterance is too little to judge

_ACOUSTIC_WEIGHT = 0.8  # times the search's scale, which is chosen for the best path and is too sure of it
_UNSEEN = 0.01  # the probability of what a lattice leaves out
_USUAL_MISFITS = (-3.0, 8.0)
# A logistic regression on a word's log odds, and its own and its utterance's mean misfit. One fit serves all models.
_BIAS, _ODDS, _OWN, _OVERALL = 0.41, 0.72, -0.31, -0.46


def is_foreign(acoustic: AcousticModel, alignment: Ints, misfits: Floats) -> bool:
    """Whether the speech was something other than the words of this alignment (T,)."""
    speech = ~acoustic.silent_pdfs[acoustic.transitions.pdfs[alignment]]
    phones = acoustic.transitions.exits[alignment].sum()
    excess = (misfits[speech] - _FRAME_ALLOWANCE).sum() + _PHONE_COST * phones
    return bool(excess > _UTTERANCE_ALLOWANCE)


def confidences(lattice: Lattice, words: Ints, spans: Sequence[tuple[int, int]], misfits: Floats) -> Floats:
    """The probability that each of the best path's `words` is right. `spans` are their frames."""
    posteriors = word_posteriors(lattice, words, _ACOUSTIC_WEIGHT)
    sums, frames = np.array([(misfits[a:b].sum(), max(b - a, 1)) for a, b in spans]).reshape(-1, 2).T
    odds = np.log((posteriors + _UNSEEN) / (1 - posteriors + _UNSEEN))
    own, overall = (
        np.clip(each, *_USUAL_MISFITS) for each in (sums / frames, sums.sum() / max(frames.sum(), 1))
    )
    return np.asarray(1 / (1 + np.exp(-(_BIAS + _ODDS * odds + _OWN * own + _OVERALL * overall))))
