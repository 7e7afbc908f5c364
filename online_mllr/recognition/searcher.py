"""From features to words."""

from online_mllr._arrays import Floats
from online_mllr.acoustic.posteriors import Posteriors
from online_mllr.adapt.adapted import AdaptedModel
from online_mllr.models.model import Model
from online_mllr.recognition.results import Result, result_of
from online_mllr.search.options import SearchOptions


class Searcher:
    """Searches one utterance after another. It knows nothing of the speaker but the Gaussians that it is given."""

    def __init__(self, model: Model, options: SearchOptions) -> None:
        self._model, self._decoder = model, model.word_search().decoder(options)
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

    def end(self, start: float) -> tuple[Result, Posteriors | None]:
        """Of an utterance that began `start` seconds into the stream: its words and, if there are any, its pdfs."""
        path, frames, self._frames = self._decoder.best_path(), self._frames or 0, None
        pdfs = Posteriors.of_alignment(self._model.acoustic.transitions.pdfs[path.alignment])
        return result_of(self._model, path, start, frames), pdfs if len(path.words) else None
