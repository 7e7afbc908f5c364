"""The encoding that MMFs and TMFs share: keywords, each followed by its values as text or big-endian binary."""

import re
from collections.abc import Mapping
from typing import NoReturn

import numpy as np
from numpy.typing import ArrayLike

from online_mllr._arrays import Floats
from online_mllr.errors import InputError, OutputError
from online_mllr.formats.files import MAX_TEXT_BYTES, PathLike, read_capped
from online_mllr.formats.text import composed, decode

END = "the end of the file"
STRING = rb""""((?:[^"\\\n]|\\.)*+)"|'((?:[^'\\\n]|\\.)*+)'|(\S+)"""
_STRING = re.compile(rb"\s*+(?:" + STRING + rb")")
_ESCAPE = re.compile(rb"\\([0-3][0-7]{2}|.)")
_KEYWORD = re.compile(rb"\s*+(?:<(\w{1,40})>|(~[a-zA-Z])|:(.)|(\S{1,20})|\Z)", re.DOTALL)
_INTEGER = re.compile(rb"\s*+(\d{1,9})(?![^\s<~])")
_NUMBERS = re.compile(rb"[^<~]*")
_LINE = re.compile(rb"[^\r\n]*")
_REMAKE = "The file is damaged or of another kind; make it again."


def unescape(spelled: bytes, source: str) -> str:
    """HTK writes a backslash before a quote, and any byte beyond ASCII as three octal digits."""
    plain = _ESCAPE.sub(lambda match: bytes([int(match[1], 8)]) if len(match[1]) == 3 else match[1], spelled)
    return plain.decode() if plain.isascii() else composed(decode(plain, source))


def escape(name: str) -> str:
    return "".join(
        "\\" * (byte in b"\\\"'") + chr(byte) if 32 < byte < 127 else f"\\{byte:03o}"
        for byte in name.encode()
    )


def read_content(path: PathLike) -> bytes:
    """A binary file as it is; a text file as UTF-8, however it was saved."""
    content = read_capped(path)
    binary = content.startswith((b"~", b"<")) and b"\0" in content and b"\0" not in content[:4]
    return content if binary and len(content) <= MAX_TEXT_BYTES else decode(content, str(path)).encode()


class Scanner:
    """`codes` gives the byte that stands for each keyword in binary. A keyword is `<NAME>` or a macro's `~x`."""

    def __init__(self, path: PathLike, codes: Mapping[str, int]) -> None:
        self.name, self._content = str(path), read_content(path)
        self._keywords = {code: keyword for keyword, code in codes.items()}
        self._at = 0
        self._binary = False  # whether the last keyword was, and so its values are
        self.saw_binary = False

    def fail(self, problem: str, cure: str = _REMAKE) -> NoReturn:
        line = self._content.count(b"\n", 0, self._at) + 1
        place = f"byte {self._at}" if self.saw_binary else f"line {line}"
        raise InputError(f"{self.name}, {place}: {problem}. {cure}")

    def peek(self) -> str:
        return self._next()[0]

    def keyword(self) -> str:
        keyword, self._at, self._binary = self._next()
        self.saw_binary |= self._binary
        return keyword

    def accept(self, keyword: str) -> bool:
        return self.peek() == keyword and bool(self.keyword())

    def expect(self, keyword: str) -> None:
        if (found := self.keyword()) != keyword:
            self.fail(f"expected {keyword}, found {found}")

    def integer(self, size: int = 2) -> int:
        """Not negative. In binary it has `size` bytes."""
        if self._binary:
            return int.from_bytes(self._take(size))
        if not (match := _INTEGER.match(self._content, self._at)):
            self.fail(f"expected a whole number, found {self.peek()}")
        self._at = match.end()
        return int(match[1])

    def reals(self, count: int, finite: bool = True) -> Floats:
        """(count,) numbers, rounded to single precision as HTK holds them. A keyword must follow."""
        if self._binary:
            values = np.frombuffer(self._take(4 * count), ">f4")
        else:
            words = (text := self._match(_NUMBERS)[0]).split()
            try:
                with np.errstate(over="ignore"):
                    values = np.array([float(word) for word in words], np.float32)
            except ValueError as error:
                self.fail(
                    f"{str(error).partition(': b')[2][:40]} is not a number", "Mark decimals with a point."
                )
            if len(values) != count:
                self.fail(f"expected {count} numbers, found {len(values)}")
            self._at += len(text.rstrip())
        if finite and not np.isfinite(values).all():
            self.fail("a number is NaN or infinite")
        with np.errstate(invalid="ignore"):
            return values.astype(float)

    def string(self) -> str:
        if not (match := _STRING.match(self._content, self._at)):
            self.fail("expected a name")
        self._at = match.end()
        return unescape(match[match.lastindex or 0], self.name)

    def line(self) -> str:
        match = self._match(_LINE)
        self._at = match.end()
        return decode(match[0], self.name).strip()

    def _match(self, pattern: re.Pattern[bytes]) -> re.Match[bytes]:
        match = pattern.match(self._content, self._at)
        assert match is not None  # these patterns match the empty string
        return match

    def _next(self) -> tuple[str, int, bool]:
        match = self._match(_KEYWORD)
        name, macro, code, other = match.groups()
        if code is not None:
            return self._keywords.get(code[0], f"the unknown code {code[0]}"), match.end(), True
        found = f"<{name.decode().upper()}>" if name else macro.decode().lower() if macro else END
        return repr(other)[1:] if other else found, match.end(), False

    def _take(self, size: int) -> bytes:
        if self._at + size > len(self._content):
            self.fail("the data ends too early", "The file is cut short; copy or make it again.")
        self._at += size
        return self._content[self._at - size : self._at]


class Writer:
    """Lays a file out as HTK does; `bytes(writer)` is its content."""

    def __init__(self, codes: Mapping[str, int], binary: bool) -> None:
        self._codes, self.binary = codes, binary
        self._pieces: list[bytes] = []

    def __bytes__(self) -> bytes:
        return b"".join(self._pieces)

    def text(self, text: str) -> None:
        """What is text in a binary file too."""
        self._pieces.append(text.encode())

    def keyword(self, keyword: str, *integers: int) -> None:
        self._pieces.append(b":%c" % self._codes[keyword] if self.binary else keyword.encode())
        for value in integers:
            self.integer(value)

    def integer(self, value: int, size: int = 2) -> None:
        if self.binary and value >= 1 << 8 * size - 1:
            raise OutputError(f"{value} is too large for HTK's binary files. Write text.")
        self._pieces.append(int(value).to_bytes(size) if self.binary else b" %d" % value)

    def end_line(self) -> None:
        self.text("" if self.binary else "\n")

    def line(self, keyword: str, *integers: int, reals: ArrayLike = ()) -> None:
        self.keyword(keyword, *integers)
        self.row(reals)

    def row(self, reals: ArrayLike) -> None:
        values = np.asarray(reals, ">f4").ravel()
        self._pieces.append(values.tobytes() if self.binary else b" %e" * len(values) % (*values.tolist(),))
        self.end_line()

    def array(self, keyword: str, values: Floats, number: int | None = None) -> None:
        """A vector or a square matrix, after its size or another `number`."""
        self.line(keyword, len(values) if number is None else number)
        for row in np.atleast_2d(values):
            self.row(row)
