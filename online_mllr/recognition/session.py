"""The one streaming path: a speaker's frames go in, words come out, and the model moves toward the speaker."""

from dataclasses import dataclass, replace

import numpy as np

from online_mllr._arrays import Bools, Floats
from online_mllr.acoustic.posteriors import Posteriors
from online_mllr.adapt.adapted import AdaptedModel
from online_mllr.errors import InputError, OptionError
from online_mllr.recognition.results import Result, result_of
from online_mllr.search.trended import WordDecoder
from online_mllr.search.viterbi import Decoder
from online_mllr.speaker.guard import Guard
from online_mllr.speaker.learning import learn
from online_mllr.speaker.normaliser import Normaliser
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
        speaker.refuse_unsupervised_mce()
        self.speaker, model = speaker, speaker.model
        self.normaliser = Normaliser(speaker.model, mode.cmvn, speaker.state)
        self._decoder = (
            WordDecoder(model.acoustic.transitions)
            if model.is_trended
            else Decoder(model.network, speaker.options.search)
        )
        self._guard = Guard(speaker)
        self._chunks: list[tuple[Floats, Floats]] = []  # frames as they came, and the features made

    @property
    def partial(self) -> str:
        words = self._decoder.best_path(final=False).words.tolist() if self._chunks else []
        return " ".join(self.speaker.model.words[word] for word in words)

    def accept(self, frames: Floats, last: bool = False) -> None:
        """Search a chunk of raw or ready frames (T, width). If the search fails, the utterance so far is dropped."""
        features = self.normaliser.accept(frames, last)
        if not self._chunks:
            self._decoder.reset()
        self._chunks.append((frames, features))
        try:
            self._search(self.speaker.adapted, features)
        except InputError:
            self._chunks = []
            self.normaliser.accept(frames[:0], last=True)
            raise

    def end(self, frames: Floats, start: float = 0.0) -> Decoded:
        """End the utterance with its last chunk, which may be all of it. It began `start` seconds into the stream."""
        self.accept(frames, last=True)
        (frames, features), self._chunks = map(np.concatenate, zip(*self._chunks, strict=True)), []
        speaker, unsettled = self.speaker, self.normaliser.unsettled
        decoded = self._conclude(frames, features, start)
        if len(decoded.result.words):
            decoded = decoded.trusting(trusted := self._guard.admit(frames, decoded.result.alignment))
            if trusted.any():
                self.normaliser.remember(trusted)
        if speaker.options.mode.adapt == "incremental":
            if unsettled and decoded.pdfs is not None:  # the first utterance is worth a second look
                decoded = self.decode_again(speaker.adapted, self.settle(decoded))
            if decoded.pdfs is not None:
                learn(speaker, self.normaliser, frames, decoded.features, decoded.pdfs)
        elif speaker.options.mode.adapt == "static":
            decoded = replace(decoded, model=speaker.adapted)
        return decoded

    def settle(self, earlier: Decoded) -> Decoded:
        """With its features normalised by all that has been heard since."""
        if self.normaliser.mode != "online" or self.speaker.state.cmvn is None:
            return earlier
        return replace(earlier, features=self.normaliser.settled(earlier.frames))

    def decode_again(self, model: AdaptedModel, earlier: Decoded) -> Decoded:
        self._decoder.reset()
        self._search(model, earlier.features)
        again = self._conclude(earlier.frames, earlier.features, earlier.result.start)
        return again.trusting(earlier.trusted)

    def _search(self, model: AdaptedModel, features: Floats) -> None:
        self._decoder.advance(model.mixtures.scorer, model.transform(features))

    def _conclude(self, frames: Floats, features: Floats, start: float) -> Decoded:
        model, path = self.speaker.model, self._decoder.best_path()
        pdfs = Posteriors.of_alignment(model.acoustic.transitions.pdfs[path.alignment])
        result = result_of(model, path, start, len(features))
        return Decoded(frames, features, result, pdfs if len(path.words) else None)
