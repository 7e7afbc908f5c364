"""The one streaming path: a listener's frames pass the normaliser, the search and then learning."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from online_mllr._arrays import Bools, Floats, Ints
from online_mllr.acoustic.posteriors import Posteriors
from online_mllr.adapt.adapted import AdaptedModel
from online_mllr.errors import InputError, OptionError
from online_mllr.recognition.results import Result, Skips
from online_mllr.recognition.searcher import Searcher
from online_mllr.speaker.guard import admit, credited
from online_mllr.speaker.learning import learn
from online_mllr.speaker.speaker import Speaker
from online_mllr.speaker.voices import Voices


@dataclass(frozen=True, eq=False)
class Decoded:
    """An utterance with its words, and all that is needed to learn from it or to decode it again."""

    voice: Speaker  # the session's own, or a guest
    frames: Floats  # (T, width) as they came, raw or ready
    features: Floats  # (T, D) before any transform
    result: Result
    pdfs: Posteriors | None  # None if there is nothing to learn from it
    trusted: Bools | None = None  # (T,) the frames that the guard admitted, if the first pass found words
    model: AdaptedModel | None = None  # that made static mode's first pass, which may be the utterance's own
    skips: Skips = ()
    voiced: bool = True

    @property
    def said(self) -> tuple[str, Ints]:
        return self.result.text, self.result.alignment

    def trusting(self, trusted: Bools | None) -> "Decoded":
        if trusted is None or self.pdfs is None:
            return replace(self, trusted=trusted)
        return replace(self, pdfs=self.pdfs.at(trusted) if trusted.any() else None, trusted=trusted)


class Session:
    def __init__(self, speaker: Speaker) -> None:
        mode = speaker.options.mode
        if mode.adapt == "incremental" and speaker.options.adaptation.classes == "iterative":
            raise OptionError(
                "--classes=iterative goes deeper with each relaunch, so it needs --adapt=static."
            )
        speaker.refuse_supervised()
        self.speaker, self._voices = speaker, Voices(speaker)
        self._searcher = Searcher(speaker.model, speaker.options)
        self._chunks: list[tuple[Floats, Floats]] = []  # frames as they came, and the features made

    @property
    def partial(self) -> str:
        return self._searcher.partial

    def accept(self, frames: Floats, last: bool = False) -> None:
        """Search a chunk of raw or ready frames (T, width). If the search fails, the utterance so far is dropped."""
        voice = self._voices.latest
        features = voice.normaliser.accept(frames, last)
        if not self._chunks:
            self._searcher.expect(voice.habits_after(()))
        self._chunks.append((frames, features))
        try:
            self._searcher.accept(voice.adapted, features)
        except InputError:
            self._chunks = []
            voice.normaliser.accept(frames[:0], last=True)
            raise

    def end(self, frames: Floats, start: float = 0.0, skips: Skips = (), voiced: bool = True) -> Decoded:
        """End the utterance with its last chunk, which may be all of it. It began `start` seconds into the stream."""
        self.accept(frames, last=True)
        (frames, features), self._chunks = map(np.concatenate, zip(*self._chunks, strict=True)), []
        result, pdfs = self._searcher.end(start, skips, voiced)
        decoded = Decoded(self._voices.latest, frames, features, result, pdfs, skips=skips, voiced=voiced)
        decoded = self._learn(self._attribute(decoded))
        self._voices.review()
        return decoded

    def settle(self, earlier: Decoded) -> Decoded:
        """With its features normalised by all that its voice has said since."""
        if earlier.voice.normaliser.mode != "online" or earlier.voice.state.cmvn is None:
            return earlier
        return replace(earlier, features=earlier.voice.normaliser.settled(earlier.frames))

    def decode_again(self, model: AdaptedModel, earlier: Decoded, others: Iterable[Decoded] = ()) -> Decoded:
        """`others` are utterances of the same voice that it has not learned yet."""
        self._searcher.expect(earlier.voice.habits_after([each.said for each in others]))
        self._searcher.accept(model, earlier.features)
        result, pdfs = self._searcher.end(earlier.result.start, earlier.skips, earlier.voiced)
        result = replace(result, guest=earlier.voice is not self.speaker)
        return replace(earlier, result=result, pdfs=pdfs, model=None).trusting(earlier.trusted)

    def _attribute(self, decoded: Decoded) -> Decoded:
        """Decoded again, if another voice spoke than was expected."""
        if decoded.pdfs is None:  # with the wrong voice's transforms, speech may give no words at all
            decoded = self._as_spoken_by(self._voices.turn_back(), decoded)
        if decoded.pdfs is None:
            return decoded
        return self._as_spoken_by(
            self._voices.identify(decoded.frames, decoded.features, decoded.pdfs), decoded
        )

    def _as_spoken_by(self, voice: Speaker, decoded: Decoded) -> Decoded:
        if voice is decoded.voice:
            return replace(decoded, result=replace(decoded.result, guest=voice is not self.speaker))
        features = voice.normaliser.accept(decoded.frames, last=True)
        return self.decode_again(voice.adapted, replace(decoded, voice=voice, features=features))

    def _learn(self, decoded: Decoded) -> Decoded:
        voice, unsettled = decoded.voice, decoded.voice.normaliser.unsettled
        if len(decoded.result.words):
            trusted = admit(voice, decoded.frames, decoded.result.alignment)
            decoded = decoded.trusting(trusted)
            if trusted.any():
                voice.normaliser.remember(trusted)
        if voice.options.mode.adapt == "incremental":
            if unsettled and decoded.pdfs is not None:  # the first utterance is worth a second look
                decoded = self.decode_again(voice.adapted, self.settle(decoded))
            if decoded.pdfs is not None:
                pdfs = credited(voice, decoded.features, decoded.pdfs)
                learn(voice, decoded.frames, decoded.features, pdfs)
                voice.state.habits = voice.habits_after([decoded.said])
        elif voice.options.mode.adapt == "static":
            decoded = replace(decoded, model=voice.adapted)
        return decoded
