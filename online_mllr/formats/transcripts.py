"""What was said in each utterance, from whichever kind of file or folder holds it."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from functools import cached_property
from pathlib import Path

from online_mllr.errors import InputError
from online_mllr.formats import audio
from online_mllr.formats.corpus import beside, find_files, key_of, name_files, walk
from online_mllr.formats.files import PathLike, is_folder, rereadable
from online_mllr.formats.htk.labels import MLF_MARK, parse_labels, parse_mlf
from online_mllr.formats.text import Line, by_key, composed, read_lines

SUFFIXES = (".lab", ".txt")
_KEYED_SUFFIX = ".trans.txt"  # LibriSpeech's, one for each chapter
_TRN_SUFFIXES = (".trn", ".transcription", ".hyp", ".match")
_TRN_END = re.compile(r"\(\s*([^\s()]+)(?:\s+-?\d+)?\s*\)\Z")  # PocketSphinx adds a score
_SENTENCE_MARKS = ("<s>", "</s>")


@dataclass(frozen=True)
class Transcripts:
    """The fields of each utterance's transcript, as written: words with their punctuation, or phones."""

    source: str
    named: dict[str, list[str]] = field(default_factory=dict)
    patterns: dict[str, list[str]] = field(default_factory=dict)
    """An MLF's names with * or ? in them."""
    whole: dict[str, list[str]] = field(default_factory=dict)
    """All of a .txt file, under its stem."""
    faults: dict[str, str] = field(default_factory=dict)
    """Why an utterance's own file cannot be learned from. An empty one is also in `named`, to be scored."""

    def get(self, key: str) -> list[str] | None:
        if key in self.faults:
            return None
        if (name := key if key in self.named else self._stems.get(key)) is not None:
            return self.named[name]
        return next(
            (labels for pattern, labels in self.patterns.items() if fnmatchcase(key, pattern)),
            self.whole.get(key),
        )

    def missing(self, key: str) -> str:
        """What to tell the user when `get` finds nothing."""
        if key in self.faults:
            return self.faults[key]
        examples = ", ".join(
            name[:40] for name in [*self.named, *self.patterns, *self.whole, *self.faults][:2]
        )
        return f"{self.source} has no transcript under the key {key}; its keys are like {examples}. Add or rename one."

    def labels(self) -> set[str]:
        return {label for labels in (*self.named.values(), *self.patterns.values()) for label in labels}

    @cached_property
    def _stems(self) -> dict[str, str | None]:
        """People also key a transcript by its file, as `audio/a.wav`. A stem that two of them have finds neither."""
        stems: dict[str, str | None] = {}
        for name in self.named:
            if re.search(r"[/\\]|\.[a-zA-Z]\w{1,3}\Z", name):
                stem = key_of(name)
                stems[stem] = None if stem in stems else name
        return stems


def read_labels(path: PathLike) -> Transcripts:
    """An MLF, a trn file, lines of `KEY WORD...`, or a .lab or .txt file or a folder of them, whose stems are keys."""
    if is_folder(path):
        transcripts = _read_folder(Path(path))
        cure = "Put a .lab or .txt file beside each recording."
    else:
        transcripts = _read_file(rereadable(path))
        cure = "Give lines of a key and its words, an MLF or a trn file."
    if not (transcripts.named or transcripts.patterns or transcripts.whole):
        raise InputError(next(iter(transcripts.faults.values()), f"{path}: there are no transcripts. {cure}"))
    return transcripts


def read_words(path: PathLike) -> list[str]:
    """One utterance's file: prose on any number of lines, or labels with their times."""
    return parse_labels(list(read_lines(path)))


def read_beside(source: str, recordings: Iterable[tuple[str, Path]]) -> Transcripts:
    """The .lab or else .txt file of each key's recording, where there is one."""
    return _read_each(source, ((key, file) for key, path in recordings if (file := beside(path, SUFFIXES))))


def parse_transcripts(lines: Sequence[Line], source: str) -> Transcripts:
    """Many utterances in one file: an MLF, sclite's and Sphinx's trn, or Kaldi's text."""
    if lines and lines[0].text.upper() == MLF_MARK:
        table = parse_mlf(iter(lines))
        patterns = {key: table.pop(key) for key in list(table) if "*" in key or "?" in key}
        return Transcripts(source, table, patterns)
    if lines and (source.lower().endswith(".mlf") or lines[-1].text == "."):
        lines[0].fail(f"an MLF starts with the line {MLF_MARK}. Put it first.")
    if _is_trn(spoken := [line for line in lines if not line.text.startswith(";;")], source):
        lines = list(map(_key_first, spoken))
    return Transcripts(source, {key: composed(line.text).split() for key, line in by_key(lines).items()})


def _read_file(path: PathLike) -> Transcripts:
    lines, file = list(read_lines(path)), Path(path)
    key, suffix = (
        key_of(file.name),
        "" if lines and lines[0].text.upper() == MLF_MARK else file.suffix.lower(),
    )
    if suffix == ".lab":
        return _read_each(str(path), [(key, path)])
    if suffix != ".txt" or not lines:
        return parse_transcripts(lines, str(path))
    # A table or one recording's prose? Only the key that is asked for can tell.
    try:
        transcripts = parse_transcripts(lines, str(path))
    except InputError:
        if not beside(file, audio.SUFFIXES):
            raise
        transcripts = Transcripts(str(path))
    return replace(transcripts, whole={key: [word for line in lines for word in line.fields]})


def _read_folder(folder: Path) -> Transcripts:
    transcripts = read_beside(str(folder), ((file.key, file.path) for file in find_files(folder)))
    if transcripts.named or transcripts.faults:  # so any other text is no transcript
        return transcripts
    texts = [path for path in walk(folder) if path.suffix.lower() in SUFFIXES]
    if tables := [path for path in texts if path.name.endswith(_KEYED_SUFFIX)]:
        return parse_transcripts([line for path in tables for line in read_lines(path)], str(folder))
    files = name_files(folder, (path for path in texts if beside(path, SUFFIXES) in (path, None)))
    return _read_each(str(folder), ((file.key, file.path) for file in files))


def _read_each(source: str, files: Iterable[tuple[str, PathLike]]) -> Transcripts:
    transcripts = Transcripts(source)
    for key, path in files:
        try:
            words = read_words(path)
        except InputError as error:
            transcripts.faults[key] = str(error)
        else:
            transcripts.named.setdefault(key, words)
            if not words:  # more likely a failed export than a silent recording
                transcripts.faults[key] = f"{path} is empty. Write its words, or remove the recording."
    return transcripts


def _is_trn(lines: Sequence[Line], source: str) -> bool:
    """Prose may end in a bracket too, but not on every line and with what look like keys."""
    ends = [match[1] for line in lines if (match := _TRN_END.search(line.text))]
    if not ends:
        return False
    if source.lower().removesuffix(".gz").endswith(_TRN_SUFFIXES) or lines[0].text.startswith("<s>"):
        return source.lower().endswith(".trn") or 2 * len(ends) > len(lines)
    distinct = len(set(ends)) == len(ends)
    return (
        distinct and 2 * len(ends) > len(lines) and (len(ends) > 2 or all(not end.isalpha() for end in ends))
    )


def _key_first(line: Line) -> Line:
    if not (end := _TRN_END.search(line.text)):
        line.fail("each line of a trn file ends with its key in brackets, as in ONE TWO (key). Add it.")
    words = [word for word in line.text[: end.start()].split() if word.lower() not in _SENTENCE_MARKS]
    if "{" in words and "/" in words:
        line.fail("the alternatives of trn files, { A / B }, are not supported. Choose one of them.")
    # Sphinx marks a word's second pronunciation as WORD(2).
    return Line(
        " ".join([end[1], *(re.sub(r"(?<=.)\(\d\)\Z", "", word) for word in words)]), line.source, line.number
    )
