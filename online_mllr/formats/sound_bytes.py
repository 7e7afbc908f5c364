"""Bytes that a program streams as 16-bit samples, though they may be a whole file, or floats."""

import re
import struct
from typing import NoReturn

import numpy as np

from online_mllr._arrays import Floats
from online_mllr.errors import InputError
from online_mllr.formats.audio_kinds import identify
from online_mllr.formats.recording import check_rate

_WAV = re.compile(rb"RIFF....WAVE", re.DOTALL)
_TAGS = re.compile(rb"\0?(LIST|id3 |ID3|TAG|cue |smpl|bext|iXML|_PMX|JUNK|AFAn)")
_SIGNATURE_BYTES = 16
_LONGEST_HEADER = 1 << 20
_WATCHED_BYTES = 4096
_FLOAT_TAG, _EXTENSIBLE_TAG = 3, 0xFFFE
_LEAST_FLOAT, _MOST_FLOAT = 0x2000, 0x4700  # the upper halves of 1e-19 and 32768


class SoundBytes:
    """One stream, split anywhere. A WAV header is obeyed, and any other file is refused by name."""

    def __init__(self, name: str) -> None:
        self.rate: int | None = None
        """In Hz, once a header has said it."""
        self._name = name
        self._held = b""
        self._form: tuple[str, int, int] | None = None  # the kind of number, its bytes, and the channels
        self._left: float = 0  # bytes of samples before anything else may come
        self._in_tags = False
        self._opening, self._sounding = b"", b""  # the first bytes, and the first after any zeros

    def accept(self, content: bytes, last: bool = False) -> bytes | Floats:
        """Bytes of 16-bit mono samples as they are; or from a WAV file, (n, channels) floats in ±1."""
        if self._form is None and self._left:
            self._watch(content)
            return content
        self._held += content
        pieces = []
        while self._left or self._read_header(last):
            if self._form is None:
                content, self._held = self._held, b""
                return self.accept(content)
            kind, width, channels = self._form
            size = int(min(self._left, len(self._held))) // (width * channels) * width * channels
            pieces.append(_floats(self._held[:size], kind, width).reshape(-1, channels))
            self._held, self._left = self._held[size:], self._left - size
            if self._left:
                break
        return np.concatenate(pieces) if pieces else b""

    def _read_header(self, last: bool) -> bool:
        """At the start, or where a file's samples end. Whether samples come next."""
        if self._in_tags:  # which last until another file
            found = _WAV.search(self._held)
            self._held = self._held[found.start() if found else -_SIGNATURE_BYTES :]
            self._in_tags = not found
        if self._in_tags or len(self._held) < (1 if last else _SIGNATURE_BYTES):
            return False
        if self._form and self._held == b"\0":  # pads an odd length
            return False
        if _WAV.match(self._held):
            return self._read_wav_header(last)
        if self._form and (_TAGS.match(self._held) or _WAV.match(self._held, 1)):
            self._in_tags = True
            return self._read_header(last)
        self._left = np.inf  # there is no header, or its length was too low
        return True

    def _read_wav_header(self, last: bool) -> bool:
        position, form = 12, b""
        while position + 8 <= len(self._held):
            tag, size = struct.unpack_from("<4sI", self._held, position)
            position += 8
            if tag == b"data":
                self._held, rest = b"", self._held[position:]  # so that a refused header is not met again
                self._obey(form)
                assert self._form is not None
                frame = self._form[1] * self._form[2]
                self._held, self._left = rest, size // frame * frame
                return True
            if tag == b"fmt ":
                form = self._held[position : position + size]
            position += size + size % 2
        if last or position > _LONGEST_HEADER:
            self._held = b""
            raise InputError(
                f"{self._name} has a WAV header that is damaged or cut short. Pass the samples alone."
            )
        return False

    def _obey(self, form: bytes) -> None:
        tag, channels, rate, _, _, bits, inner = struct.unpack_from("<HHIIHH8xH", form.ljust(26, b"\0"))
        kind = {1: "i", _FLOAT_TAG: "f"}.get(inner if tag == _EXTENSIBLE_TAG else tag)
        if not (kind and channels and bits in ((32, 64) if kind == "f" else (8, 16, 24, 32))):
            self._refuse("compressed or damaged WAV")
        check_rate(rate, f"{self._name}'s WAV header")
        if self._form and (rate, channels) != (self.rate, self._form[2]):
            raise InputError(
                f"{self._name} has a second WAV header, of another form. Finish each file first."
            )
        self.rate, self._form = rate, (kind, bits // 8, channels)

    def _watch(self, content: bytes) -> None:
        if content and len(self._opening) < _WATCHED_BYTES:
            self._opening += content[:_WATCHED_BYTES]
            if kind := identify(self._opening):
                self._refuse(kind.name)
        if len(self._sounding) < _WATCHED_BYTES:
            self._sounding += content
            zeros = len(self._sounding) - len(self._sounding.lstrip(b"\0"))
            self._sounding = self._sounding[zeros // 8 * 8 :][:_WATCHED_BYTES]
            if len(self._sounding) == _WATCHED_BYTES and _are_floats(self._sounding):
                raise InputError(
                    f"{self._name} holds the bytes of floats, where bytes must be 16-bit samples. "
                    "Pass an array, such as numpy.frombuffer(chunk, 'float32')."
                )

    def _refuse(self, kind: str) -> NoReturn:
        raise InputError(
            f"{self._name} starts with the header of a file ({kind}), where samples are expected. "
            "Decode it first, as with soundfile.read, and pass the samples and their rate."
        )


def _floats(content: bytes, kind: str, width: int) -> Floats:
    if kind == "f":
        with np.errstate(all="ignore"):  # the callers refuse what is too large
            return np.frombuffer(content, f"<f{width}").astype(np.float32)
    wide = np.zeros((len(content) // width, 4), np.uint8)
    wide[:, 4 - width :] = np.frombuffer(content, np.uint8).reshape(-1, width) ^ (0x80 if width == 1 else 0)
    return np.asarray(wide.view("<i4")[:, 0] / 2**31, np.float32)


def _are_floats(content: bytes) -> bool:
    """Read as samples, the upper halves of floats are always loud and never at full scale, as no speech is."""
    halves = np.frombuffer(content, "<u2")
    for tops in (halves[1::2], halves[3::4]):  # in single and in double precision
        sizes = tops[tops & 0x7FFF != 0] & 0x7FFF
        if len(np.unique(sizes)) > 2 and sizes.min() >= _LEAST_FLOAT and sizes.max() <= _MOST_FLOAT:
            return True
    return False
