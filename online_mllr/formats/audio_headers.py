"""What libsndfile passes over in silence: files that are cut short, and lengths that a pipe left wrong."""

import os
import re
import struct
from typing import IO, NamedTuple, NoReturn

from online_mllr.errors import InputError
from online_mllr.formats.audio_kinds import (
    HEAD_BYTES,
    MATROSKA,
    MP3,
    MP4,
    MPEG_RATES,
    Kind,
    identify,
    tag_length,
)

_LONGEST_OGG_PAGE = 65307
_ID3V1_BYTES = 128
_MOST_CHUNKS = 1000
_DUMMY_LENGTHS = (range(0x7F000000, 0x80010000), range(0xFFFF0000, 1 << 32))  # of sox and arecord; of ffmpeg


class Repair(NamedTuple):
    """A `header` to put in place of a file's first `replaced` bytes."""

    header: bytes
    replaced: int


def read_kind(file: IO[bytes]) -> Kind | None:
    """As `identify`, but it looks behind an ID3 tag, which AAC and FLAC may carry too."""
    head = _read(file, 0, HEAD_BYTES)
    return (identify(_read(file, start, HEAD_BYTES)) if (start := tag_length(head)) else None) or identify(
        head
    )


def check_container(file: IO[bytes], name: str, piped: bool) -> Repair | None:
    """Raises if `file` is cut short. Gives the repair for a wrong or missing length, if it needs one."""
    size = file.seek(0, os.SEEK_END)
    head = _read(file, 0, 1024)
    if not size:
        raise InputError(f"{name}: there is no audio, not even a header. Record or copy it again.")
    if head.startswith(b"RIFF") and head[8:12] == b"WAVE":
        return _check_wav(file, name, size, piped)
    if head.startswith(b"NIST_1A"):
        _check_sphere(head, name, size, piped)
    elif head.startswith(b"OggS"):
        _check_ogg(head, _read(file, max(size - 2 * _LONGEST_OGG_PAGE, 0), size), name)
    elif (kind := read_kind(file)) == MP3:
        return _check_mp3(file, head, name, size)
    elif kind == MP4:
        _check_boxes(file, name, size)
    elif kind == MATROSKA:
        _check_matroska(head, name, size)
    return None


def check_log(log: str, name: str) -> None:
    """For AIFF, AU, W64 and RF64, whose true lengths libsndfile notes only in its log."""
    for declared, present in re.findall(
        r"(?:SSND|Data Size|riff|Riff size) *: (\d+) \(should be (\d+)\)", log
    ):
        _check_length(name, int(declared), int(present))


def cut_short(name: str, detail: str) -> NoReturn:
    raise InputError(
        f"{name}: the audio is cut short ({detail}). Copy it again, or convert it to keep what is left."
    )


def _check_length(name: str, declared: int, present: int) -> None:
    if declared > present and not any(declared in lengths for lengths in _DUMMY_LENGTHS):
        cut_short(name, f"its header promises {declared} bytes, and {present} are there")


def _joined(name: str) -> NoReturn:
    raise InputError(
        f"{name}: several audio files were put end to end, as by cat. Join them with sox instead."
    )


def _read(file: IO[bytes], offset: int, size: int) -> bytes:
    file.seek(offset)
    return file.read(size)


def _check_wav(file: IO[bytes], name: str, size: int, piped: bool) -> Repair | None:
    start = 12
    for _ in range(_MOST_CHUNKS):
        if len(chunk := _read(file, start, 8)) < 8:
            cut_short(name, "it ends inside its header")
        tag, declared = struct.unpack("<4sI", chunk)
        start += 8
        if tag == b"data":
            break
        start += declared + declared % 2
    else:
        return None
    present = size - start
    if declared <= present:
        end = start + declared
        if re.match(rb"\0?RIFF....WAVE", _read(file, end, 13), re.S):
            _joined(name)
        if size - end < 2 or any(_is_trailer(_read(file, at, 8), size - at) for at in (end, end + 1)):
            return None
    elif not piped:
        _check_length(name, declared, present)
    if present >= 1 << 32:
        raise InputError(
            f"{name}: a WAV file holds at most 4 GiB. Use FLAC, or raw samples on standard input."
        )
    return Repair(_read(file, 0, start - 4) + struct.pack("<I", present), start)


def _is_trailer(chunk: bytes, room: int) -> bool:
    """Whether tags follow the declared samples, as opposed to more samples."""
    if chunk.startswith((b"ID3", b"TAG", b"LIST")):
        return True
    return bool(re.match(rb"[\w ]{4}....", chunk, re.S)) and int.from_bytes(chunk[4:], "little") <= room


def _check_sphere(head: bytes, name: str, size: int, piped: bool) -> None:
    if b"shorten" in head:
        raise InputError(
            f"{name}: this SPHERE file is compressed with shorten. "
            "Convert it, or list it in wav.scp as `sph2pipe -f wav FILE |`."
        )
    fields = dict(re.findall(rb"(\w+) -(?:i|s\d) (\d{1,18})", head))
    samples, width = int(fields.get(b"sample_count", 0)), int(fields.get(b"sample_n_bytes", 1))
    declared = samples * width * int(fields.get(b"channel_count", 1))
    if not piped:
        _check_length(name, declared, size - len(head))


def _check_ogg(head: bytes, tail: bytes, name: str) -> None:
    """A whole stream ends with a complete page that carries the end flag."""
    serials = []
    for match in re.finditer(rb"OggS\0[\4-\7].{20}(.)", tail, re.S):
        body = match.end() + match[1][0]
        if body + sum(tail[match.end() : body]) <= len(tail):
            serials.append(match[0][14:18])
    if not serials:
        cut_short(name, "its last Ogg page is missing")
    if serials[-1] != head[14:18]:  # libsndfile would read only the first stream
        _joined(name)


def _check_boxes(file: IO[bytes], name: str, size: int) -> None:
    """An MP4 file is a row of boxes, each with its length; 0 means all the rest, and 1 that a longer number follows."""
    start = 0
    while re.match(rb"....[\w ]{4}", box := _read(file, start, 16), re.S) and (
        length := int.from_bytes(box[:4])
    ):
        if start and box[4:8] == b"ftyp":
            _joined(name)
        start += max(int.from_bytes(box[8:]) if length == 1 else length, 8)
        if start > size:
            cut_short(name, f"its header promises {start} bytes, and {size} are there")


def _check_matroska(head: bytes, name: str, size: int) -> None:
    """The length of its one segment has a leading 1 as a mark. A browser's recording has all ones: not known."""
    if match := re.search(rb"\x18\x53\x80\x67([^\0].{7})", head[:128], re.S):
        width = 9 - match[1][0].bit_length()
        unknown = (1 << 7 * width) - 1
        if (length := int.from_bytes(match[1][:width]) & unknown) != unknown:
            _check_length(name, match.start(1) + width + length, size)


def _check_mp3(file: IO[bytes], head: bytes, name: str, size: int) -> Repair | None:
    """Only the optional Xing frame tells an MP3's length.

    Without one, libsndfile guesses from the first frame's bit rate and stops there, so it is given one that
    promises more than any file holds.
    """
    start = tag_length(head)
    frame = _read(file, start, 64)
    if match := re.search(rb"(?:Xing|Info)\0\0\0(.)....(....)", frame, re.S):
        if match[1][0] & 3 == 3:
            _check_length(name, declared := int.from_bytes(match[2], "big"), size)
            rest = _read(file, start + declared, HEAD_BYTES)  # libsndfile would stop before it
            rest = rest[_ID3V1_BYTES:] if rest.startswith(b"TAG") else rest
            if identify(_read(file, file.tell() - len(rest) + tag_length(rest), HEAD_BYTES)):
                _joined(name)
        return None
    if len(frame) < 4 or frame[0] != 0xFF or frame[1] & 0xE6 != 0xE2 or frame[2] & 12 == 12:  # not layer III
        return None
    version, mono = frame[1] >> 3 & 3, frame[3] >> 6 == 3
    rate = MPEG_RATES[frame[2] >> 2 & 3] >> {3: 0, 2: 1}.get(version, 2)
    if version == 3:  # bit rate number 9 is 128 kbit/s here, and 80 kbit/s at the lower sample rates
        length, side_info = 144 * 128000 // rate, 17 if mono else 32
    else:
        length, side_info = 72 * 80000 // rate, 9 if mono else 17
    header = bytes([0xFF, frame[1] | 1, 0x90 | frame[2] & 12, frame[3]]) + bytes(side_info)
    return Repair((header + b"Xing" + struct.pack(">II", 1, 1 << 30)).ljust(length, b"\0"), start)
