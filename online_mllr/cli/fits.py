"""What to check after `align`: the files and the stretches that fit worst, and the unknown words."""

import csv
from collections import Counter
from collections.abc import Iterable, Sequence
from io import StringIO
from pathlib import Path
from typing import NamedTuple

from online_mllr.cli.terminal import counted, say
from online_mllr.formats.files import write_bytes
from online_mllr.formats.spoken import Spoken
from online_mllr.formats.textgrid import Interval
from online_mllr.formats.tiers import Tiers
from online_mllr.graph.lexicon import listing
from online_mllr.recognition.passages import UNSPOKEN, UNTRANSCRIBED, Passage, mean_fit
from online_mllr.tasks.align import Aligned, Recording

FILES, STRETCHES, UNKNOWN_WORDS = "fit-files.tsv", "fit-stretches.tsv", "unknown-words.tsv"
_SHOWN, _DRAWN = 5, 12
_NEARBY = 8.0  # seconds of the tiers that are kept around a stretch to be drawn
_WIDTH = 48  # of the words in the terminal


class Stretch(NamedTuple):
    spoken: Spoken
    passage: Passage

    @property
    def rank(self) -> tuple[float, int]:
        """Of those that fit alike, the longer comes first."""
        return self.passage.fit, -self.passage.frames


class FileFit(NamedTuple):
    fit: float
    name: str
    seconds: float
    words: int
    unknown: int
    unspoken: int
    untranscribed: float  # seconds


class Fits:
    def __init__(self, corpus: Sequence[Spoken]) -> None:
        self._corpus = corpus
        self._stretches: list[Stretch] = []
        self._failures: list[tuple[str, str]] = []
        self.files: list[FileFit] = []
        self.unknown = Counter[str]()
        self.worst: list[tuple[Stretch, Tiers]] = []

    def add(self, recording: Recording) -> None:
        own = [Stretch(self._corpus[each.place], p) for each in recording.aligned for p in each.passages]
        passages, speakers = [each.passage for each in own], recording.annotation.speakers
        unknown = [word for each in recording.aligned for word in each.unknown]
        self.files.append(
            FileFit(
                mean_fit(passages),
                recording.name.as_posix(),
                recording.annotation.seconds,
                sum(len(each.text.split()) for each in passages),
                len(unknown),
                sum(len(each.text.split()) for each in passages if each.problem == UNSPOKEN),
                sum(each.end - each.start for each in passages if each.problem == UNTRANSCRIBED),
            )
        )
        self.unknown.update(unknown)
        self._stretches += own
        for stretch in sorted(own, key=lambda each: each.rank)[:_DRAWN]:
            tiers = speakers[stretch.spoken.utterance.speaker]
            self.worst.append((stretch, Tiers(*(_near(tier, stretch.passage.start) for tier in tiers))))
        self.worst = sorted(self.worst, key=lambda pair: pair[0].rank)[:_DRAWN]

    def fail(self, aligned: Aligned) -> None:
        self._failures.append((self._corpus[aligned.place].recording.as_posix(), aligned.error or ""))

    def close(self, folder: Path) -> None:
        """Write the tables, and say their first lines."""
        self.files.sort()
        self._stretches.sort(key=lambda each: each.rank)
        _write(
            folder / FILES,
            (
                "file",
                "fit",
                "seconds",
                "words",
                "unknown_words",
                "unspoken_words",
                "untranscribed_seconds",
                "error",
            ),
            [(name, *[""] * 6, error) for name, error in self._failures]
            + [(each.name, each.fit, *each[2:], "") for each in self.files],
        )
        _write(
            folder / STRETCHES,
            ("file", "speaker", "start", "end", "fit", "problem", "words"),
            (
                (own.recording.as_posix(), own.utterance.speaker, p.start, p.end, p.fit, p.problem, p.text)
                for own, p in self._stretches
            ),
        )
        _write(folder / UNKNOWN_WORDS, ("word", "count"), self.unknown.most_common())
        self._say_worst(folder)
        if self.unknown:
            say(
                f"{counted(len(self.unknown), 'unknown word')}, taken as spoken noise (spn): "
                f"{listing(word for word, _ in self.unknown.most_common())}. "
                f"All are in {folder / UNKNOWN_WORDS}; --add-words takes their pronunciations."
            )

    def _say_worst(self, folder: Path) -> None:
        shown = self._stretches[:_SHOWN]
        width = max(len("file"), *(len(str(each.spoken.recording)) for each in shown))
        say(f"Worst fits, of those in {folder / STRETCHES}. Near 0 or below, the words are probably wrong.")
        say(f"  {'fit':>5}  {'file':<{width}}  {'from':>8}  {'to':>8}  words")
        for spoken, each in shown:
            text = each.text if len(each.text) <= _WIDTH else each.text[: _WIDTH - 3] + "..."
            words = f"[{each.problem}] {text}".strip() if each.problem else text
            say(
                f"  {each.fit:5.1f}  {spoken.recording!s:<{width}}  {each.start:8.2f}  {each.end:8.2f}  {words}"
            )


def _near(tier: Sequence[Interval], start: float) -> list[Interval]:
    return [each for each in tier if each.end > start - _NEARBY and each.start < start + _NEARBY]


def _write(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    def cell(value: object) -> object:
        if isinstance(value, str):  # a spreadsheet would run it as a formula
            return f"'{value}" if value.startswith(("=", "+", "-", "@")) else value
        return f"{value:.2f}" if isinstance(value, float) else value

    content = StringIO()
    csv.writer(content, delimiter="\t", lineterminator="\n").writerows(
        map(cell, row) for row in (header, *rows)
    )
    write_bytes(path, content.getvalue().encode(errors="replace"))
