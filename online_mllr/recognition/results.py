"""What recognition gives."""

from dataclasses import dataclass, field

from online_mllr._arrays import Ints
from online_mllr.models.model import Model
from online_mllr.search.viterbi import BestPath
from online_mllr.search.words import word_spans


@dataclass(frozen=True)
class Word:
    text: str
    start: float  # seconds from the start of the stream
    end: float


@dataclass(frozen=True)
class Result:
    """One utterance."""

    words: tuple[Word, ...]
    start: float  # seconds from the start of the stream
    end: float
    alignment: Ints = field(compare=False, repr=False)  # (T,) Kaldi's transition id for each frame

    @property
    def text(self) -> str:
        return " ".join(word.text for word in self.words)


def result_of(model: Model, path: BestPath, start: float, frames: int) -> Result:
    def seconds(frame: int) -> float:
        return round(start + frame * model.frame_seconds, 4)

    spans = zip(path.words.tolist(), word_spans(path, model.acoustic, model.pronunciations), strict=True)
    words = tuple(Word(model.words[word], seconds(first), seconds(last)) for word, (first, last) in spans)
    return Result(words, seconds(0), seconds(frames), path.alignment)
