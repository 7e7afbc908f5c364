"""From sound to frames: resampling, warnings about the signal, cutting at pauses, and cepstra."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np
from numpy.typing import ArrayLike

from online_mllr._arrays import Floats
from online_mllr.formats.audio import Audio
from online_mllr.formats.inputs import Utterance
from online_mllr.formats.sound_bytes import SoundBytes
from online_mllr.frontend.endpoint import Endpointer, EndpointOptions, Piece, long_pauses
from online_mllr.frontend.health import SignalCheck
from online_mllr.frontend.pipeline import FrontEnd
from online_mllr.frontend.samples import SampleStream, as_bytes, to_samples
from online_mllr.frontend.voicing import Voicing
from online_mllr.models.model import Model
from online_mllr.recognition import progress

STREAM_KEY = "stdin"  # this input may never end, so it is always cut, and each utterance is reported at once
_LONGEST_UNCUT = 30  # seconds; a longer recording without segments is cut at pauses


@dataclass(frozen=True, eq=False)
class Stretch:
    """The next frames (T, width) of the utterance that began `start` seconds into the stream."""

    frames: Floats
    start: float = 0.0
    ends: bool = True
    skips: tuple[tuple[int, int], ...] = ()
    """For each long pause that was taken out, the frame that follows it and how many frames it had."""
    voiced: bool = True  # false if the listener's `voicing` has heard no voice in the utterance


class Listener:
    """One stream of sound at `rate` Hz. With no `pause` (seconds), all of it is one utterance."""

    def __init__(
        self, frontend: FrontEnd, rate: int, pause: float | None, name: str, voicing: bool = False
    ) -> None:
        self._frontend, self._name = frontend, name
        self._bytes = SoundBytes(name)
        self._tune(rate)
        self._endpointer = None if pause is None else Endpointer(frontend.sample_rate, EndpointOptions(pause))
        self._cepstra = frontend.cepstra.stream()
        self._voicing = Voicing(frontend.sample_rate) if voicing else None
        self._start: int | None = None
        self._heard = 0

    @property
    def seconds(self) -> float:
        return self._heard / self._frontend.sample_rate

    def accept(self, chunk: ArrayLike, last: bool = False) -> list[Stretch]:
        samples = self._resampled(chunk, last)
        self._check.accept(samples, last)
        self._heard += len(samples)
        pieces = self._endpointer.accept(samples, last) if self._endpointer else [Piece(samples, 0, last)]
        stretches = []
        for piece in pieces:
            start = piece.start if self._start is None else self._start
            frames = self._cepstra.accept(piece.samples, piece.ends)
            voiced = self._voicing is None or self._voicing.accept(piece.samples, piece.ends)
            stretches.append(Stretch(frames, start / self._frontend.sample_rate, piece.ends, voiced=voiced))
            self._start = None if piece.ends else start
            if piece.ends:
                self._cepstra = self._frontend.cepstra.stream()
        return stretches

    def _tune(self, rate: int) -> None:
        self._rate = rate
        self._samples = SampleStream(rate, self._frontend.sample_rate, self._frontend.channel)
        self._check = SignalCheck(self._name, rate, self._frontend.sample_rate)

    def _resampled(self, chunk: ArrayLike, last: bool) -> Floats:
        content = as_bytes(chunk)
        sound = self._bytes.accept(content or b"", last or content is None)
        if self._bytes.rate is not None and self._bytes.rate != self._rate:  # a header knows best
            self._tune(self._bytes.rate)
        if content is not None:
            return self._samples.accept(sound, last)
        earlier = [self._samples.accept(sound)] if len(sound) else []
        return np.concatenate([*earlier, self._samples.accept(chunk, last)])


def load_utterances(
    model: Model,
    utterance: Utterance,
    pause: float | None = None,
    keep_pauses: bool = False,
    voicing: bool = False,
) -> Iterator[Stretch]:
    """An input's frames, raw or ready, as whole utterances: all of them in one, unless `pause` is given; see `hear`."""
    loaded = utterance.load(model.converted)
    if isinstance(loaded, Audio):
        yield from hear(model.audio_frontend(), loaded, pause, utterance.key, keep_pauses, voicing)
    else:
        frames = loaded if len(loaded) else loaded.reshape(0, model.dim)
        model.is_raw(frames, utterance.key)
        yield Stretch(frames)


def load_frames(model: Model, utterance: Utterance) -> Floats:
    """(T, width) all of an input, raw or ready."""
    return next(load_utterances(model, utterance)).frames


def hear(
    frontend: FrontEnd,
    audio: Audio,
    pause: float | None,
    name: str,
    keep_pauses: bool = False,
    voicing: bool = False,
) -> Iterator[Stretch]:
    """Whole utterances of raw cepstra. Given a `pause`, a long recording is cut, and a short one loses long pauses."""
    blocks, opening, heard = audio.channels(), [], 0
    skipped = []
    if pause is not None and name != STREAM_KEY:
        while heard <= _LONGEST_UNCUT * audio.rate and (block := next(blocks, None)) is not None:
            opening.append(block)
            heard += len(block)
        is_short = heard <= _LONGEST_UNCUT * audio.rate
        if is_short and opening and not keep_pauses:
            skipped = long_pauses(to_samples(np.concatenate(opening), frontend.channel), audio.rate)
        if is_short or audio.is_segment:
            pause = None
    listener, held = Listener(frontend, audio.rate, pause, name, voicing), []
    for block in chain(opening, blocks, [None]):
        for stretch in listener.accept([], last=True) if block is None else listener.accept(block):
            held.append(stretch.frames)
            if stretch.ends:
                whole = _without(skipped, np.concatenate(held), stretch.start, frontend.frame_seconds)
                yield replace(whole, voiced=stretch.voiced)
                held = []
                if pause is not None:
                    progress.report(f"{name}, seconds", listener.seconds, audio.about_seconds)


def _without(
    pauses: list[tuple[float, float]], frames: Floats, start: float, frame_seconds: float
) -> Stretch:
    """Long pauses pull the cepstral mean away from the speech, and so would change the words around them."""
    skips, gone = [], 0
    for seconds in pauses:
        first, stop = (round(each / frame_seconds) - gone for each in seconds)
        frames = np.concatenate([frames[:first], frames[stop:]])
        gone += stop - first
        if not first:
            start += stop * frame_seconds
        elif first < len(frames):
            skips.append((first, stop - first))
    return Stretch(frames, start, skips=tuple(skips))
