"""Kaldi's scp lists: for each key, the file, offset and range, or the command, that gives its value."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from io import BufferedReader
from pathlib import Path

from online_mllr._arrays import Floats
from online_mllr.errors import InputError
from online_mllr.formats.files import MAX_TEXT_BYTES, is_file, locate, read_at_most
from online_mllr.formats.pipes import describe, is_path, open_source
from online_mllr.formats.text import Line, by_key, decode, split_lines

_RANGE = re.compile(r"(.+)\[([-\d:, ]+)\]")
_OFFSET = re.compile(r"(.+):([0-9]{1,18})")
_SPAN = re.compile(r"([0-9]{1,10}):([0-9]{1,10})")
_ROW_OVERSHOOT = 3  # as in Kaldi: ranges made from segment times overrun by the window's length


@dataclass(frozen=True)
class Location:
    """Where a value is. Paths are absolute, so that a worker in another directory finds it."""

    source: str
    """A path, or a command that ends in `|`."""
    place: str
    """The line that names it."""
    offset: int | None = None
    ranges: str | None = None
    folder: Path | None = None
    """Where a command runs."""

    @contextmanager
    def open(self) -> Iterator[BufferedReader]:
        """The stream, at the value's start."""
        if not self.source:
            raise InputError("the key has no file after it. Write KEY FILE on each line.")
        with open_source(self.source, self.folder) as stream:
            if self.offset is not None:
                if not stream.seekable() or self.offset >= stream.seek(0, os.SEEK_END):
                    raise InputError(
                        f"{self.source} has no byte {self.offset}. "
                        "It is cut short, or the scp is of another archive."
                    )
                stream.seek(self.offset)
            yield stream

    def select(self, matrix: Floats) -> Floats:
        """The rows and columns in `ranges`, whose ends are inclusive."""
        if self.ranges is None:
            return matrix
        spans = self.ranges.replace(" ", "").split(",")
        slices = [
            _span(span, size, overshoot)
            for span, size, overshoot in zip(spans, matrix.shape, (_ROW_OVERSHOOT, 0), strict=False)
        ]
        if len(slices) < len(spans) or None in slices:
            raise InputError(
                f"the range [{self.ranges}] does not fit a matrix of shape {matrix.shape}. "
                "Write [FIRST:LAST] or [FIRST:LAST,FIRST:LAST], counting from 0."
            )
        return matrix[tuple(slices)].copy()


def read_list(name: str) -> list[Line]:
    """The lines of a file, a command's output or standard input, with paths as they are spelled."""
    with open_source(name) as stream:
        content = read_at_most(stream, MAX_TEXT_BYTES + 1)
        if re.match(rb"\S+ \0B", content):
            raise InputError(
                f"{describe(name)}: this is an archive, not a list. Read it with ark:, not scp:."
            )
        return list(split_lines(decode(content, describe(name)), describe(name)))


def list_folder(name: str) -> Path:
    """Where the list `name` looks for files that are not in the working directory."""
    return Path(name).parent if is_path(name) else Path()


def read_scp(name: str) -> dict[str, Location]:
    return locations(by_key(read_list(name)), list_folder(name))


def locations(lines: dict[str, Line], folder: Path) -> dict[str, Location]:
    """The Location that each line spells out."""
    find = cache(lambda path: str(locate(path, folder)) if path else "")

    def parse(line: Line) -> Location:
        source, offset, ranges = line.text, None, None
        if match := _RANGE.fullmatch(source):
            source, ranges = match[1].rstrip(), match[2]
        if source.endswith("|"):
            return Location(source, line.place, None, ranges, _command_folder(source, folder))
        if match := _OFFSET.fullmatch(source):
            source, offset = match[1], int(match[2])
        return Location(find(source), line.place, offset, ranges)

    return {key: parse(line) for key, line in lines.items()}


def _command_folder(command: str, folder: Path) -> Path:
    """The working directory, unless the files that the command names are only in the list's folder."""
    words = ["".join(parts) for parts in re.findall(r""""([^"]*)"|'([^']*)'|([^\s|<>;]+)""", command)]
    relative = [Path(word) for word in words if not Path(word).is_absolute()]
    bases = (base for base in (Path(), folder) if any(map(is_file, map(base.joinpath, relative))))
    return next(bases, Path()).absolute()


def _span(text: str, size: int, overshoot: int) -> slice | None:
    if text in (":", ""):
        return slice(None)
    if not (match := _SPAN.fullmatch(text)):
        return None
    first, last = int(match[1]), int(match[2])
    return slice(first, last + 1) if first <= last < size + overshoot and first < size else None
