"""The one place where bytes become text, and the line formats built on it."""

import codecs
import gzip
import re
import unicodedata
import zlib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from io import BytesIO
from typing import NoReturn

from online_mllr.errors import InputError
from online_mllr.formats.files import MAX_TEXT_BYTES, PathLike, read_at_most, read_capped, write_bytes
from online_mllr.formats.policy import get_policy

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16's, with which it begins
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Only blanks and tabs part the columns: real word lists hold no-break and ideographic spaces as words.
_SYMBOL = re.compile(r"[ \t]*([^ \t]+)[ \t]+([0-9]{1,10})\s*")


@dataclass(frozen=True, slots=True)
class Line:
    """A line without its comment and outer white space. `number` counts from 1."""

    text: str
    source: str
    number: int

    @property
    def fields(self) -> list[str]:
        return self.text.split()

    @property
    def place(self) -> str:
        return f"{self.source}, line {self.number}"

    def fail(self, message: str) -> NoReturn:
        raise InputError(f"{self.place}: {message}")


def composed(text: str) -> str:
    """The one spelling (NFC) in which keys and words are compared."""
    return unicodedata.normalize("NFC", text)


def decode(content: bytes, source: str) -> str:
    """Text with plain line ends and no byte-order marks. Accents stay as spelled, as paths need."""
    if content.startswith(b"\x1f\x8b"):
        content = _unzip(content, source)
    if len(content) > MAX_TEXT_BYTES:
        raise InputError(
            f"{source}: a text file may hold at most {MAX_TEXT_BYTES >> 30} GiB. Split or prune it."
        )
    wide = _wide_encoding(content)
    text = _decode_narrow(content, source) if wide is None else _decode_wide(content, wide, source)
    # Files joined by cat carry marks in the middle; DOS tools end a file with Ctrl-Z.
    return re.sub("\r+\n|\r", "\n", text.replace("\ufeff", "")).removesuffix("\x1a")


def read_verbatim(path: PathLike) -> str:
    """As `read_text`, but accents stay as spelled: for files that hold paths."""
    return decode(read_capped(path), str(path))


def read_text(path: PathLike) -> str:
    """A whole file, perhaps gzipped, in any Unicode form or the code page that the user named."""
    return composed(read_verbatim(path))


def split_lines(text: str, source: str, comment: str | None = None) -> Iterator[Line]:
    """The lines that are not blank. `comment` and what follows it on a line are dropped."""
    for number, line in enumerate(text.split("\n"), 1):
        if content := (line.partition(comment)[0] if comment else line).strip():
            yield Line(content, source, number)


def read_lines(path: PathLike, comment: str | None = None) -> Iterator[Line]:
    return split_lines(read_text(path), str(path), comment)


def by_key(lines: Iterable[Line]) -> dict[str, Line]:
    """For each line's first field, the rest of that line (perhaps empty), in the order given."""
    table: dict[str, Line] = {}
    for line in lines:
        first, *rest = line.text.split(maxsplit=1)
        if (key := composed(first)) in table:
            line.fail(f"the key {key} is already on line {table[key].number}. Remove or rename one of them.")
        table[key] = Line("".join(rest), line.source, line.number)
    return table


def read_keyed(path: PathLike) -> dict[str, Line]:
    """Lines of `KEY REST`. Each Line holds REST alone, without the key."""
    return by_key(read_lines(path))


def read_transcripts(path: PathLike) -> dict[str, list[str]]:
    """Kaldi's `text`: each utterance's words."""
    return {key: line.fields for key, line in read_keyed(path).items()}


def read_symbols(path: PathLike) -> dict[int, str]:
    """A symbol table, such as words.txt or phones.txt."""
    symbols: dict[int, str] = {}
    for number, line in enumerate(read_text(path).split("\n"), 1):
        if not line.strip():
            continue
        match = _SYMBOL.fullmatch(line) or _SYMBOL.fullmatch(" ".join(line.split()))
        if not match or (label := int(match[2])) >= 1 << 31:
            raise InputError(f"{path}, line {number}: expected a symbol and its number, found {line[:60]!r}.")
        if symbols.setdefault(label, match[1]) != match[1]:
            raise InputError(
                f"{path}, line {number}: {label} is the number of both {symbols[label]} and {match[1]}. "
                "Use the table that the graph was made with."
            )
    if not symbols:
        raise InputError(f"{path}: the symbol table is empty. Copy or make it again.")
    return symbols


def write_symbols(path: PathLike, symbols: Mapping[int, str]) -> None:
    write_bytes(path, "".join(f"{symbols[label]} {label}\n" for label in sorted(symbols)).encode())


def _unzip(content: bytes, source: str) -> bytes:
    try:
        return read_at_most(gzip.GzipFile(fileobj=BytesIO(content)), MAX_TEXT_BYTES + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{source}: the gzip data is damaged ({error}). Copy the file again.") from None


def _wide_encoding(content: bytes) -> str | None:
    """UTF-16 or UTF-32, known by its mark, or else by the zero byte beside each blank and line end."""
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    head = content[:4096]
    if b"\0" not in head:
        return None

    def evidence(encoding: str) -> tuple[int, int]:
        text = head.decode(encoding, errors="replace")
        return sum(map(text.count, " \t\r\n")), sum(map(str.isascii, text))

    encoding = max("utf-16-le", "utf-16-be", key=evidence)
    blanks, plain = evidence(encoding)
    return encoding if plain > 1 and 2 * blanks >= head.count(b" ") else None  # else the zeros are strays


def _decode_wide(content: bytes, encoding: str, source: str) -> str:
    try:
        text = content.decode(encoding)
    except UnicodeError:
        text = "\0"
    if re.search("[\0-\x08]", text):
        raise InputError(
            f"{source}: this is binary data or damaged UTF-16, where text is expected. Check the path."
        )
    return text


def _line_number(content: bytes, position: int) -> int:
    return len((content[:position] + b".").splitlines())


def _decode_narrow(content: bytes, source: str) -> str:
    """UTF-8 comes first even if a code page is named, since one run reads files of both kinds."""
    if (zero := content.find(b"\0")) >= 0:
        raise InputError(
            f"{source}, line {_line_number(content, zero)}: there is binary data (a zero byte) "
            "where text is expected. Check the path, or remove the byte."
        )
    named = get_policy().encoding
    for encoding in filter(None, ("utf-8", named)):
        try:
            return content.decode(encoding)
        except UnicodeError as error:
            start = getattr(error, "start", 0)
    raise InputError(
        f"{source}, line {_line_number(content, start)}: "
        f"byte 0x{content[start]:02x} is not {named or 'UTF-8'} text. "
        "Save the file as UTF-8, or name its code page, as in --encoding=cp1252."
    )
