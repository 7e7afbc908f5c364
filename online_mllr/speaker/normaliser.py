"""From a speaker's frames, raw or ready, to the features that the model scores."""

from collections.abc import Iterable
from types import SimpleNamespace

import numpy as np

from online_mllr._arrays import Bools, Floats
from online_mllr.frontend.cmvn import cmvn_stats
from online_mllr.frontend.stream import Stream
from online_mllr.models.model import Model
from online_mllr.speaker.state import SpeakerState


class Normaliser:
    """Makes one speaker's utterances ready in turn, keeping the running statistics in `state`, if given."""

    def __init__(self, model: Model, mode: str, state: SpeakerState | None = None) -> None:
        self._model, self.mode = model, mode
        self._state = state or SimpleNamespace(cmvn=None)
        self._fixed: Floats | None = None
        self._stream: Stream | None = None
        self._raw: list[Floats] = []

    def measure(self, utterances: Iterable[Floats]) -> None:
        """For --cmvn=speaker, see all the speaker's frames first."""
        stats = [self._stats(frames) for frames in utterances if self._model.is_raw(frames)]
        self._fixed = np.sum(stats, axis=0) if stats else None

    def accept(self, frames: Floats, last: bool) -> Floats:
        """The features (T', D) that this chunk completes. --cmvn=utterance needs the utterance in one chunk."""
        if not self._model.is_raw(frames):
            self._raw = []
            return frames
        if self._stream is None:
            stats = {"online": self._state.cmvn, "speaker": self._fixed}.get(self.mode)
            if self.mode == "utterance":
                stats = self._stats(frames)
            self._stream, self._raw = self._model.audio_frontend().feature_stream(self.mode, stats), []
        self._raw.append(frames)
        features = self._stream.accept(frames, last)
        if last:
            self._stream = None
        return features

    def remember(self, chosen: Bools | slice = slice(None)) -> None:
        """Count the utterance that just ended, or its `chosen` frames, into the speaker's running statistics."""
        if self._raw:
            stats = self._stats(np.concatenate(self._raw)[chosen])
            self._state.cmvn = stats if self._state.cmvn is None else self._state.cmvn + stats
            self._raw = []

    def loosen(self, frames: float) -> None:
        """Let the running statistics weigh at most so many `frames`, so that they soon follow a new microphone."""
        if (stats := self._state.cmvn) is not None and stats[0, -1] > frames:
            self._state.cmvn = stats * (frames / stats[0, -1])

    def keeping(self, state: SpeakerState) -> "Normaliser":
        """One like this, for another speaker's running statistics."""
        other = Normaliser(self._model, self.mode, state)
        other._fixed = self._fixed
        return other

    @property
    def unsettled(self) -> bool:
        """Whether the utterance that just ended was normalised with nothing known of its speaker."""
        return self.mode == "online" and bool(self._raw) and self._state.cmvn is None

    def settled(self, frames: Floats) -> Floats:
        """The features (T, D) of a whole earlier utterance, by the running statistics as they stand now."""
        if self.mode != "online" or not self._model.is_raw(frames):
            return self.accept(frames, last=True)
        return self._model.audio_frontend().settled_features(frames, self._state.cmvn)

    def process(self, frames: Floats) -> Floats:
        """One whole utterance, which is remembered."""
        features = self.accept(frames, last=True)
        self.remember()
        return features

    def _stats(self, raw: Floats) -> Floats:
        return cmvn_stats(raw[self._model.audio_frontend().dropouts.countable(raw)])
