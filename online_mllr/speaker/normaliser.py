"""From a speaker's frames, raw or ready, to the features that the model scores."""

from collections.abc import Iterable
from types import SimpleNamespace

import numpy as np

from online_mllr._arrays import Bools, Floats
from online_mllr.errors import InputError
from online_mllr.frontend.cmvn import cmvn_stats
from online_mllr.frontend.stream import Stream
from online_mllr.models.model import Model
from online_mllr.speaker.storage import SpeakerState


def is_raw(model: Model, frames: Floats, name: str = "The input") -> bool:
    """Whether frames (T, width) are cepstra, by their width. If they are not ready features either, raises."""
    raw_dim = model.frontend.raw_dim if model.frontend else None
    width = frames.shape[1] if frames.ndim == 2 else 0
    if width not in (raw_dim, model.dim):
        raw = f"{raw_dim} (raw cepstra) or " if raw_dim else ""
        raise InputError(
            f"{name} has shape {frames.shape}, but the model takes {raw}{model.dim} columns (ready features). "
            "Compute the features as the model's were, for instance with `online-mllr features`."
        )
    return width == raw_dim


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
        stats = [self._stats(frames) for frames in utterances if is_raw(self._model, frames)]
        self._fixed = np.sum(stats, axis=0) if stats else None

    def accept(self, frames: Floats, last: bool) -> Floats:
        """The features (T', D) that this chunk completes. --cmvn=utterance needs the utterance in one chunk."""
        if not is_raw(self._model, frames):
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

    @property
    def unsettled(self) -> bool:
        """Whether the utterance that just ended was normalised with nothing known of its speaker."""
        return self.mode == "online" and bool(self._raw) and self._state.cmvn is None

    def settled(self, frames: Floats) -> Floats:
        """The features (T, D) of a whole earlier utterance, by the running statistics as they stand now."""
        if self.mode != "online" or not is_raw(self._model, frames):
            return self.accept(frames, last=True)
        return self._model.audio_frontend().settled_features(frames, self._state.cmvn)

    def process(self, frames: Floats) -> Floats:
        """One whole utterance, which is remembered."""
        features = self.accept(frames, last=True)
        self.remember()
        return features

    def _stats(self, raw: Floats) -> Floats:
        return cmvn_stats(raw[self._model.audio_frontend().dropouts.countable(raw)])
