"""Kaldi's object encoding, binary and text: tokens, numbers, vectors and plain matrices."""

import gzip
import re
import struct
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from io import BufferedReader, BytesIO
from typing import Any, NoReturn, cast

import numpy as np

from online_mllr._arrays import Floats, Ints
from online_mllr.errors import InputError
from online_mllr.formats.files import MAX_TEXT_BYTES, PathLike, open_input, read_at_most
from online_mllr.formats.text import decode

BINARY_MARK = b"\0B"
MAX_OBJECT_BYTES = 1 << 30
_PIECE = 1 << 24
_LONGEST_TOKEN = 4096
_REALS = {"F": "<f4", "D": "<f8"}
_MARKED_TEXT = re.compile(rb"\xef\xbb\xbf|\xff\xfe|\xfe\xff|[!-~]\0[ -~]\0|\0[!-~]\0[ -~]")
_LINE_END = re.compile(rb"[\r\n]")
# How Windows, Fortran and word processors spell numbers.
_SPELLINGS = (
    (r"1\.#inf\d*", "inf"),
    (r"1\.#(ind|[qs]nan)\d*|nan\(\w*\)", "nan"),
    (r"(?<=[\d.])d(?=[-+]?\d)", "e"),
    ("−", "-"),
)


class BadValue(InputError):
    """An object is faulty but was read to its end, so the next one in the stream can be read."""


@contextmanager
def unwrapped(stream: BufferedReader, source: str) -> Iterator[BufferedReader]:
    """Takes off gzip, and the encoding that an editor gave to a text file."""
    try:
        if stream.peek(1).startswith(b"\x1f\x8b"):
            stream = BufferedReader(cast(Any, gzip.GzipFile(fileobj=stream)))
        if not stream.peek(1).startswith(b"\0B") and _MARKED_TEXT.match(stream.peek(1)):
            text = decode(read_at_most(stream, MAX_TEXT_BYTES + 1), source)
            stream = BufferedReader(BytesIO(text.encode()))
        yield stream
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{source}: cannot be read to its end ({error}). Copy the file again.") from None


class Reader:
    """Reads one object from `stream`, which stands at the object's start. Never reads beyond its end."""

    def __init__(self, stream: BufferedReader, name: str) -> None:
        self.stream = stream
        self.name = name
        self.binary = stream.peek(1)[:1] == b"\0"
        if self.binary and self.take(2) != BINARY_MARK:
            self.fail("this is not a Kaldi object")

    @classmethod
    def open(cls, path: PathLike) -> "Reader":
        with open_input(path) as raw, unwrapped(raw, str(path)) as stream:
            content = read_at_most(stream, MAX_OBJECT_BYTES + 1)
        if len(content) > MAX_OBJECT_BYTES:
            raise InputError(f"{path}: larger than {MAX_OBJECT_BYTES >> 30} GiB, the limit. Check the path.")
        return cls(BufferedReader(BytesIO(content)), str(path))

    def fail(
        self, problem: str, cure: str = "The file is damaged or of another kind; make it again."
    ) -> NoReturn:
        place = f", byte {self.stream.tell()}" if self.stream.seekable() else ""
        raise InputError(f"{self.name}{place}: {problem}. {cure}")

    def take(self, size: int) -> bytes:
        """Exactly `size` bytes. Read in pieces, so that a false size allocates only what is there."""
        if size < 0:
            self.fail("a size is negative")
        pieces = []
        while size:
            piece = self.stream.read(min(size, _PIECE))
            if not piece:
                self.fail("the data ends too early", "The file is cut short; copy or make it again.")
            pieces.append(piece)
            size -= len(piece)
        return b"".join(pieces)

    def peek(self) -> bytes:
        """The next byte (in text, after white space); empty at the end."""
        while not self.binary and self.stream.peek(1)[:1].isspace():
            self.stream.read(1)
        return self.stream.peek(1)[:1]

    def token(self) -> str:
        self.peek()
        token = bytearray(self.take(1))
        while (byte := self.stream.read(1)) and not byte.isspace():
            token += byte
            if len(token) > _LONGEST_TOKEN:
                self.fail("a keyword does not end")
        return token.decode(errors="replace")

    def expect(self, *tokens: str) -> None:
        for wanted in tokens:
            if (found := self.token()) != wanted:
                self.fail(f"expected {wanted}, found {found[:40]!r}")

    def integer(self) -> int:
        if not self.binary:
            return int(self.numbers([self.token()], np.int32)[0])
        size, value = struct.unpack("<bi", self.take(5))
        if abs(size) != 4:  # unsigned integers are marked -4
            self.fail("expected a 32-bit integer")
        return int(value)

    def real(self) -> float:
        if not self.binary:
            return float(self.numbers([self.token()], np.float64)[0])
        size = self.take(1)[0]
        if size not in (4, 8):
            self.fail("expected a real number")
        return float(np.frombuffer(self.take(size), f"<f{size}")[0])

    def integers(self) -> Ints:
        """A list of integers inside an object."""
        if not self.binary:
            return self.numbers(self.bracketed().split(), np.int32)
        return np.frombuffer(self.take(4 * self.integer()), "<i4")

    def vector(self) -> Floats:
        if not self.binary:
            return self.numbers(self.bracketed().split(), np.float64)
        dtype = self._real_type("V")
        return self._reals(dtype, self.integer())

    def matrix(self) -> Floats:
        if not self.binary:
            return self.parse_matrix(self.bracketed())
        dtype = self._real_type("M")
        height, width = self.integer(), self.integer()
        if min(height, width) < 0:
            self.fail("a size is negative")
        return self._reals(dtype, height * width).reshape(height, width)

    def _reals(self, dtype: np.dtype[np.float64], count: int) -> Floats:
        """Damage can make a signalling NaN, on which NumPy would warn before any caller could refuse it."""
        values = np.frombuffer(self.take(dtype.itemsize * count), dtype)
        return np.where(damaged, np.nan, values) if (damaged := np.isnan(values)).any() else values

    def _real_type(self, shape: str) -> np.dtype[np.float64]:
        token = self.token()
        if token[1:] != shape or token[0] not in _REALS:
            self.fail(f"expected F{shape} or D{shape}, found {token[:40]!r}")
        return np.dtype(_REALS[token[0]])

    def bracketed(self) -> str:
        """The text between [ and ]."""
        if self.peek() != b"[":
            self.fail(f"expected [, found {self.token()[:40]!r}")
        self.take(1)
        pieces = []
        while (end := (ahead := self.stream.peek(1)).find(b"]")) < 0:
            pieces.append(self.take(max(len(ahead), 1)))
        pieces.append(self.take(end + 1)[:-1])
        content = b"".join(pieces)
        if b"[" in content:
            self.fail("a [ is not closed")
        return content.decode(errors="replace")

    def line(self) -> str:
        """The text up to the end of the line, or of the stream."""
        pieces = []
        while (ahead := self.stream.peek(1)) and not (end := _LINE_END.search(ahead)):
            pieces.append(self.take(len(ahead)))
        if ahead and end:
            pieces.append(self.take(end.start()))
        return b"".join(pieces).decode(errors="replace")

    def parse_matrix(self, text: str) -> Floats:
        rows = [row for line in text.splitlines() if (row := line.split())]
        if len({len(row) for row in rows}) > 1:
            self.fail("the rows of a matrix differ in length")
        values = self.numbers([value for row in rows for value in row], np.float64)
        return values.reshape(len(rows), len(rows[0]) if rows else 0)

    def numbers(self, words: list[str], dtype: type) -> np.ndarray:
        try:
            return np.array(words, dtype=dtype)
        except (ValueError, OverflowError):
            return np.array([self._unusual_number(word, dtype) for word in words], dtype=dtype)

    def _unusual_number(self, word: str, dtype: type) -> float:
        text = word.lower()
        for pattern, plain in _SPELLINGS:
            text = re.sub(pattern, plain, text)
        try:
            value = float(text)
        except ValueError:
            self.fail(
                f"{word[:40]!r} is not a number", "Part numbers with blanks; mark decimals with a point."
            )
        if dtype is np.int32 and not (value.is_integer() and abs(value) < 1 << 31):
            self.fail(f"{word[:40]!r} is not a 32-bit whole number")
        return value

    @contextmanager
    def consumed(self) -> Iterator[None]:
        """Marks errors as found after the whole of an archive's entry was read."""
        try:
            yield
        except InputError as error:
            raise BadValue(str(error)) from None


class Writer:
    """Builds one binary object; `bytes(writer)` is its encoding."""

    def __init__(self) -> None:
        self._pieces = [BINARY_MARK]

    def __bytes__(self) -> bytes:
        return b"".join(self._pieces)

    def raw(self, content: bytes) -> None:
        self._pieces.append(content)

    def token(self, *tokens: str) -> None:
        self._pieces += [f"{token} ".encode() for token in tokens]

    def integer(self, *values: int, unsigned: bool = False) -> None:
        self._pieces += [struct.pack("<bi", -4 if unsigned else 4, value) for value in values]

    def real(self, value: float) -> None:
        self.raw(struct.pack("<bf", 4, value))

    def integers(self, values: Ints) -> None:
        self.integer(len(values))
        self.raw(np.asarray(values, "<i4").tobytes())

    def vector(self, values: Floats) -> None:
        self.token("FV")
        self.integer(len(values))
        self.raw(np.asarray(values, "<f4").tobytes())

    def matrix(self, values: Floats, double: bool = False) -> None:
        self.token("DM" if double else "FM")
        self.integer(*values.shape)
        self.raw(np.asarray(values, "<f8" if double else "<f4").tobytes())
