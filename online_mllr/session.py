"""The one streaming path: a speaker's frames go in, words come out, and the model moves toward the speaker."""

from dataclasses import dataclass

import numpy as np

from online_mllr._arrays import Floats
from online_mllr.acoustic.posteriors import Posteriors
from online_mllr.adapt.adapted import AdaptedModel
from online_mllr.errors import OptionError
from online_mllr.features import Normaliser
from online_mllr.results import Result, result_of
from online_mllr.search.trended import WordDecoder
from online_mllr.search.viterbi import BestPath, Decoder
from online_mllr.speaker import Speaker


@dataclass(frozen=True, eq=False)
class Decoded:
    """An utterance with its words, and all that is needed to learn from it or to decode it again."""

    features: Floats  # (T, D) before any transform
    result: Result
    gaussians: Posteriors | None  # None if there is nothing to learn from it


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
        self._features: list[Floats] = []

    @property
    def partial(self) -> str:
        words = self._decoder.best_path(final=False).words.tolist() if self._features else []
        return " ".join(self.speaker.model.words[word] for word in words)

    def accept(self, frames: Floats, last: bool = False) -> None:
        """Search a chunk of raw or ready frames (T, width)."""
        features = self.normaliser.accept(frames, last)
        if not self._features:
            self._decoder.reset()
        self._features.append(features)
        self._search(self.speaker.adapted, features)

    def end(self, frames: Floats, start: float = 0.0) -> Decoded:
        """End the utterance with its last chunk, which may be all of it. It began `start` seconds into the stream."""
        self.accept(frames, last=True)
        features, self._features = np.concatenate(self._features), []
        decoded = self._conclude(self.speaker.adapted, features, start)
        if len(decoded.result.words):
            self.normaliser.remember()
        if decoded.gaussians is not None and self.speaker.options.mode.adapt == "incremental":
            self.speaker.add(features, decoded.gaussians)
            self.speaker.estimate()
        return decoded

    def decode_again(self, model: AdaptedModel, earlier: Decoded) -> Decoded:
        self._decoder.reset()
        self._search(model, earlier.features)
        return self._conclude(model, earlier.features, earlier.result.start)

    def _search(self, model: AdaptedModel, features: Floats) -> None:
        self._decoder.advance(model.mixtures.scorer, model.transform(features))

    def _conclude(self, model: AdaptedModel, features: Floats, start: float) -> Decoded:
        path = self._decoder.best_path()
        result = result_of(self.speaker.model, path, start, len(features))
        return Decoded(features, result, self._evidence(model, features, path))

    def _evidence(self, model: AdaptedModel, features: Floats, path: BestPath) -> Posteriors | None:
        if self.speaker.options.mode.adapt == "none" or not len(path.words):
            return None
        pdfs = Posteriors.of_alignment(self.speaker.model.acoustic.transitions.pdfs[path.alignment])
        return self.speaker.gaussian_posteriors(features, pdfs, model)
