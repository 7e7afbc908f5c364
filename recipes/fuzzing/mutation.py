"""Changes that get past a parser's first checks: an awkward number or word, lines moved, and checksums repaired."""

import random
import re
import struct
import zlib

import numpy as np

_INTEGERS = (0, 1, 2, 3, -1, -2, 7, 100, 65536, 2**31 - 1, -(2**31))
_FLOATS = (0.0, -1.0, 1e-38, 1e-20, 1e8, 1e20, -1e20, 3e38, float("inf"), float("nan"))
_WORDS = (
    "",
    "²",
    "٣",
    "1e999",
    "1e-320",
    "0.5",
    "9" * 5000,
    "x" * 300,
    "é",
    "\x85",
    '""',
    "[]",
    "{}",
    "null",
    "-",
)
_WORDS += ("\\u0000", "\\ud800", "\\377", "(" * 2000, "<s>", "</s>", "<eps>", "#0", "*", ".")
_SIGNALLING_NAN = b"\x7f\x81\x81\x7f"  # in either byte order
_NUMBER = re.compile(rb"(?<![A-Za-z])-?[0-9][0-9.e+-]*")
_CONTAINER = b"online_mllr "
_TRIE = b"Trie Language Model"
_TABLE = np.linspace(-30000, 0, 1 << 16, dtype="<f4").tobytes()


def with_awkward_number(content: bytes, chance: random.Random) -> bytes:
    form = chance.choice("iqfd")
    value = chance.choice(_INTEGERS if form in "iq" else _FLOATS)
    if (numbers := list(_NUMBER.finditer(content))) and (content.isascii() or chance.random() < 0.2):
        start, end = chance.choice(numbers).span()
        return content[:start] + str(value).encode() + content[end:]
    packed = struct.pack(chance.choice("<<<>") + form, value)
    packed = _SIGNALLING_NAN if chance.random() < 0.05 else packed
    start = chance.randrange(max(len(content) - len(packed), 1))
    if content.startswith(_CONTAINER):  # its arrays end at the checksum
        start = max(start - (start - len(content) + 4) % 8, 0)
    elif chance.random() < 0.5:  # as do many others at the file's end
        start = max(start - (start - len(content)) % 4, 0)
    return content[:start] + packed + content[start + len(packed) :]


def edited(content: bytes, chance: random.Random) -> bytes:
    """A line or a word is dropped, doubled or replaced, or is the last."""
    pieces = re.split(chance.choice((rb"(\n)", rb"(\s+)", rb"([^\w.]+)")), content)
    place = chance.randrange(0, len(pieces), 2)
    own, other = b"".join(pieces[place : place + 2]), pieces[chance.randrange(0, len(pieces), 2)]
    if chance.random() < 0.1:
        return b"".join(pieces[: place + 1])
    pieces[place] = chance.choice((b"", own + pieces[place], other, chance.choice(_WORDS).encode()))
    return b"".join(pieces)


def repaired(content: bytes) -> bytes:
    if content.startswith(_TRIE):
        start, count = _tables(content)
        return content[:start] + _TABLE * count + content[start:]
    if content.startswith(_CONTAINER):
        return content[:-4] + zlib.crc32(content[:-4]).to_bytes(4, "little")
    return content


def without_tables(content: bytes) -> bytes:
    """A .lm.bin file is nearly all tables of probabilities, which `repaired` puts back."""
    start, count = _tables(content)
    return content[:start] + content[start + count * len(_TABLE) :]


def _tables(content: bytes) -> tuple[int, int]:
    order = int.from_bytes(content[len(_TRIE) :][:1]) % 8
    return len(_TRIE) + 1 + 4 * order + 4, max(2 * order - 3, 0)
