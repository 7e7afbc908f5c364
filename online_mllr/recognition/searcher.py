"""From features to words."""

from dataclasses import replace
from functools import partial

from online_mllr._arrays import Floats
from online_mllr.acoustic.posteriors import Posteriors
from online_mllr.adapt.adapted import AdaptedModel
from online_mllr.models.model import Model
from online_mllr.models.options import Options
from online_mllr.recognition.results import Alternative, Result, Skips, result_of
from online_mllr.search.confidence import word_posteriors
from online_mllr.search.determinise import determinise
from online_mllr.search.options import LATTICE_BEAM


class Searcher:
    """Searches one utterance after another. It knows nothing of the speaker but the Gaussians that it is given."""

    def __init__(self, model: Model, options: Options) -> None:
        self._model, self._wanted = model, options.results
        beam = (options.search.lattice_beam or LATTICE_BEAM) if self._wanted.need_lattice else None
        self._search = replace(options.search, lattice_beam=beam)
        self._decoder = model.word_search().decoder(self._search)
        self._frames: int | None = None  # of the utterance in progress

    @property
    def partial(self) -> str:
        words = [] if self._frames is None else self._decoder.best_path(final=False).words.tolist()
        return " ".join(self._model.words[word] for word in words)

    def accept(self, adapted: AdaptedModel, features: Floats) -> None:
        """The next untransformed features (T, D). If the search fails, the utterance so far is dropped."""
        frames, self._frames = self._frames, None
        if frames is None:
            self._decoder.reset()
        self._decoder.advance(adapted.mixtures.scorer, adapted.transform(features))
        self._frames = (frames or 0) + len(features)

    def end(self, start: float, skips: Skips = ()) -> tuple[Result, Posteriors | None]:
        """Of an utterance that began `start` seconds into the stream: its words and, if there are any, its pdfs."""
        path, frames, self._frames = self._decoder.best_path(), self._frames or 0, None
        timed = partial(result_of, self._model, start=start, frames=frames, skips=skips)
        result, wanted = timed(path), self._wanted
        if self._search.lattice_beam:
            lattice = determinise(
                self._decoder.trellis(), self._search.lattice_beam, self._search.acoustic_scale
            )
            if wanted.confidence:
                chances = word_posteriors(lattice, path.words, 1.0).round(4).tolist()
                words = (replace(word, confidence=p) for word, p in zip(result.words, chances, strict=True))
                result = replace(result, words=tuple(words))
            if wanted.nbest:
                others = (
                    each
                    for each in lattice.best_paths(wanted.nbest)
                    if each.words.tolist() != path.words.tolist()
                )
                listed = [(result.words, path.cost), *((timed(each).words, each.cost) for each in others)]
                alternatives = (Alternative(words, round(-cost, 4)) for words, cost in listed[: wanted.nbest])
                result = replace(result, alternatives=tuple(alternatives) if len(lattice.arcs) else ())
            result = replace(result, lattice=lattice if wanted.lattices else None)
        pdfs = Posteriors.of_alignment(self._model.acoustic.transitions.pdfs[path.alignment])
        return result, pdfs if len(path.words) else None
