"""HTK's parameter files: a header of 12 bytes, then the frames."""

import logging
import os
import struct
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from online_mllr._arrays import Floats
from online_mllr.errors import InputError
from online_mllr.formats.files import PathLike, is_file, open_input
from online_mllr.frontend.htk_kinds import BASES, Kind

_BASE, _COMPRESSED, _CHECKSUM, _QUANTISED = 0o77, 0o2000, 0o10000, 0o40000
_HEADER_BYTES = 12
_SCALING_FRAMES = 4  # a compressed file's two float32 vectors are counted as so many int16 frames
_CHECKSUM_MODULUS = 36897
_LONGEST_PERIOD = 10_000_000  # one second, in units of 100 ns

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Parameters:
    """A file's frames, with what its header says that they are."""

    frames: Floats  # (T, width) float32
    kind: Kind
    name: str  # of the file, for messages


class _Header(NamedTuple):
    order: str  # of bytes
    frames: int
    period: int
    frame_bytes: int
    kind: int

    @property
    def file_bytes(self) -> int:
        return _HEADER_BYTES + self.frames * self.frame_bytes + 2 * bool(self.kind & _CHECKSUM)


def is_feature_file(path: PathLike) -> bool:
    """The format has no signature, so this asks whether the header makes sense. The file may still be cut short."""
    if not is_file(path):
        return False
    with open_input(path) as stream:
        return _header(stream.read(_HEADER_BYTES), os.fstat(stream.fileno()).st_size) is not None


def read_parameters(path: PathLike) -> Parameters:
    """From a plain, compressed (_C) or checksummed (_K) file of either byte order."""
    with open_input(path) as stream:
        size = os.fstat(stream.fileno()).st_size
        header = _header(stream.read(_HEADER_BYTES), size)
        if header is None:
            raise InputError(f"{path}: this is not an HTK feature file. Make it with HCopy.")
        base = BASES[header.kind & _BASE]
        if base in ("WAVEFORM", "IREFC", "DISCRETE") or header.kind & _QUANTISED:
            name = base + "_V" * bool(header.kind & _QUANTISED)
            raise InputError(f"{path}: the HTK kind {name} is not supported. Give the model's own features.")
        compressed = bool(header.kind & _COMPRESSED)
        if size != header.file_bytes or (
            header.frames < _SCALING_FRAMES if compressed else header.frame_bytes % 4
        ):
            raise InputError(
                f"{path}: the header promises {header.file_bytes} bytes in frames of {header.frame_bytes}, "
                f"and the file has {size}. It is cut short or damaged; make it again."
            )
        return Parameters(_frames(stream.read(), header, path), Kind.coded(header.kind), str(path))


def _frames(body: bytes, header: _Header, path: PathLike) -> Floats:
    if header.kind & _CHECKSUM:
        words, body = np.frombuffer(body, header.order + "u2"), body[:-2]
        # The checksum is the remainder of the body, read as one number with 16-bit digits.
        if int.from_bytes(words[:-1].astype(">u2").tobytes()) % _CHECKSUM_MODULUS != words[-1]:
            _log.warning("%s: the checksum is wrong, so the file may be damaged. Make it again.", path)
    if not header.kind & _COMPRESSED:
        return (
            np.frombuffer(body, header.order + "f4").reshape(-1, header.frame_bytes // 4).astype(np.float32)
        )
    width = header.frame_bytes // 2
    scale, offset = np.frombuffer(body, header.order + "f4", 2 * width).reshape(2, width)
    shorts = np.frombuffer(body, header.order + "i2", offset=8 * width).reshape(-1, width)
    with np.errstate(all="ignore"):  # a damaged scale gives values that the callers refuse
        return np.asarray((shorts + offset) / scale, np.float32)


def _header(head: bytes, size: int) -> _Header | None:
    """Big-endian, unless the other order (NATURALWRITEORDER) explains the file's size better."""
    if len(head) < _HEADER_BYTES:
        return None
    sensible = [
        header
        for header in (_Header(order, *struct.unpack(order + "IIHH", head)) for order in "><")
        if (header.kind & _BASE) < len(BASES)
        and 0 < header.period <= _LONGEST_PERIOD
        and header.frame_bytes > 0
        and header.frame_bytes % 2 == 0
        # Quiet raw audio can pass the tests above, so a file of the wrong size must look typical.
        and (header.file_bytes == size or (header.period % 10_000 == 0 and header.frames < 1 << 24))
    ]
    return min(sensible, key=lambda header: header.file_bytes != size, default=None)
