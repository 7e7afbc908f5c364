"""What recognition gives."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from online_mllr._arrays import Ints
from online_mllr.models.model import Model
from online_mllr.search.lattice import Lattice
from online_mllr.search.viterbi import BestPath
from online_mllr.search.words import word_spans

Skips = tuple[tuple[int, int], ...]  # (frame, how many were left out before it), for each shortened pause


@dataclass(frozen=True)
class Word:
    text: str
    start: float  # seconds from the start of the stream
    end: float
    confidence: float | None = None  # the probability that it is right, if that was asked for


@dataclass(frozen=True)
class Alternative:
    """One thing that an utterance may have been."""

    words: tuple[Word, ...]
    score: float  # a log probability, but for a constant of the utterance

    @property
    def text(self) -> str:
        return " ".join(word.text for word in self.words)


@dataclass(frozen=True)
class Result:
    """One utterance."""

    words: tuple[Word, ...]
    start: float  # seconds from the start of the stream
    end: float
    alignment: Ints = field(compare=False, repr=False)  # (T,) Kaldi's transition id for each frame
    phones: tuple[Word, ...] = field(default=(), repr=False)  # only from `align`
    alternatives: tuple[Alternative, ...] = field(default=(), repr=False)  # best first, if asked for
    guest: bool = field(default=False, compare=False, repr=False)  # the voice was not the profile's
    lattice: Lattice | None = field(default=None, compare=False, repr=False)

    @property
    def text(self) -> str:
        return " ".join(word.text for word in self.words)


def best_in_turn(results: Iterable[Result], count: int) -> list[Alternative]:
    """The best `count` distinct ways to take one alternative of each result. Their scores add up."""
    best = [Alternative((), 0.0)]
    for result in results:
        own = result.alternatives or (Alternative(result.words, 0.0),)
        pairs = (
            Alternative(before.words + after.words, round(before.score + after.score, 4))
            for rank, before in enumerate(best, 1)
            for after in own[: count // rank]  # so many pairs are better than the rest
        )
        distinct: dict[str, Alternative] = {}
        for each in sorted(pairs, key=lambda each: -each.score):
            distinct.setdefault(each.text, each)
        best = list(distinct.values())[:count]
    return best


def result_of(model: Model, path: BestPath, start: float, frames: int, skips: Skips = ()) -> Result:
    def seconds(frame: int, ending: bool = False) -> float:
        skipped = sum(count for at, count in skips if at + ending <= frame)
        return round(start + (frame + skipped) * model.frame_seconds, 4)

    spans = zip(path.words.tolist(), word_spans(path, model.acoustic, model.pronunciations), strict=True)
    words = tuple(
        Word(model.words[word], seconds(first), seconds(last, last > first)) for word, (first, last) in spans
    )
    return Result(words, seconds(0), seconds(frames), path.alignment)
