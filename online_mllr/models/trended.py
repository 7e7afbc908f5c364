"""Trended models of isolated words, which have no graph, no silence and no regression tree."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NoReturn, Self

import numpy as np

from online_mllr._arrays import Floats
from online_mllr.acoustic.hmms import AcousticModel
from online_mllr.acoustic.posteriors import Posteriors
from online_mllr.acoustic.trends import Trends
from online_mllr.adapt.adapted import AdaptedModel
from online_mllr.adapt.options import AdaptOptions
from online_mllr.adapt.trended import TrendEstimator
from online_mllr.errors import InputError, OptionError
from online_mllr.formats.files import PathLike
from online_mllr.formats.kaldi.features import read_frontend
from online_mllr.formats.trended import is_trended, read_trended
from online_mllr.graph.compiler import GraphCompiler
from online_mllr.graph.lexicon import listing
from online_mllr.models.aligner import BEAM, Aligner
from online_mllr.models.kaldi import KaldiModel
from online_mllr.models.model import Model
from online_mllr.search.graph import Graph
from online_mllr.search.trended import WordSearch, search_words
from online_mllr.trees.tree import RegressionTree

# A transform from the first few words draws later ones to them: so a firm prior, and all the words at once.
_DEFAULTS = {"adapt": "static", "method": "mllr", "mllr_type": "full", "prior_frames": 300.0, "mce_step": 4.0}
_LACKS = {
    "streams": "it has no model of silence, and cannot find words in a live stream",
    "trees": "it has one matrix for each coefficient, and no regression tree",
    "exports": "Kaldi and HTK have no format for it or for its transforms",
}


class TrendedModel(Model):
    continuous = False

    @classmethod
    def of(cls, acoustic: AcousticModel, file: Path) -> Self:
        words = acoustic.phones.names
        search = WordSearch(len(words), acoustic.mixtures.num_pdfs)
        return cls(file.parent, acoustic, search=search, words=words, file=file)

    @classmethod
    def find(cls, path: Path) -> Path | None:
        return file if (file := KaldiModel.find(path)) and is_trended(file) else None

    @classmethod
    def load(cls, found: Path, graph: Path | None) -> Self:
        model = cls.of(read_trended(found), found)
        if graph is not None:
            model._refuse("its search tries each of them, and takes no --graph")
        return replace(model, frontend=read_frontend(found.parent, model.dim), defaults=_DEFAULTS)

    def with_context(self) -> NoReturn:
        self._refuse("no graph can hold states whose scores depend on when they were entered")

    def aligner(self, lexicon: PathLike | None = None, beam: float = BEAM) -> Aligner:
        return _WordAligner(self.acoustic, GraphCompiler(self.acoustic), model=self)

    def shared_among_gaussians(self, adapted: AdaptedModel, features: Floats, pdfs: Posteriors) -> Posteriors:
        return adapted.mixtures.scorer.gaussian_posteriors(adapted.transform(features), pdfs)[0]

    def estimator(self, tree: RegressionTree | None, options: AdaptOptions) -> TrendEstimator:
        return TrendEstimator(self._trends, tree, options)

    def require(self, ability: str) -> None:
        self._refuse(_LACKS[ability])

    def describe(self) -> dict[str, object]:
        return {
            "states": f"{self._trends.num_pdfs // len(self.words)} a word, with trends of order {self._trends.order}",
            "words": f"{len(self.words)}, isolated: {listing(self.words.values())}",
        }

    @property
    def _trends(self) -> Trends:
        assert isinstance(self.acoustic.mixtures, Trends)
        return self.acoustic.mixtures

    def _refuse(self, reason: str) -> NoReturn:
        raise OptionError(
            f"{self.directory} is a trended model of isolated words: {reason}. "
            "Use it with `decode` and `adapt`, or name an ordinary model."
        )


@dataclass(frozen=True, eq=False)
class _WordAligner(Aligner):
    model: Model = field(kw_only=True)

    def are_phones(self, labels: Collection[str]) -> bool:
        return False

    def graph(self, labels: Sequence[str], phones: bool = False) -> Graph:
        return self.model.compiler().transcript_graph(labels)  # which refuses

    def follow(
        self,
        model: AdaptedModel,
        features: Floats,
        labels: Sequence[str],
        phones: bool = False,
        viterbi: bool = False,
    ) -> Posteriors:
        ids = self.model.word_ids(labels)
        if ids is None or len(ids) != 1:
            raise InputError(
                f"{' '.join(labels)[:60]!r} is not one of the trended model's words. Give exactly one of them."
            )
        paths = search_words(model.mixtures.scorer, model.transform(features), len(self.model.words))
        if paths.scores[ids[0] - 1] == -np.inf:
            raise InputError(f"its {len(features)} frames are fewer than a word's states. Remove it.")
        return Posteriors.of_alignment(paths.pdfs(ids[0] - 1))
