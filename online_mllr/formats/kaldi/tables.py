"""Kaldi's tables: archives and scp lists, named by specifiers such as `scp,p:feats.scp` or `ark,t:-`."""

import logging
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from io import BufferedReader
from typing import Any, Generic, NoReturn, Self, TypeVar, cast

import numpy as np

from online_mllr._arrays import Floats
from online_mllr.errors import InputError, OptionError, OutputError
from online_mllr.formats.kaldi.matrices import encode_matrix, read_matrix
from online_mllr.formats.kaldi.scp import Location, read_scp
from online_mllr.formats.kaldi.stream import BadValue, Reader, unwrapped
from online_mllr.formats.pipes import describe, is_path, open_sink, open_source
from online_mllr.formats.text import composed, decode

Value = TypeVar("Value", covariant=True)
ReadValue = Callable[[Reader], Value]

MAX_KEY_BYTES = 4096
_READ_OPTIONS = {"ark", "scp", "b", "t", "o", "no", "s", "ns", "cs", "ncs", "p", "np", "bg"}
_WRITE_OPTIONS = {"ark", "scp", "b", "t", "f", "nf", "p"}
_KEY_END = re.compile(rb"[\0- ]")
_ARCHIVE = re.compile(rb"[^\0- <\[]+ (\0B| *\[ *\r?\n|RIFF)")

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Entry(Generic[Value]):
    """One key of a table. Picklable, if the table's `read_value` is."""

    key: str
    load: Callable[[], Value]
    """Gives the value, or raises InputError for this entry alone."""


@dataclass(frozen=True)
class Specifier:
    options: tuple[str, ...]
    name: str

    @staticmethod
    def is_one(text: str) -> bool:
        options, colon, _ = text.partition(":")
        return bool(colon) and not {"ark", "scp"}.isdisjoint(options.replace(" ", "").split(","))

    @classmethod
    def parse(cls, text: str, writing: bool = False) -> Self:
        """A bare name is an archive, unless it ends in .scp."""
        if not cls.is_one(text):
            return cls(("scp" if text.lower().removesuffix(".gz").endswith(".scp") else "ark",), text.strip())
        prefix, _, name = text.partition(":")
        options = tuple(prefix.replace(" ", "").split(","))
        known = _WRITE_OPTIONS if writing else _READ_OPTIONS
        if unknown := [option for option in options if option not in known]:
            raise OptionError(f"{text}: {unknown[0]!r} is not an option. Use {', '.join(sorted(known))}.")
        if not writing and "ark" in options and "scp" in options:
            raise OptionError(f"{text}: ark,scp is for writing. Read with ark:FILE or scp:FILE.")
        return cls(options, name.strip() or "-")


def read_table(rspecifier: str, read_value: ReadValue[Any] = read_matrix) -> Iterator[Entry[Any]]:
    """The entries in their order: an archive's as each arrives, an scp's without reading their values.

    An archive that breaks raises InputError after its good entries. With the option `p`, that and
    bad entries give only a warning.
    """
    specifier = Specifier.parse(rspecifier)
    entries: Iterator[Entry[Any]]
    if "scp" in specifier.options:
        listed = read_scp(specifier.name).items()
        entries = (Entry(key, partial(load_location, where, read_value)) for key, where in listed)
    else:
        entries = _read_archive(specifier.name, read_value)
    return skip_bad(entries) if "p" in specifier.options else entries


def is_archive(head: bytes) -> bool:
    """Whether these first bytes are a key and then a value."""
    return bool(_ARCHIVE.match(head))


def load_location(location: Location, read_value: ReadValue[Value]) -> Value:
    """The value that a line of an scp points at."""
    try:
        with location.open() as raw, unwrapped(raw, location.source) as stream:
            if location.offset is None and is_archive(stream.peek(1)):
                raise InputError(
                    f"{location.source} is a whole archive, not one value. "
                    "Add the entry's offset (FILE:OFFSET), or read the archive with ark:."
                )
            value = _read_value(stream, location.source, read_value)
        if isinstance(value, np.ndarray):
            return cast(Value, location.select(value))
        if location.ranges is not None:
            raise InputError("only a matrix can take a range. Remove it.")
    except InputError as error:
        raise InputError(f"{location.place}: {error}") from None
    return value


def failing(message: str) -> Callable[[], NoReturn]:
    """The `load` of an entry that is known to be bad."""
    return partial(_fail, message)


def skip_bad(entries: Iterable[Entry[Value]]) -> Iterator[Entry[Value]]:
    """What the option `p` does."""
    try:
        for entry in entries:
            try:
                value = entry.load()
            except InputError as error:
                _log.warning("Skipping %s: %s", entry.key, error)
            else:
                yield Entry(entry.key, partial(_identity, value))
    except InputError as error:
        _log.warning("Skipping the rest of a table: %s", error)


def _fail(message: str) -> NoReturn:
    raise InputError(message)


def _identity(value: Any) -> Any:
    return value


def _read_archive(name: str, read_value: ReadValue[Value]) -> Iterator[Entry[Value]]:
    source = describe(name)
    seen = set()
    with open_source(name) as raw, unwrapped(raw, source) as stream:
        while (key := _read_key(stream, source)) is not None:
            load: Callable[[], Value]
            try:
                load = partial(_identity, _read_value(stream, f"{source}, entry {key}", read_value))
            except BadValue as error:
                load = failing(str(error))
            if key in seen:
                load = failing(f"{source}: the key {key} comes twice. Remove or rename one of the entries.")
            seen.add(key)
            yield Entry(key, load)


def _read_key(stream: BufferedReader, source: str) -> str | None:
    while stream.peek(1)[:1].isspace():
        stream.read(1)
    key = b""
    while len(key) <= MAX_KEY_BYTES and (ahead := stream.peek(1)):
        end = _KEY_END.search(ahead)
        key += stream.read(end.start() if end else len(ahead))
        if end:
            break
    after = stream.peek(1)[:1]
    if not key and after in (b"", b"\x1a"):
        return None
    if not after.isspace() or len(key) > MAX_KEY_BYTES:
        raise InputError(
            f"{source}: expected a key and its value, found {(key + after)[:20]!r}. "
            "The file is cut short, or is not a Kaldi archive."
        )
    if after in b" \t":  # a line end belongs to the value, which is then an empty list
        stream.read(1)
    return composed(key.decode() if key.isascii() else decode(key, f"{source}, key {key[:40]!r}"))


def _read_value(stream: BufferedReader, name: str, read_value: ReadValue[Value]) -> Value:
    reader = Reader(stream, name)
    if not reader.binary and stream.peek(1).startswith((b"PKL", b"NPY")):
        reader.fail(
            "this entry is a pickled or NumPy object, which is never loaded",
            "Write the archive again with Kaldi's own matrices.",
        )
    return read_value(reader)


class TableWriter:
    """Writes `ark:`, `ark,t:` or `ark,scp:ARK,SCP`. Files appear when the `with` block ends well."""

    def __init__(self, wspecifier: str) -> None:
        specifier = Specifier.parse(wspecifier, writing=True)
        kinds = [option for option in specifier.options if option in ("ark", "scp")]
        self.binary = "t" not in specifier.options
        self._ark, self._scp = specifier.name, ""
        if kinds == ["ark", "scp"]:
            self._ark, _, self._scp = map(str.strip, specifier.name.partition(","))
        if kinds != ["ark"] and not (self._ark and self._scp and self._ark != self._scp):
            raise OptionError(f"{wspecifier}: write to ark:FILE, or to ark,scp:FILE.ark,FILE.scp.")
        if self._scp and not is_path(self._ark):
            raise OptionError(f"{wspecifier}: an scp can only point into a file. Name one for the archive.")
        self._size = 0

    def __enter__(self) -> Self:
        with ExitStack() as stack:  # the scp is opened first so that it appears last
            self._write_scp = stack.enter_context(open_sink(self._scp)) if self._scp else None
            self._write_ark = stack.enter_context(open_sink(self._ark))
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *failure: Any) -> None:
        self._stack.__exit__(*failure)

    def write(self, key: str, matrix: Floats) -> None:
        self.write_encoded(key, encode_matrix(matrix, self.binary))

    def write_encoded(self, key: str, value: bytes) -> None:
        """Any other object: `bytes(stream.Writer)`, or, where `binary` is false, text that ends its line."""
        head = key.encode(errors="replace")
        if not head or _KEY_END.search(head):
            raise OutputError(f"{self._ark}: {key!r} cannot be a key. Use a name without blanks.")
        offset = self._size + len(head) + 1
        self._write_ark(head + b" " + value)
        self._size = offset + len(value)
        if self._write_scp:
            self._write_scp(head + f" {self._ark}:{offset}\n".encode(errors="surrogateescape"))
