"""How far to believe a path: the probability of each word, and whether the vocabulary explains the sound at all.

A lattice tells of rivals within the vocabulary. The frames' *misfits*, against a `PhoneLoop`, tell of the rest.
"""

from collections.abc import Sequence

from online_mllr._arrays import Floats, Ints
from online_mllr.acoustic.hmms import AcousticModel

_PHONE_COST = 15.0  # foreign speech is cut into many short phones
_FRAME_ALLOWANCE, _UTTERANCE_ALLOWANCE = 3.05, 160.0  # a short utterance is too little to judge


def is_foreign(acoustic: AcousticModel, alignment: Ints, misfits: Floats) -> bool:
    """Whether the speech was something other than the words of this alignment (T,)."""
    speech = ~acoustic.silent_pdfs[acoustic.transitions.pdfs[alignment]]
    phones = acoustic.transitions.exits[alignment].sum()
    excess = (misfits[speech] - _FRAME_ALLOWANCE).sum() + _PHONE_COST * phones
    return bool(excess > _UTTERANCE_ALLOWANCE)


def confidences(posteriors: Floats, misfits: Floats, spans: Sequence[tuple[int, int]]) -> Floats:
    return posteriors
