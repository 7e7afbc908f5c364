"""What libsndfile passes over in silence: files that are cut short, and lengths that a pipe left wrong."""

import os
import re
import struct
from typing import IO, NamedTuple, NoReturn

from online_mllr.errors import InputError

_SIGNATURE = re.compile(
    rb"(RIFF|RIFX|RF64)....WAVE|riff\x2e\x91|FORM....AIF|fLaC|OggS|ID3[\2-\4]|NIST_1A|\.snd|caff", re.S
)
_LONGEST_OGG_PAGE = 65307
_MOST_CHUNKS = 1000
_MP3_RATES = (44100, 48000, 32000)
_DUMMY_LENGTHS = (range(0x7F000000, 0x80010000), range(0xFFFF0000, 1 << 32))  # of sox and arecord; of ffmpeg


class Repair(NamedTuple):
    """A `header` to put in place of a file's first `replaced` bytes."""

    header: bytes
    replaced: int


def has_signature(head: bytes) -> bool:
    """Whether these first bytes are surely those of an audio file."""
    return bool(_SIGNATURE.match(head))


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
    elif head.startswith((b"ID3", b"\xff")):
        return _check_mp3(file, head, name, size)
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


def _check_mp3(file: IO[bytes], head: bytes, name: str, size: int) -> Repair | None:
    """Only the optional Xing frame tells an MP3's length.

    Without one, libsndfile guesses from the first frame's bit rate and stops there, so it is given one that
    promises more than any file holds.
    """
    start = 0
    if head.startswith(b"ID3"):
        start = 10 + sum(byte << 7 * (3 - place) for place, byte in enumerate(head[6:10]))
    frame = _read(file, start, 64)
    if match := re.search(rb"(?:Xing|Info)\0\0\0(.)....(....)", frame, re.S):
        if match[1][0] & 3 == 3:
            _check_length(name, int.from_bytes(match[2], "big"), size)
        return None
    if len(frame) < 4 or frame[0] != 0xFF or frame[1] & 0xE6 != 0xE2 or frame[2] & 12 == 12:  # not layer III
        return None
    version, mono = frame[1] >> 3 & 3, frame[3] >> 6 == 3
    rate = _MP3_RATES[frame[2] >> 2 & 3] >> {3: 0, 2: 1}.get(version, 2)
    if version == 3:  # bit rate number 9 is 128 kbit/s here, and 80 kbit/s at the lower sample rates
        length, side_info = 144 * 128000 // rate, 17 if mono else 32
    else:
        length, side_info = 72 * 80000 // rate, 9 if mono else 17
    header = bytes([0xFF, frame[1] | 1, 0x90 | frame[2] & 12, frame[3]]) + bytes(side_info)
    return Repair((header + b"Xing" + struct.pack(">II", 1, 1 << 30)).ljust(length, b"\0"), start)
