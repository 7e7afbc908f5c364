"""Word error rates, and how sure a difference between two systems is."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import astuple, dataclass

import kaldialign
import numpy as np

Transcripts = Mapping[str, Sequence[str]]
_RESAMPLES = 10000


@dataclass(frozen=True)
class Errors:
    words: int = 0
    insertions: int = 0
    deletions: int = 0
    substitutions: int = 0
    sentences: int = 0
    wrong_sentences: int = 0

    def __add__(self, other: "Errors") -> "Errors":
        return Errors(*(a + b for a, b in zip(astuple(self), astuple(other), strict=True)))

    def __str__(self) -> str:
        """As the first line of Kaldi's compute-wer."""
        return (
            f"%WER {self.percent:.2f} [ {self.total} / {self.words}, "
            f"{self.insertions} ins, {self.deletions} del, {self.substitutions} sub ]"
        )

    @property
    def total(self) -> int:
        return self.insertions + self.deletions + self.substitutions

    @property
    def percent(self) -> float:
        return 100 * self.total / max(self.words, 1)


@dataclass(frozen=True)
class Difference:
    """In points of word error rate, with its 95% interval."""

    points: float
    low: float
    high: float

    def __str__(self) -> str:
        return f"{self.points:+.2f} [{self.low:+.2f}, {self.high:+.2f}]"


def count_errors(
    reference: Transcripts, hypothesis: Transcripts, keys: Iterable[str] | None = None
) -> Errors:
    """Over `keys`, or all of the reference. An utterance that the hypothesis lacks has no words."""
    return sum(
        (_errors(reference[key], hypothesis.get(key, ())) for key in (reference if keys is None else keys)),
        Errors(),
    )


def errors_by_speaker(
    reference: Transcripts, hypothesis: Transcripts, speakers: Mapping[str, str]
) -> dict[str, Errors]:
    """An utterance with no speaker stands alone."""
    keys: dict[str, list[str]] = {}
    for key in reference:
        keys.setdefault(speakers.get(key, key), []).append(key)
    return {speaker: count_errors(reference, hypothesis, own) for speaker, own in keys.items()}


def paired_difference(
    reference: Transcripts, first: Transcripts, second: Transcripts, speakers: Mapping[str, str] | None = None
) -> Difference:
    """The second system's error rate less the first's, by a seeded paired bootstrap.

    It resamples whole speakers where they are given, since adaptation ties a speaker's utterances together.
    """
    before, after = (errors_by_speaker(reference, each, speakers or {}).values() for each in (first, second))
    table = np.array([(b.total - a.total, a.words) for a, b in zip(before, after, strict=True)])
    random = np.random.default_rng(0)
    sums = np.array([table[random.integers(len(table), size=len(table))].sum(0) for _ in range(_RESAMPLES)])
    low, high = np.percentile(100 * sums[:, 0] / np.maximum(sums[:, 1], 1), [2.5, 97.5])
    return Difference(float(100 * table[:, 0].sum() / max(table[:, 1].sum(), 1)), float(low), float(high))


def _errors(reference: Sequence[str], hypothesis: Sequence[str]) -> Errors:
    if not reference:
        return Errors(0, len(hypothesis), 0, 0, 1, bool(hypothesis))
    counts = kaldialign.edit_distance(list(reference), list(hypothesis))
    return Errors(len(reference), counts["ins"], counts["del"], counts["sub"], 1, counts["total"] > 0)
