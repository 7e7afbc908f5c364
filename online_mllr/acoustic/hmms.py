"""The acoustic model: one type for what Kaldi, HTK or our trainer made."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from online_mllr._arrays import Bools
from online_mllr.acoustic.context import ContextTree
from online_mllr.acoustic.mixtures import Mixtures
from online_mllr.acoustic.transitions import Transitions

# The marks that end a phone's name, in Kaldi's order, and what each says of its place in a word.
PLACES = {"_B": "begin", "_E": "end", "_I": "internal", "_S": "singleton"}


class PauseOdds(NamedTuple):
    """How likely the optional silence is, where a lexicon does not say."""

    usual: float = 0.5  # its probability after a word
    first: float = 0.5  # and before the first
    end_after_pause: float = 1.0  # factors for the two ways to end
    end_after_word: float = 1.0


@dataclass(frozen=True)
class Phones:
    """What is known of the phones, by id."""

    names: Mapping[int, str] = field(default_factory=dict)
    silence: frozenset[int] = frozenset()  # pauses and noises
    optional_silence: int | None = None  # the phone that may stand between words
    boundaries: Mapping[int, str] = field(default_factory=dict)  # one of `PLACES`, or nonword
    pause_odds: PauseOdds = PauseOdds()  # noqa: RUF009 (it is a tuple)

    @property
    def mark_words(self) -> bool:
        """Whether phones tell their place in a word."""
        return bool(set(self.boundaries.values()) - {"nonword"})

    def base_name(self, phone: int) -> str:
        """Without the mark of its place in the word."""
        name = self.names.get(phone, str(phone))
        return name[:-2] if name[-2:] in PLACES else name


@dataclass(frozen=True, eq=False)
class AcousticModel:
    transitions: Transitions
    mixtures: Mixtures
    phones: Phones
    # A speaker-adaptively trained model has a twin for features without a transform: Kaldi's final.alimdl.
    speaker_independent: Mixtures | None = None
    context: ContextTree | None = None  # monophones need none

    @cached_property
    def silent_pdfs(self) -> Bools:
        """(P,) the pdfs that only silence phones use."""
        phones, _, pdfs = self.transitions.states.T
        silent = np.ones(self.mixtures.num_pdfs, bool)
        silent[pdfs[~np.isin(phones, list(self.phones.silence))]] = False
        return silent

    @cached_property
    def silent_gaussians(self) -> Bools:
        """(G,)"""
        return self.silent_pdfs[self.mixtures.pdfs]
