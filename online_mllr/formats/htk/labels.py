"""What was said in each utterance: Kaldi's `text`, or HTK's label files and master label files (MLFs)."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from itertools import takewhile
from pathlib import Path, PureWindowsPath

from online_mllr.errors import InputError
from online_mllr.formats.files import PathLike
from online_mllr.formats.htk.tokens import STRING, unescape
from online_mllr.formats.text import Line, by_key, read_lines

_MLF_MARK = "#!MLF!#"
_LABEL = re.compile(rb"(?:[-+]?\d[\d.eE+]*\s+){0,2}(?:" + STRING + rb")")  # after its start and end, if any
_PATTERN = re.compile(r'"([^"]+)"|([^\s"]+)')


@dataclass(frozen=True)
class Transcripts:
    """The labels, which are words or phones, by utterance."""

    named: dict[str, list[str]]
    patterns: dict[str, list[str]] = field(default_factory=dict)  # an MLF's names with * or ? in them

    def get(self, key: str) -> list[str] | None:
        matches = (labels for pattern, labels in self.patterns.items() if fnmatchcase(key, pattern))
        return self.named[key] if key in self.named else next(matches, None)

    def labels(self) -> set[str]:
        return {
            label for table in (self.named, self.patterns) for labels in table.values() for label in labels
        }


def read_labels(path: PathLike) -> Transcripts:
    """An MLF, a .lab file or a folder of them; or else lines of `KEY WORD...`. A file's stem is its key."""
    path = Path(path)
    if path.is_dir() or path.suffix.lower() == ".lab":
        files = sorted(path.glob("*.[lL][aA][bB]")) if path.is_dir() else [path]
        transcripts = Transcripts({_key(file.name): _labels(read_lines(file)) for file in files})
    elif (lines := list(read_lines(path))) and lines[0].text.upper() == _MLF_MARK:
        transcripts = _read_mlf(iter(lines))
    elif lines and (path.suffix.lower() == ".mlf" or lines[-1].text == "."):
        lines[0].fail(f"an MLF starts with the line {_MLF_MARK}. Put it first.")
    else:
        transcripts = Transcripts({key: line.fields for key, line in by_key(lines).items()})
    if not (transcripts.named or transcripts.patterns):
        raise InputError(f"{path}: there are no transcripts. Give an MLF, or lines of a key and its words.")
    return transcripts


def _read_mlf(lines: Iterator[Line]) -> Transcripts:
    transcripts, starts = Transcripts({}), dict[str, Line]()
    for start in lines:
        if start.text.upper() == _MLF_MARK:  # again, in files that were joined
            continue
        if "->" in start.text or "=>" in start.text:
            start.fail("an MLF that points to a folder is not supported. Name that folder instead.")
        if not (match := _PATTERN.fullmatch(start.text)) or not (match[1] or "." in match[2][1:]):
            start.fail(f'expected a file\'s name, as in "*/name.lab", found {start.text[:60]!r}.')
        key, body = _key(match[1] or match[2]), []
        if starts.setdefault(key, start) is not start:
            start.fail(f"{key} is already on line {starts[key].number}. Folders are ignored, so rename one.")
        for line in lines:
            if line.text == "." or line.text.lower().endswith(('.lab"', '.rec"')):
                break
            body.append(line)
        else:
            line = start
        if line.text != ".":
            start.fail(f"the labels of {key} do not end. Put a full stop on a line after them.")
        (transcripts.patterns if "*" in key or "?" in key else transcripts.named)[key] = _labels(body)
    return transcripts


def _key(name: str) -> str:
    return "_".join(PureWindowsPath(name).stem.split())  # which knows both kinds of slash


def _labels(lines: Iterable[Line]) -> list[str]:
    """The lowest level of the first alternative. Times and scores are not needed."""
    labels = []
    for line in takewhile(lambda line: line.text != "///", lines):
        match = _LABEL.match(encoded := line.text.encode())
        assert match is not None  # the line is not blank
        if not line.text[0].isdigit() and re.match(rb"\s+[^-+.\d\s]", encoded[match.end() :]):
            line.fail(f"expected one label, found {line.text[:60]!r}. Put each on a line of its own.")
        labels.append(unescape(match[match.lastindex or 0], line.place))
    return labels
