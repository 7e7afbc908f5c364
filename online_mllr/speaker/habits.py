"""What the search expects of a speaker besides the voice: the words used lately, and the pace."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from online_mllr._arrays import Ints
from online_mllr.acoustic.hmms import AcousticModel

PRIOR = 2500.0  # words: what the language model's own frequencies are worth beside the speaker's
_MOST_WORDS = 3000  # beyond it all counts are halved
_LONGEST = 4  # times a state's usual length: more tells of a hesitation, or of a word that was missed
_USUAL_STATES = 30  # what the model's own pace is worth
_RECENT_STATES = 600  # beyond them, older speech counts less

Pace = tuple[float, float]  # how many states of speech; and the sum of their lengths, each over its usual one


@dataclass(frozen=True)
class Habits:
    words: Mapping[str, int] = field(default_factory=dict)  # sorted, so that their order is lost
    pace: Pace | None = None

    @property
    def slowness(self) -> float:
        """The logarithm of how much longer the speaker's sounds last than the model's do."""
        states, lengths = self.pace or (0, 0)
        return math.log((lengths + _USUAL_STATES) / (states + _USUAL_STATES))

    def with_words(self, words: Iterable[str]) -> "Habits":
        counts = Counter(self.words) + Counter(words)
        while counts.total() > _MOST_WORDS:
            counts = Counter({word: count // 2 for word, count in counts.items() if count > 1})
        return replace(self, words=dict(sorted(counts.items())))

    def with_pace(self, more: Iterable[Pace]) -> "Habits":
        sums = np.sum([self.pace or (0, 0), *more], axis=0)
        states, lengths = (sums * (_RECENT_STATES / max(sums[0], _RECENT_STATES))).tolist()
        return replace(self, pace=(states, lengths) if states else None)

    def joined(self, other: "Habits") -> "Habits":
        return self.with_words(Counter(other.words).elements()).with_pace([other.pace or (0, 0)])


def pace_of(acoustic: AcousticModel, alignment: Ints) -> Pace:
    transitions = acoustic.transitions
    firsts = np.flatnonzero(np.diff(transitions.rows[alignment], prepend=-1))
    lengths = np.diff(firsts, append=len(alignment)) * (1 - transitions.stays[alignment[firsts]])
    lengths = lengths[~acoustic.silent_pdfs[transitions.pdfs[alignment[firsts]]]]
    return len(lengths), lengths.clip(0, _LONGEST).sum()
