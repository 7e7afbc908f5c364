"""One open recording, decoded by libsndfile or PyAV, with exact access to any stretch of it."""

import os
import shutil
import tempfile
import weakref
from collections import deque
from contextlib import ExitStack
from io import BytesIO
from typing import IO, Any

import numpy as np

from online_mllr._arrays import Floats
from online_mllr.errors import InputError
from online_mllr.formats.audio_headers import check_container, check_log, cut_short, read_kind
from online_mllr.formats.media import MediaSound
from online_mllr.frontend.samples import HIGHEST_RATE, LOWEST_RATE

BLOCK = 1 << 16
_KEPT_BLOCKS = 128  # 32 MB: nine minutes at 16 kHz
_UNKNOWN_LENGTH = 1 << 62
_LOUDEST = 64.0  # float files may pass ±1, but not by this much
_WEAK_SIGNATURES = (b"\xff", b"\1\4")  # raw samples, which libsndfile would take for MPEG or MPC2000
_EXACTLY_SEEKABLE = ("PCM", "FLOAT", "DOUBLE", "ULAW", "ALAW")


def check_rate(rate: int, name: str) -> None:
    if not LOWEST_RATE <= rate <= HIGHEST_RATE:
        raise InputError(
            f"{name}: the sample rate is {rate} Hz. It must be from {LOWEST_RATE} to {HIGHEST_RATE}."
        )


def spool(stream: IO[bytes], name: str, header: bytes = b"") -> IO[bytes]:
    """`header` and the rest of `stream` in a temporary file, which unlike a pipe can be measured."""
    try:
        file = tempfile.TemporaryFile()  # noqa: SIM115 (the caller's to close)
        file.write(header)
        shutil.copyfileobj(stream, file)
        file.flush()
    except OSError as error:
        raise InputError(f"{name}: no temporary copy can be made ({error.strerror}). Set TMPDIR.") from None
    return file


class Recording:
    """Takes over `file`.

    A lossy decoder gives other samples after a seek, so it only runs forward, and the latest blocks are kept.
    """

    def __init__(self, file: IO[bytes], name: str, piped: bool) -> None:
        self.name, self.piped = name, piped
        with ExitStack() as files:
            repair = check_container(files.enter_context(file), name, piped)
            self._kind = read_kind(file)
            if repair or isinstance(file, BytesIO):
                header, replaced = repair or (b"", 0)
                file.seek(replaced)
                file = files.enter_context(spool(file, name, header))
            self._descriptor = os.dup(file.fileno())
        weakref.finalize(self, os.close, self._descriptor)
        self._next = 0
        """The block that the decoder stands at; those before it are in `_kept`."""
        self._restart()
        if not piped:
            check_log(self._sound.extra_info, name)
        self.rate: int = self._sound.samplerate
        check_rate(self.rate, name)
        self.channels: int = self._sound.channels
        known = self._sound.frames < _UNKNOWN_LENGTH
        self._seeks = known and self._sound.subtype.startswith(_EXACTLY_SEEKABLE)
        self.length: int | None = self._sound.frames if known and self._sound.format != "MP3" else None
        """In samples. An MP3's is only an estimate until it has been decoded."""
        self.about_seconds: float | None = self._sound.frames / self.rate if known else None

    def block(self, index: int) -> Floats:
        """(BLOCK, channels) samples from `index * BLOCK` on; fewer at the end. The caller must not change them."""
        if self.length is not None and index * BLOCK >= self.length:
            return np.zeros((0, self.channels), np.float32)
        try:
            if not self._next - len(self._kept) <= index <= self._next and self._seeks:
                self._sound.seek(index * BLOCK)
                self._kept.clear()
                self._next = index
            elif index < self._next - len(self._kept):
                self._restart()
            while self._next <= index:
                self._kept.append(self._decode())
                self._next += 1
                if len(self._kept[-1]) < BLOCK and self._next <= index:
                    return np.zeros((0, self.channels), np.float32)
        except InputError:
            self._restart()
            raise
        except RuntimeError as error:
            seconds = self._next * BLOCK / self.rate
            self._restart()
            raise InputError(
                f"{self.name}: the audio is damaged or cut short after {seconds:.0f} s ({_reason(error)}). "
                "Copy it again."
            ) from None
        return self._kept[index - self._next]

    def _restart(self) -> None:
        os.lseek(self._descriptor, 0, os.SEEK_SET)
        try:
            self._sound: Any = self._open_decoder()
        except RuntimeError as error:
            cure = (
                f"It starts as {self._kind.name}, so it may be damaged; copy or convert it again."
                if self._kind
                else "Convert it to WAV, FLAC, Ogg, MP3 or M4A; for raw samples, name it .raw and give their rate."
            )
            raise InputError(
                f"{self.name}: this cannot be read as audio ({_reason(error)}). {cure}"
            ) from None
        kept = 2 if self._sound.subtype.startswith("PCM") else max(_KEPT_BLOCKS // self._sound.channels, 1)
        self._kept: deque[Floats] = deque(maxlen=kept)
        self._next = 0

    def _open_decoder(self) -> Any:
        """It gets a descriptor of its own, since libsndfile closes that when it fails."""
        if self._kind and self._kind.container:
            return MediaSound(os.dup(self._descriptor), self._kind.container, self.name)
        if not self._kind and os.read(self._descriptor, 2).startswith(_WEAK_SIGNATURES):
            raise RuntimeError("it has no header")
        import soundfile

        class Forward(soundfile.SoundFile):  # type: ignore[misc]
            def seekable(self) -> bool:
                return False  # or soundfile seeks after each read, which disturbs an MP3 decoder

        os.lseek(self._descriptor, 0, os.SEEK_SET)
        return Forward(os.dup(self._descriptor))

    def _decode(self) -> Floats:
        channels: Floats = self._sound.read(BLOCK, dtype="float32", always_2d=True)
        end = self._next * BLOCK + len(channels)
        if len(channels) < BLOCK:
            if self.length is not None and end < self.length:
                cut_short(self.name, f"its header promises {self.length} samples, and {end} are there")
            self.length = end
        if not np.abs(channels).max(initial=0) <= _LOUDEST:
            raise InputError(
                f"{self.name}: some samples are NaN or far outside ±1. "
                "Write float audio in ±1: divide 16-bit values by 32768."
            )
        return channels


def _reason(error: RuntimeError) -> str:
    return str(getattr(error, "error_string", error)).removeprefix("Error : ").rstrip(".")
