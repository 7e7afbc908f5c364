"""A page's latest lines, kept with their sound so that they can be compared and corrected."""

from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from online_mllr._arrays import Floats, Ints
from online_mllr.acoustic.posteriors import Posteriors
from online_mllr.errors import InputError
from online_mllr.graph.lexicon import listing
from online_mllr.recognition.listener import Listener
from online_mllr.recognition.results import Result
from online_mllr.serve.service import Service
from online_mllr.speaker.guard import admit, credited
from online_mllr.speaker.learning import learn
from online_mllr.speaker.profile import Profile
from online_mllr.speaker.speaker import Speaker

KEPT_LINES = 30
_MOST_WORDS = 100  # more cannot be said in the longest utterance


@dataclass(eq=False)
class Line:
    number: int
    sound: Floats  # (n,) in ±1, at the model's rate
    frames: Floats  # (T, width) its raw cepstra
    text: str
    alignment: Ints | None  # (T,) with that text, if the line teaches anything
    fit: float | None  # see `Transcript._fit`; None for a guest
    is_open: bool  # to correction
    is_confirmed: bool = False
    is_compared: bool = False


class Transcript:
    """A line that was misheard has already been learned wrongly, and sums cannot forget one utterance.

    So a second speaker trails the recogniser's by the kept lines, and a correction teaches them to it anew.
    """

    def __init__(self, service: Service, profile: Profile) -> None:
        self._service, self._lines = service, deque[Line]()
        self._trailing, self._latest = service.speaker(profile), service.speaker(profile)
        self._unadapted = self._latest.stranger().adapted
        self._plain = service.recognizer(None, adapt="none", endpointing=False)
        self._count = 0

    def add(self, result: Result, sound: Floats, profile: Profile) -> Line:
        """`sound` starts where `result` does, and `profile` is the recogniser's after it."""
        frontend = self._service.model.audio_frontend()
        stretches = Listener(frontend, frontend.sample_rate, None, "The input").accept(sound, last=True)
        frames = np.concatenate([each.frames for each in stretches])[: len(result.alignment)]
        alignment = result.alignment[: len(frames)]
        fit = None if result.guest else self._fit(frames, alignment)
        learned = profile.utterances - self._latest.profile.utterances
        line = Line(
            self._count, sound, frames, result.text, alignment if learned else None, fit, not result.guest
        )
        self._count += 1
        self._latest = self._service.speaker(profile)
        self._lines.append(line)
        # A guest has taken over a profile that was hardly begun, so these lines are not its story.
        if learned > 1:
            self._trailing = self._service.speaker(profile)
            for each in self._lines:
                each.alignment, each.is_open = None, False
        if len(self._lines) > KEPT_LINES:
            _teach(self._trailing, self._lines.popleft())
        return line

    def compare(self) -> Iterator[tuple[int, list[str]]]:
        """The number and the words without adaptation of each line that has not yet been compared."""
        for line in self._lines:
            if not line.is_compared:
                results, line.is_compared = self._plain.accept(line.sound) + self._plain.finish(), True
                yield line.number, [word.text for result in results for word in result.words]

    def correct(self, number: int, words: Sequence[str]) -> Profile:
        """The profile as if that line had been heard as `words`; with none, as if it had not been heard.

        An InputError, whose message is for the page, changes nothing.
        """
        line = next((each for each in self._lines if each.number == number), None)
        if line is None:
            raise InputError(f"Only the last {KEPT_LINES} lines can be corrected.")
        if not line.is_open:
            raise InputError("Another voice was speaking then, so this line cannot teach the profile.")
        line.alignment = self._align(line, words) if words else None
        line.text, line.is_confirmed = " ".join(words), True
        gains, self._latest = self._latest.state.gains, self._service.speaker(self._trailing.profile)
        for each in self._lines:
            _teach(self._latest, each)
        self._latest.state.gains = gains  # by which the voice is told from a guest's
        return self._latest.profile

    def _align(self, line: Line, words: Sequence[str]) -> Ints:
        too_many = InputError("The line is too short for so many words.")
        if len(words) > _MOST_WORDS:
            raise too_many
        if unknown := self._service.unknown(list(words)):
            raise InputError(f"The model cannot pronounce {listing(unknown)}. Write numbers as words.")
        aligner, features = self._service.aligner, self._latest.normaliser.accept(line.frames, last=True)
        try:
            return aligner.viterbi(self._latest.adapted, features, aligner.graph(words))
        except InputError:
            raise too_many from None

    def _fit(self, frames: Floats, alignment: Ints) -> float:
        """What earlier lines add to this one's log likelihood, for a frame of speech.

        The transforms' own gain would not do: it is measured on the speech that they were fitted to.
        """
        acoustic, features = self._service.model.acoustic, self._latest.normaliser.accept(frames, last=True)
        pdfs = acoustic.transitions.pdfs[alignment]
        speech = np.flatnonzero(~acoustic.silent_pdfs[pdfs])
        adapted, unadapted = (
            model.log_likelihoods(features)[speech, pdfs[speech]].sum()
            for model in (self._latest.adapted, self._unadapted)
        )
        return float(adapted - unadapted) / max(len(speech), 1)


def _teach(speaker: Speaker, line: Line) -> None:
    """As a session would have, but that confirmed words are believed however badly they fit."""
    if line.alignment is None:
        return
    features = speaker.normaliser.accept(line.frames, last=True)
    trusted = admit(speaker, line.frames, line.alignment)
    if not trusted.any():
        if not line.is_confirmed:
            return
        trusted = ~trusted
    speaker.normaliser.remember(trusted)
    pdfs = Posteriors.of_alignment(speaker.model.acoustic.transitions.pdfs[line.alignment]).at(trusted)
    learn(speaker, line.frames, features, credited(speaker, features, pdfs, line.is_confirmed))
    speaker.state.habits = speaker.habits_after([(line.text, line.alignment)])
