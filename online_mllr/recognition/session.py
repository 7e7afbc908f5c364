"""The one streaming path: a listener's frames pass the normaliser, the search and then learning."""

from dataclasses import dataclass, replace

import numpy as np

from online_mllr._arrays import Bools, Floats
from online_mllr.acoustic.posteriors import Posteriors
from online_mllr.adapt.adapted import AdaptedModel
from online_mllr.errors import InputError, OptionError
from online_mllr.recognition.results import Result, Skips
from online_mllr.recognition.searcher import Searcher
from online_mllr.speaker.guard import Guard
from online_mllr.speaker.learning import learn
from online_mllr.speaker.speaker import Speaker


@dataclass(frozen=True, eq=False)
class Decoded:
    """An utterance with its words, and all that is needed to learn from it or to decode it again."""

    frames: Floats  # (T, width) as they came, raw or ready
    features: Floats  # (T, D) before any transform
    result: Result
    pdfs: Posteriors | None  # None if there is nothing to learn from it
    trusted: Bools | None = None  # (T,) the frames that the guard admitted, if the first pass found words
    model: AdaptedModel | None = None  # that made static mode's first pass, which may be the utterance's own
    skips: Skips = ()
    voiced: bool = True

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
        self.speaker, self._guard = speaker, Guard(speaker)
        self._searcher = Searcher(speaker.model, speaker.options)
        self._chunks: list[tuple[Floats, Floats]] = []  # frames as they came, and the features made

    @property
    def partial(self) -> str:
        return self._searcher.partial

    def accept(self, frames: Floats, last: bool = False) -> None:
        """Search a chunk of raw or ready frames (T, width). If the search fails, the utterance so far is dropped."""
        features = self.speaker.normaliser.accept(frames, last)
        self._chunks.append((frames, features))
        try:
            self._searcher.accept(self.speaker.adapted, features)
        except InputError:
            self._chunks = []
            self.speaker.normaliser.accept(frames[:0], last=True)
            raise

    def end(self, frames: Floats, start: float = 0.0, skips: Skips = (), voiced: bool = True) -> Decoded:
        """End the utterance with its last chunk, which may be all of it. It began `start` seconds into the stream."""
        self.accept(frames, last=True)
        (frames, features), self._chunks = map(np.concatenate, zip(*self._chunks, strict=True)), []
        return self._learn(
            Decoded(frames, features, *self._searcher.end(start, skips, voiced), skips=skips, voiced=voiced)
        )

    def settle(self, earlier: Decoded) -> Decoded:
        """With its features normalised by all that has been heard since."""
        if self.speaker.normaliser.mode != "online" or self.speaker.state.cmvn is None:
            return earlier
        return replace(earlier, features=self.speaker.normaliser.settled(earlier.frames))

    def decode_again(self, model: AdaptedModel, earlier: Decoded) -> Decoded:
        self._searcher.accept(model, earlier.features)
        result, pdfs = self._searcher.end(earlier.result.start, earlier.skips, earlier.voiced)
        return replace(earlier, result=result, pdfs=pdfs, model=None).trusting(earlier.trusted)

    def _learn(self, decoded: Decoded) -> Decoded:
        speaker, unsettled = self.speaker, self.speaker.normaliser.unsettled
        if len(decoded.result.words):
            decoded = decoded.trusting(trusted := self._guard.admit(decoded.frames, decoded.result.alignment))
            if trusted.any():
                speaker.normaliser.remember(trusted)
        if speaker.options.mode.adapt == "incremental":
            if unsettled and decoded.pdfs is not None:  # the first utterance is worth a second look
                decoded = self.decode_again(speaker.adapted, self.settle(decoded))
            if decoded.pdfs is not None:
                learn(speaker, decoded.frames, decoded.features, decoded.pdfs)
        elif speaker.options.mode.adapt == "static":
            decoded = replace(decoded, model=speaker.adapted)
        return decoded
