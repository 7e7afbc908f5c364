"""What libsndfile passes over in silence: files that are cut short, and lengths that a pipe left wrong."""

import os
import re
import struct
from typing import IO, NoReturn

from online_mllr.errors import InputError

_SIGNATURE = re.compile(
    rb"(RIFF|RIFX|RF64)....WAVE|riff\x2e\x91|FORM....AIF|fLaC|OggS|ID3[\2-\4]|NIST_1A|\.snd|caff", re.S
)
_LONGEST_OGG_PAGE = 65307
_MOST_CHUNKS = 1000


def has_signature(head: bytes) -> bool:
    """Whether these first bytes are surely those of an audio file."""
    return bool(_SIGNATURE.match(head))


def check_container(file: IO[bytes], name: str, piped: bool) -> tuple[int, bytes] | None:
    """Raises if `file` is cut short. Gives the offset and bytes that mend a wrong length, if it has one."""
    size = file.seek(0, os.SEEK_END)
    head = _read(file, 0, 1024)
    if not size:
        raise InputError(f"{name}: there is no audio, not even a header. Record or copy it again.")
    if head.startswith(b"RIFF") and head[8:12] == b"WAVE":
        return _check_wav(file, name, size, piped)
    if head.startswith(b"NIST_1A"):
        _check_sphere(head, name, size, piped)
    elif head.startswith(b"OggS"):
        _check_ogg(_read(file, max(size - 2 * _LONGEST_OGG_PAGE, 0), size), name)
    elif head.startswith((b"ID3", b"\xff")):
        _check_mp3(file, head, name, size)
    return None


def cut_short(name: str, detail: str) -> NoReturn:
    raise InputError(
        f"{name}: the audio is cut short ({detail}). Copy it again, or convert it to keep what is left."
    )


def _read(file: IO[bytes], offset: int, size: int) -> bytes:
    file.seek(offset)
    return file.read(size)


def _check_wav(file: IO[bytes], name: str, size: int, piped: bool) -> tuple[int, bytes] | None:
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
        if size - end < 2 or any(_is_trailer(_read(file, at, 8), size - at) for at in (end, end + 1)):
            return None
    elif not (piped or 0x7FFF0000 <= declared <= 0x8000FFFF or declared >= 0xFFFF0000):
        cut_short(name, f"its header promises {declared} bytes, and {present} are there")
    if present >= 1 << 32:
        raise InputError(
            f"{name}: a WAV file holds at most 4 GiB. Use FLAC, or raw samples on standard input."
        )
    return start - 4, struct.pack("<I", present)


def _is_trailer(chunk: bytes, room: int) -> bool:
    """Whether tags follow the declared samples, as opposed to more samples."""
    if chunk.startswith((b"ID3", b"TAG", b"LIST", b"RIFF")):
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
    if not piped and declared > size - len(head):
        cut_short(name, f"its header promises {declared} bytes, and {size - len(head)} are there")


def _check_ogg(tail: bytes, name: str) -> None:
    """A whole stream ends with a complete page that carries the end flag."""
    for match in re.finditer(rb"OggS\0[\4-\7].{20}(.)", tail, re.S):
        body = match.end() + match[1][0]
        if body + sum(tail[match.end() : body]) <= len(tail):
            return
    cut_short(name, "its last Ogg page is missing")


def _check_mp3(file: IO[bytes], head: bytes, name: str, size: int) -> None:
    """Only the optional Xing frame tells an MP3's length."""
    tags = (
        10 + sum(byte << 7 * (3 - i) for i, byte in enumerate(head[6:10])) if head.startswith(b"ID3") else 0
    )
    match = re.search(rb"(?:Xing|Info)\0\0\0[\3\7\13\17]....(....)", _read(file, tags, 64), re.S)
    if match and (declared := int.from_bytes(match[1], "big")) > size:
        cut_short(name, f"its header promises {declared} bytes, and {size} are there")
