"""From features to words."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import chain

import numpy as np

from online_mllr._arrays import Floats
from online_mllr.acoustic.posteriors import Posteriors
from online_mllr.acoustic.scoring import Scorer
from online_mllr.adapt.adapted import AdaptedModel
from online_mllr.models.model import Model
from online_mllr.models.options import Options
from online_mllr.recognition.doubt import confidences, is_foreign
from online_mllr.recognition.results import Alternative, Result, Skips, result_of
from online_mllr.search.determinise import determinise
from online_mllr.search.lattice import Lattice
from online_mllr.search.options import FORESIGHT, LATTICE_BEAM
from online_mllr.search.phone_loop import PhoneLoop
from online_mllr.search.viterbi import NO_PATH, BestPath
from online_mllr.search.words import word_spans
from online_mllr.speaker.habits import PRIOR, Habits


class Searcher:
    """Searches one utterance after another. It knows nothing of the speaker but what it is given."""

    def __init__(self, model: Model, options: Options) -> None:
        self._model, self._wanted = model, options.results
        beam = (options.search.lattice_beam or LATTICE_BEAM) if self._wanted.need_lattice else None
        foresight = options.search.foresight
        if foresight is None and options.mode.adapt == "incremental" and options.adaptation.node_prior:
            foresight = FORESIGHT
        self._options = replace(options.search, lattice_beam=beam, foresight=foresight)
        self._decoder = model.word_search().decoder(self._options)
        self._loop = PhoneLoop(model.acoustic) if self._wanted.reject or self._wanted.confidence else None
        self._chunks: list[tuple[Scorer, Floats]] = []  # of the utterance in progress, transformed
        self._habits = Habits()

    @property
    def partial(self) -> str:
        words = self._decoder.best_path(final=False).words.tolist() if self._chunks else []
        return " ".join(self._model.words[word] for word in words)

    def expect(self, habits: Habits) -> None:
        """Between utterances."""
        if habits.words != self._habits.words:
            ids = [(self._model.word_ids([word]) or []) * count for word, count in habits.words.items()]
            self._decoder.favour(np.fromiter(chain.from_iterable(ids), np.int64), PRIOR)
        self._habits = habits

    def accept(self, adapted: AdaptedModel, features: Floats) -> None:
        """The next untransformed features (T, D). If the search fails, the utterance so far is dropped."""
        chunks, self._chunks = self._chunks, []
        if not chunks:
            self._decoder.reset(self._habits.slowness)
        chunks.append((adapted.mixtures.scorer, adapted.transform(features)))
        self._decoder.advance(*chunks[-1])
        self._chunks = chunks

    def end(self, start: float, skips: Skips = (), voiced: bool = True) -> tuple[Result, Posteriors | None]:
        """Of an utterance that began `start` seconds into the stream: its words and, if there are any, its pdfs.

        One that is rejected, as it is if not `voiced`, has no path at all.
        """
        (scorers, chunks), self._chunks = zip(*self._chunks, strict=True), []
        model, wanted, path = self._model, self._wanted, self._decoder.best_path()
        timed = partial(result_of, model, start=start, frames=sum(map(len, chunks)), skips=skips)
        pdfs = model.acoustic.transitions.pdfs[path.alignment]
        misfits: Floats = np.zeros(0)
        if not voiced:
            return timed(NO_PATH), None
        if self._loop and len(path.words):
            tables = model.word_search().tables(scorers[-1], np.concatenate(chunks), pdfs)
            misfits = self._loop.misfits(tables, path.alignment)
            if wanted.reject and is_foreign(model.acoustic, path.alignment, misfits):
                return timed(NO_PATH), None
        result = timed(path)
        if (beam := self._options.lattice_beam) and len(path.alignment):
            lattice = determinise(self._decoder.trellis(), beam, self._options.acoustic_scale)
            if wanted.confidence:
                result = self._with_confidences(result, path, lattice, misfits)
            if wanted.nbest:
                result = replace(
                    result, alternatives=_alternatives(result, path, lattice, wanted.nbest, timed)
                )
            if wanted.lattices:
                result = replace(result, lattice=lattice)
        return result, Posteriors.of_alignment(pdfs) if len(path.words) else None

    def _with_confidences(self, result: Result, path: BestPath, lattice: Lattice, misfits: Floats) -> Result:
        spans = word_spans(path, self._model.acoustic, self._model.pronunciations)
        chances = confidences(lattice, path.words, spans, misfits).round(4).tolist()
        words = (replace(word, confidence=chance) for word, chance in zip(result.words, chances, strict=True))
        return replace(result, words=tuple(words))


def _alternatives(
    result: Result, path: BestPath, lattice: Lattice, count: int, timed: Callable[[BestPath], Result]
) -> tuple[Alternative, ...]:
    """The first is the `result` itself, with its confidences."""
    others = [each for each in lattice.best_paths(count) if not np.array_equal(each.words, path.words)]
    listed = [(result.words, path.cost), *((timed(each).words, each.cost) for each in others[: count - 1])]
    return tuple(Alternative(words, round(-cost, 4)) for words, cost in listed)
