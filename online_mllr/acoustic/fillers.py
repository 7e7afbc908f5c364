"""Two phones that any model can be given, for speech whose words are not known. They need no training.

Their scores come from the model's own states: a frame of some speech is as likely as it is under a state picked
at random. The right state beats that on average, and a wrong one does far worse.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from online_mllr._arrays import Floats, Ints
from online_mllr.acoustic.context import ContextTree, Window
from online_mllr.acoustic.hmms import AcousticModel
from online_mllr.acoustic.transitions import NO_PDF, Hmm, HmmState, Transitions

NOISE_NAME = "spn"  # spoken noise, as MFA calls it
_SHORTEST_WORD = 8  # frames
_STAY = 0.9
_SAMPLE = 200  # pdfs that stand for all speech


@dataclass(frozen=True, eq=False)
class Fillers:
    """`noise` is an unknown word. `detour` is any stretch of speech and silence that the transcript leaves out."""

    plain: AcousticModel

    @cached_property
    def noise(self) -> int:
        return max(self.plain.transitions.hmms) + 1

    @property
    def detour(self) -> int:
        return self.noise + 1

    @property
    def first_pdf(self) -> int:
        """That of `noise`. The next is that of `detour`."""
        return self.plain.mixtures.num_pdfs

    @cached_property
    def acoustic(self) -> AcousticModel:
        """With the two phones, to build graphs with. Its mixtures lack their pdfs."""
        plain, hmms = self.plain, {self.noise: _lasting(_SHORTEST_WORD), self.detour: _lasting(1)}
        pdfs = {self.noise: self.first_pdf, self.detour: self.first_pdf + 1}
        rows = [(phone, state, pdfs[phone]) for phone, hmm in hmms.items() for state in range(len(hmm) - 1)]
        added = Transitions.untrained(hmms, np.array(rows))
        transitions = Transitions(
            {**plain.transitions.hmms, **hmms},
            np.vstack([plain.transitions.states, added.states]),
            np.append(plain.transitions.log_probs, added.log_probs[1:]),
        )
        context = plain.context and _LikeSilence(
            plain.context.width,
            plain.context.centre,
            None,
            transparent=plain.context.transparent,
            inner=plain.context,
            own=pdfs,
            silence=plain.phones.optional_silence or 0,
        )
        phones = replace(plain.phones, names={**plain.phones.names, self.noise: NOISE_NAME})
        return replace(plain, transitions=transitions, context=context, phones=phones)

    @cached_property
    def pause_pdfs(self) -> Ints:
        phones, _, pdfs = self.plain.transitions.states.T
        return np.unique(pdfs[phones == self.plain.phones.optional_silence])

    def columns(self, pdfs: Ints) -> Ints:
        """The model's pdfs, sorted, that must be scored for a graph that has these."""
        speech = np.flatnonzero(~self.plain.silent_pdfs)
        sample = speech[np.linspace(0, len(speech) - 1, min(_SAMPLE, len(speech))).astype(int)]
        return np.unique(np.concatenate([pdfs[pdfs < self.first_pdf], sample, self.pause_pdfs]))

    def backgrounds(self, scores: Floats, columns: Ints) -> tuple[Floats, Floats]:
        """From the log likelihoods (T, n) of `columns`, those (T,) of any speech and of a pause."""
        speech = scores[:, ~self.plain.silent_pdfs[columns]]
        peaks = speech.max(axis=1, keepdims=True, initial=-1e30)
        speech -= peaks
        shares = np.exp(np.maximum(speech, -30, out=speech), out=speech)  # numbers that underflow are slow
        pause = scores[:, np.searchsorted(columns, self.pause_pdfs)].max(axis=1, initial=-1e30)
        return peaks[:, 0] + np.log(shares.mean(axis=1)), pause


@dataclass(frozen=True, kw_only=True)
class _LikeSilence(ContextTree):
    """The model's own context, in which a filler is as silence to its neighbours."""

    inner: ContextTree = field(repr=False)
    own: dict[int, int]  # each filler's pdf
    silence: int

    def pdf(self, window: Window, pdf_class: int) -> int | None:
        if window[self.centre] in self.own:
            return self.own[window[self.centre]]
        if not self.own.keys().isdisjoint(window):
            window = tuple(self.silence if phone in self.own else phone for phone in window)
        return self.inner.pdf(window, pdf_class)


def _lasting(least: int) -> Hmm:
    hurried = (HmmState(0, ((state + 1, 1.0),)) for state in range(least - 1))
    return (*hurried, HmmState(0, ((least - 1, _STAY), (least, 1 - _STAY))), HmmState(NO_PDF, ()))
