"""The sound in what phones, browsers and cameras write, decoded by PyAV."""

import logging
import os
from collections.abc import Iterator
from typing import Any

import numpy as np

from online_mllr._arrays import Floats
from online_mllr.errors import InputError

_log = logging.getLogger(__name__)


class MediaSound:
    """Reads forward as a `soundfile.SoundFile` does, and takes over `descriptor`.

    `container` is FFmpeg's name for it. FFmpeg never guesses, so it follows no playlist to other files or hosts.
    """

    format, subtype, extra_info = "MEDIA", "", ""
    frames = 1 << 63  # not known

    def __init__(self, descriptor: int, container: str, name: str) -> None:
        self._frames = _decode(descriptor, container, name)
        if (first := next(self._frames, None)) is None:
            raise InputError(f"{name}: there is no sound in this file. Record or copy it again.")
        self._held, self.samplerate = first
        self.channels: int = self._held.shape[1]

    def read(self, count: int, **_: object) -> Floats:
        """The next (count, channels) float32 samples; fewer at the end."""
        pieces, size = [self._held], len(self._held)
        while size < count and (frame := next(self._frames, None)):
            pieces.append(frame[0])
            size += len(frame[0])
        samples: Floats = np.concatenate(pieces)
        self._held = samples[count:]
        return samples[:count]


def _decode(descriptor: int, container: str, name: str) -> Iterator[tuple[Floats, int]]:
    """Samples (n, channels) and their rate. Damage raises RuntimeError, as it does in soundfile."""
    with os.fdopen(descriptor, "rb", buffering=0) as file:
        try:
            import av
        except ImportError:
            raise InputError(
                f'{name}: this kind of audio needs PyAV. Run pip install "online-mllr[media]", or convert it to WAV.'
            ) from None
        try:
            options = {"protocol_whitelist": "none"}
            with av.open(
                file, "r", container, container_options=options, metadata_errors="replace"
            ) as opened:
                if len(tracks := opened.streams.audio) > 1:
                    _log.warning("%s has %d sound tracks, and only the first is used.", name, len(tracks))
                if tracks:
                    yield from _as_floats(opened.decode(tracks[0]))
        except (av.FFmpegError, OSError, ValueError, IndexError) as error:
            raise RuntimeError(getattr(error, "strerror", None) or error) from None


def _as_floats(frames: Iterator[Any]) -> Iterator[tuple[Floats, int]]:
    """All at the rate and with the channels of the first, though a broadcast may change them."""
    import av

    form, target, converter = None, None, av.AudioResampler()
    for frame in frames:
        if form != (form := (frame.format.name, frame.layout.name, frame.sample_rate)):
            target = target or ("flt", frame.layout, frame.sample_rate)
            converter = av.AudioResampler(*target)
        for each in converter.resample(frame):
            yield each.to_ndarray().astype(np.float32).reshape(-1, each.layout.nb_channels), each.sample_rate
