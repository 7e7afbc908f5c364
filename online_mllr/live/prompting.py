"""Enrolment from a stream of sound: the speaker reads prompts, and the model adapts on their known words."""

from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from online_mllr._arrays import Floats
from online_mllr.errors import InputError
from online_mllr.formats.files import PathLike
from online_mllr.formats.lexicon import read_phrases
from online_mllr.graph.prose import split_prose
from online_mllr.models.aligner import Aligner
from online_mllr.models.model import Model
from online_mllr.recognition.listener import Listener
from online_mllr.speaker.speaker import Speaker
from online_mllr.tasks.discriminate import discriminate
from online_mllr.tasks.enrol import enrol

_PAUSE = 1.0  # seconds; someone who reads aloud hesitates, and must not be cut off
_MOST_WORDS = 30  # that can be read within the endpointer's longest utterance
_BEAM = 1e4  # a voice far from the model loses its path in the usual one, and a prompt's graph is small
_GOOD_FIT = 0.2  # see `_misfit`; right readings of AN4 and speechocean are near 0.1
_ALIKE = 0.2  # relative difference between the misfits of two readings


@dataclass(frozen=True)
class Prompt:
    text: str  # as it is shown
    words: Sequence[str]
    place: str  # such as "2 of 10"


@dataclass(frozen=True)
class Script:
    prompts: Sequence[Prompt]
    aligner: Aligner  # which can pronounce them all


def read_script(path: PathLike, model: Model, lexicon: PathLike | None = None) -> Script:
    """A prompt on each line, in any letter case and with any punctuation."""
    aligner = model.aligner(lexicon, _BEAM)
    lines = [(text, words) for text in read_phrases(path) if (words := words_of(text, aligner))]
    if not lines:
        raise InputError(f"{path} has no prompts. Write one on each line.")
    for text, words in lines:
        if len(words) > _MOST_WORDS:
            raise InputError(f"{path}: {text[:40]!r}... has over {_MOST_WORDS} words. Split it into lines.")
    try:
        aligner.graph(sorted({word for _, words in lines for word in words}))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return Script([Prompt(*line, f"{n} of {len(lines)}") for n, line in enumerate(lines, 1)], aligner)


def words_of(text: str, aligner: Aligner) -> list[str]:
    """Of prose, as the aligner's lexicon spells them."""
    return [each.word for each in split_prose(text, lambda word: not aligner.compiler.unknown([word]))]


class Prompter:
    """Takes each utterance in sound at `rate` Hz for a reading of the current prompt."""

    def __init__(self, speaker: Speaker, rate: int, script: Script) -> None:
        self._speaker, self._aligner, self._left = speaker, script.aligner, deque(script.prompts)
        pause = max(_PAUSE, speaker.options.mode.pause)
        self._listener = Listener(speaker.model.audio_frontend(), rate, pause, "The input")
        self._frames: list[Floats] = []
        self._learned: list[tuple[Floats, Sequence[str]]] = []
        self._refused: list[float] = []  # the misfits of this prompt's readings

    @property
    def prompt(self) -> Prompt | None:
        """None once all are learned."""
        return self._left[0] if self._left else None

    def accept(self, chunk: ArrayLike) -> Iterator[bool]:
        """For each utterance that ends, whether it was the prompt. If not, nothing is learned and the prompt stays."""
        for stretch in self._listener.accept(chunk):
            self._frames.append(stretch.frames)
            if stretch.ends and self._left:
                frames, self._frames = np.concatenate(self._frames), []
                yield self._learn(self._speaker.normaliser.accept(frames, last=True))

    def _learn(self, features: Floats) -> bool:
        words = self._left[0].words
        try:
            misfit = self._misfit(features, words)
            # A voice far from the model fits nothing well, but it fits alike each time, as a slip or a cough does not.
            if misfit > _GOOD_FIT and not any(abs(misfit / other - 1) < _ALIKE for other in self._refused):
                self._refused.append(misfit)
                return False
            enrol(self._speaker, self._aligner, features, words)
        except InputError:  # too short for the words
            return False
        self._speaker.normaliser.remember()
        self._left.popleft()
        self._refused = []
        self._learned.append((features, words))
        if not self._left:
            discriminate(self._speaker, self._learned)
        return True

    def _misfit(self, features: Floats, words: Sequence[str]) -> float:
        """How far the aligned pdfs' log likelihood lies below the best pdfs', for a frame of speech and a dimension."""
        acoustic, adapted = self._speaker.model.acoustic, self._speaker.adapted
        pdfs = acoustic.transitions.pdfs[self._aligner.viterbi(adapted, features, self._aligner.graph(words))]
        scores = adapted.log_likelihoods(features)
        spoken = ~acoustic.silent_pdfs[pdfs] | ~acoustic.silent_pdfs[scores.argmax(axis=1)]
        gaps = scores.max(axis=1) - scores[np.arange(len(scores)), pdfs]
        return float(gaps[spoken].sum() / max(spoken.sum(), 1) / features.shape[1])


def warm_up_aligner(script: Script, spare: Speaker) -> None:
    """Compile or load the kernels of enrolment. The speaker learns nonsense, so throw it away."""
    words = script.prompts[0].words[:1]
    features = np.tile(spare.adapted.means.mean(axis=0), (100, 1)).astype(np.float32)
    spare.adapted.log_likelihoods(features)
    with suppress(InputError):
        enrol(spare, script.aligner, features, words)
