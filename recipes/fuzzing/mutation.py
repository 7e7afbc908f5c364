"""Changes that get past a parser's first checks: one number replaced by an awkward one, and checksums repaired."""

import random
import re
import struct
import zlib

_INTEGERS = (0, 1, 2, 3, -1, -2, 7, 100, 65536, 2**31 - 1, -(2**31))
_FLOATS = (0.0, -1.0, 1e-38, 1e-20, 1e8, 1e20, -1e20, 3e38, float("inf"), float("nan"))
_NUMBER = re.compile(rb"(?<![A-Za-z])-?[0-9][0-9.e+-]*")
_CONTAINER = b"online_mllr "


def with_awkward_number(content: bytes, chance: random.Random) -> bytes:
    form = chance.choice("iqfd")
    value = chance.choice(_INTEGERS if form in "iq" else _FLOATS)
    if (numbers := list(_NUMBER.finditer(content))) and (content.isascii() or chance.random() < 0.2):
        start, end = chance.choice(numbers).span()
        return content[:start] + str(value).encode() + content[end:]
    packed = struct.pack("<" + form, value)
    start = chance.randrange(max(len(content) - len(packed), 1))
    if content.startswith(_CONTAINER):  # its arrays end at the checksum
        start = max(start - (start - len(content) + 4) % 8, 0)
    return content[:start] + packed + content[start + len(packed) :]


def repaired(content: bytes) -> bytes:
    if not content.startswith(_CONTAINER):
        return content
    return content[:-4] + zlib.crc32(content[:-4]).to_bytes(4, "little")
