"""Transcribed speech in memory, dealt into batches for an executor."""

import logging
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, reduce
from itertools import groupby
from operator import add, attrgetter
from typing import TypeVar

import numpy as np

from online_mllr._arrays import Floats, Ints
from online_mllr.errors import InputError
from online_mllr.frontend.cmvn import cmvn_stats
from online_mllr.frontend.pipeline import FrontEnd
from online_mllr.graph.lexicon import Lexicon, listing
from online_mllr.graph.prose import split_prose
from online_mllr.parallel.local import Executor
from online_mllr.search.graph import Graph

_log = logging.getLogger(__name__)

Shared = TypeVar("Shared")
Out = TypeVar("Out")

_BATCH_FRAMES = 50_000  # never depends on the number of jobs, so neither does the order of any sum
_UNKNOWN_WORD = "<unk>"


@dataclass(frozen=True, eq=False)
class Transcribed:
    key: str
    speaker: str
    words: tuple[str, ...]  # none for an utterance of silence or noise
    cepstra: Floats  # (T, raw_dim)


@dataclass(eq=False)
class Example:
    """An utterance with what the current stage knows of it. Work on a batch only reads it."""

    key: str
    speaker: str
    words: tuple[str, ...]
    features: Floats  # (T, D) from the front end
    transform: Floats | None = None  # (D, D+1)
    graph: Graph | None = None
    alignment: Ints | None = None  # (T,) transition ids; None if no path was found

    def transformed(self) -> Floats:
        """(T, D) the features that the model scores."""
        if self.transform is None:
            return self.features
        transform = self.transform.astype(np.float32)
        return np.asarray(self.features @ transform[:, :-1].T + transform[:, -1])


Batch = Sequence[Example]


def aligned(batch: Iterable[Example]) -> Iterator[tuple[Example, Ints]]:
    return ((example, example.alignment) for example in batch if example.alignment is not None)


class Corpus:
    """Examples in order of speaker. A batch holds whole speakers, unless one is very long."""

    def __init__(self, examples: Sequence[Example], executor: Executor) -> None:
        self.examples, self._executor = examples, executor
        self._batches: list[list[Example]] = [[]]
        frames, speaker = 0, None
        for example in examples:
            if frames >= _BATCH_FRAMES * (4 if example.speaker == speaker else 1):
                self._batches.append([])
                frames = 0
            self._batches[-1].append(example)
            frames, speaker = frames + len(example.features), example.speaker

    def map(self, work: Callable[[Shared, Batch], Iterable[Out]], shared: Shared) -> Iterator[Out]:
        return self._executor.run(work, shared, self._batches)

    def each(
        self, work: Callable[[Shared, Batch], Iterable[Out]], shared: Shared
    ) -> list[tuple[Example, Out]]:
        """Each example with its result, for `work` that yields one for each."""
        return list(zip(self.examples, self.map(work, shared), strict=True))

    def total(self, work: Callable[[Shared, Batch], Iterable[Out]], shared: Shared) -> Out:
        """The sum of all that `work` yields."""
        return reduce(add, self.map(work, shared))


def normalised(
    speech: Sequence[Transcribed], frontend: FrontEnd, cmvn: str, most_frames: float = np.inf
) -> list[Example]:
    """The features that a decoder would see, of all the utterances or an even choice of `most_frames` or so."""
    share = most_frames / sum(len(each.cepstra) for each in speech)
    chosen = iter(np.random.default_rng(0).random(len(speech)) < share)
    examples = []
    for speaker, group in groupby(speech, attrgetter("speaker")):
        utterances = list(group)
        own = np.array([cmvn_stats(each.cepstra) for each in utterances])
        earlier, whole = np.zeros_like(own[0]), own.sum(0)
        for each, stats in zip(utterances, own, strict=True):
            if next(chosen):
                known = {"online": earlier, "speaker": whole}.get(cmvn, stats)
                features = frontend.feature_stream(cmvn, known).accept(each.cepstra, last=True)
                examples.append(Example(each.key, speaker, each.words, features))
            if each.words:  # a decoder forgets noise too
                earlier = earlier + stats
    return examples


def pronounceable(speech: Iterable[Transcribed], lexicon: Lexicon) -> list[Transcribed]:
    """In order of speaker. Unknown words become the lexicon's <unk>; without one, their utterances go."""
    known = cache(lambda word: bool(lexicon.pronunciations(word)))
    speech = [
        replace(each, words=tuple(written.word for written in split_prose(" ".join(each.words), known)))
        for each in sorted(speech, key=attrgetter("speaker"))
        if len(each.cepstra)
    ]
    unknown: Mapping[str, str] = dict.fromkeys(
        lexicon.unknown(word for each in speech for word in each.words), _UNKNOWN_WORD
    )
    kept = [each for each in speech if not any(word in unknown for word in each.words)]
    lack = f"{lexicon.name} has no pronunciation for {listing(unknown)}"
    if unknown and lexicon.pronunciations(_UNKNOWN_WORD):
        _log.warning("%s: they are trained as %s.", lack, _UNKNOWN_WORD)
        return [replace(each, words=tuple(unknown.get(w, w) for w in each.words)) for each in speech]
    if not any(each.words for each in kept):
        cause = lack if unknown else "no utterance has both sound and words"
        raise InputError(f"There is nothing to train on: {cause}. Check the lexicon and the `text` file.")
    if unknown:
        _log.warning("%s: %d utterances are left out.", lack, len(speech) - len(kept))
    return kept
