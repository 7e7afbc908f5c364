"""A page's latest lines, kept with their sound so that they can be compared and corrected."""

from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from online_mllr._arrays import Floats, Ints
from online_mllr.errors import InputError
from online_mllr.graph.lexicon import listing
from online_mllr.recognition.listener import Listener
from online_mllr.recognition.results import Result
from online_mllr.serve.service import Service
from online_mllr.speaker.adapter import Adapter
from online_mllr.speaker.profile import Profile

KEPT_LINES = 30
_MOST_WORDS = 100  # more cannot be said in the longest utterance


@dataclass(eq=False)
class Line:
    number: int
    sound: Floats  # (n,) in ±1, at the model's rate
    frames: Floats  # (T, width) its raw cepstra
    alignment: Ints | None  # (T,) with the words that it teaches, if it teaches any
    fit: float  # see `Transcript._fit`
    is_compared: bool = False


class Transcript:
    """A line that was misheard has already been learned wrongly, and sums cannot forget one utterance.

    So a second profile trails the recogniser's by the kept lines, and a correction teaches them to it anew.
    """

    def __init__(self, service: Service, profile: Profile) -> None:
        self._service, self._lines = service, deque[Line]()
        self._trailing, self._latest = service.adapter(profile), service.adapter(profile)
        self._unadapted = service.adapter(None).model
        self._plain = service.recognizer(None, adapt="none", endpointing=False)
        self._count = 0

    def add(self, result: Result, sound: Floats, profile: Profile) -> Line:
        """`sound` starts where `result` does, and `profile` is the recogniser's after it."""
        frontend = self._service.model.audio_frontend()
        (stretch,) = Listener(frontend, frontend.sample_rate, None, "The input").accept(sound, last=True)
        frames = stretch.frames[: len(result.alignment)]
        alignment = result.alignment[: len(frames)]
        was_learned = profile.utterances > self._latest.profile.utterances
        line = Line(
            self._count, sound, frames, alignment if was_learned else None, self._fit(frames, alignment)
        )
        self._count += 1
        self._latest = self._service.adapter(profile)
        self._lines.append(line)
        if len(self._lines) > KEPT_LINES:
            _teach(self._trailing, self._lines.popleft())
        return line

    def compare(self) -> Iterator[tuple[int, list[str]]]:
        """The number and the words without adaptation of each line that has not yet been compared."""
        for line in self._lines:
            if not line.is_compared:
                results, line.is_compared = self._plain.accept(line.sound) + self._plain.finish(), True
                yield line.number, [word.text for result in results for word in result.words]

    def correct(self, number: object, words: Sequence[str]) -> Profile:
        """The profile as if that line had been heard as `words`; with none, as if it had not been heard.

        An InputError, whose message is for the page, changes nothing.
        """
        line = next((each for each in self._lines if each.number == number), None)
        if line is None:
            raise InputError(f"Only the last {KEPT_LINES} lines can be corrected.")
        line.alignment = self._align(line, words) if words else None
        self._latest = self._service.adapter(self._trailing.profile)
        for each in self._lines:
            _teach(self._latest, each)
        return self._latest.profile

    def _align(self, line: Line, words: Sequence[str]) -> Ints:
        too_many = InputError("The line is too short for so many words.")
        if len(words) > _MOST_WORDS:
            raise too_many
        if unknown := self._service.unknown(list(words)):
            raise InputError(f"The model cannot pronounce {listing(unknown)}. Write numbers as words.")
        aligner = self._service.aligner
        try:
            return aligner.viterbi(
                self._latest.model, self._latest.features(line.frames), aligner.graph(words)
            )
        except InputError:
            raise too_many from None

    def _fit(self, frames: Floats, alignment: Ints) -> float:
        """What earlier lines add to this one's log likelihood, for a frame of speech.

        The transforms' own gain would not do: it is measured on the speech that they were fitted to.
        """
        acoustic, features = self._service.model.acoustic, self._latest.features(frames)
        pdfs = acoustic.transitions.pdfs[alignment]
        speech = np.flatnonzero(~acoustic.silent_pdfs[pdfs])
        adapted, unadapted = (
            model.log_likelihoods(features)[speech, pdfs[speech]].sum()
            for model in (self._latest.model, self._unadapted)
        )
        return float(adapted - unadapted) / max(len(speech), 1)


def _teach(adapter: Adapter, line: Line) -> None:
    if line.alignment is not None:
        adapter.update(line.frames, line.alignment)
