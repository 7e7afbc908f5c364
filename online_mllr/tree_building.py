"""Every way to build a regression tree for a model."""

import logging
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from os import PathLike as AnyPath
from os import fspath
from pathlib import Path
from typing import Any, Literal

import numpy as np

from online_mllr._options import check_options, flag
from online_mllr.acoustic.mixtures import Mixtures
from online_mllr.acoustic.posteriors import Posteriors
from online_mllr.adapt.clustering import Clustering, Iteration
from online_mllr.adapt.rows import free_columns
from online_mllr.adapt.statistics import add_by_gaussian
from online_mllr.errors import InputError, OptionError
from online_mllr.extraction import ready_features
from online_mllr.features import Normaliser
from online_mllr.formats.files import PathLike
from online_mllr.formats.inputs import Inputs, open_inputs
from online_mllr.formats.phone_classes import read_phone_classes
from online_mllr.formats.text import read_transcripts
from online_mllr.grammar import graph_compiler
from online_mllr.model import Model
from online_mllr.options import Options
from online_mllr.search.options import SearchOptions
from online_mllr.search.viterbi import Decoder, Network
from online_mllr.sharding import Shard, by_speaker
from online_mllr.speaker import settings_for
from online_mllr.trees import merging
from online_mllr.trees.merging import Observed
from online_mllr.trees.splitting import acoustic_tree
from online_mllr.trees.tree import RegressionTree
from online_mllr.trees.units import Units, nested_tree

_log = logging.getLogger(__name__)

_MOST_PREDICTED = 500  # leaves; the predictors grow with the square
_USED_BY = {
    "leaves": ("acoustic", "hard", "fuzzy"),
    "base_classes": ("hard", "fuzzy"),
    "iterations": ("hard", "fuzzy"),
    "units": ("correlation", "euclidean"),
    "phone_classes": ("phonetic",),
    "predict": ("acoustic", "phonetic", "euclidean", "correlation", "hard"),
}


@dataclass(frozen=True)
class TreeOptions:
    """Each field is the option of `online-mllr tree` with the same name."""

    method: Literal["acoustic", "phonetic", "euclidean", "correlation", "hard", "fuzzy"] = "acoustic"
    leaves: int | None = None
    base_classes: int = 750
    iterations: int | None = None
    units: Literal["phones", "states"] = "phones"
    phone_classes: str | None = None
    predict: bool = False

    def __post_init__(self) -> None:
        check_options(self, positive=("leaves", "base_classes"))
        for name, methods in _USED_BY.items():
            if getattr(self, name) != getattr(TreeOptions, name) and self.method not in methods:
                raise OptionError(
                    f"{flag(name)} does not go with --method={self.method}. "
                    f"Leave it out, or choose one of {', '.join(methods)}."
                )

    @property
    def needs_speakers(self) -> bool:
        return self.predict or self.method in ("correlation", "hard", "fuzzy")


def build_tree(
    model: Model,
    method: str = "acoustic",
    data: PathLike | Sequence[PathLike] = (),
    *,
    text: PathLike | None = None,
    utt2spk: PathLike | None = None,
    lexicon: PathLike | None = None,
    **options: Any,
) -> RegressionTree:
    """A regression tree, by the `method` and `options` of `online-mllr tree`, such as `leaves=32`.

    Correlation, hard and fuzzy trees, and `predict=True`, learn from `data`: a data directory, or other inputs
    with `text` and `utt2spk`. Utterances that cannot be aligned are left out, with a warning.
    """
    builder = TreeBuilder(model, {"method": method, **options})
    names = [fspath(each) for each in ([data] if isinstance(data, str | AnyPath) else data)]
    inputs = open_inputs(names, utt2spk) if names else None
    return builder.build(
        builder.observe(inputs, text, lexicon, lambda error: _log.warning(error) if error else None)
    )


class TreeBuilder:
    """`keywords` are those of `TreeOptions`, and of adaptation for the transforms' form and the features."""

    def __init__(self, model: Model, keywords: Mapping[str, Any]) -> None:
        given = {
            name: fspath(value) if isinstance(value, AnyPath) else value for name, value in keywords.items()
        }
        own = {field.name: given.pop(field.name) for field in fields(TreeOptions) if field.name in given}
        self.model, self.options = model, TreeOptions(**own)
        self.settings: Options = settings_for(model, given)
        # The training speakers have no fMLLR here, and a speaker-adaptive model's twin expects none.
        self._mixtures: Mixtures = model.acoustic.speaker_independent or model.acoustic.mixtures

    def observe(
        self,
        inputs: Inputs | None,
        text: PathLike | None,
        lexicon: PathLike | None,
        step: Callable[[str | None], object],
    ) -> list[Observed]:
        """Each speaker's statistics, by forced alignment. `step` hears of each utterance, and why it failed."""
        if (inputs is not None) != self.options.needs_speakers:
            raise OptionError(
                f"--method={self.options.method} takes no speech without --predict. Leave out the input."
                if inputs is not None
                else "This tree is learned from training speakers. Name a data directory with transcripts."
            )
        if inputs is None:
            return []
        if (text := text or inputs.text) is None:
            raise InputError("The training speech has no transcripts. Name them with --text.")
        return list(self._observe(inputs, read_transcripts(text), lexicon, step))

    def build(
        self, speakers: Sequence[Observed] = (), report: Callable[[Iteration], None] = lambda _: None
    ) -> RegressionTree:
        options = self.options
        least = merging.MIN_SPEAKERS if options.predict or options.method == "correlation" else 1
        if options.needs_speakers and len(speakers) < least:
            raise InputError(
                f"This tree needs {least} or more training speakers, and {len(speakers)} could be aligned. "
                "Check the transcripts and the lexicon, and name the speakers with --utt2spk."
            )
        tree = self._classes(speakers, report)
        if options.predict and len(tree.leaves) > _MOST_PREDICTED:
            raise OptionError(f"--predict takes at most {_MOST_PREDICTED} leaves. Build a smaller tree.")
        return merging.with_predictors(tree, self._mixtures, speakers) if options.predict else tree

    def _classes(self, speakers: Sequence[Observed], report: Callable[[Iteration], None]) -> RegressionTree:
        acoustic, options, adaptation = self.model.acoustic, self.options, self.settings.adaptation
        silent, leaves = acoustic.silent_gaussians, options.leaves or adaptation.leaves
        if options.method == "acoustic":
            return acoustic_tree(acoustic.mixtures, silent, leaves)
        if options.method in ("hard", "fuzzy"):
            columns = free_columns(adaptation.mllr_type, self.model.dim, adaptation.blocks or 1)
            clustering = Clustering(
                self._mixtures, silent, speakers, columns, options.base_classes, options.iterations, report
            )
            if options.method == "hard":
                return clustering.hard_tree(leaves)
            return clustering.fuzzy_tree(options.leaves or 2, adaptation.fuzzy_sweeps)
        units = Units.of(acoustic, states=options.units == "states")
        if options.method == "phonetic":
            return nested_tree(units, read_phone_classes(options.phone_classes or _arpabet(), units.names))
        if options.method == "euclidean":
            return merging.euclidean_tree(self._mixtures, units)
        return merging.correlation_tree(self._mixtures, units, speakers)

    def _observe(
        self,
        inputs: Inputs,
        transcripts: Mapping[str, Sequence[str]],
        lexicon: PathLike | None,
        step: Callable[[str | None], object],
    ) -> Iterator[Observed]:
        model, mixtures, compiler = self.model, self._mixtures, graph_compiler(self.model, lexicon)
        pdfs = model.acoustic.transitions.pdfs
        for _, numbered in by_speaker(inputs, Shard()):
            counts, sums = np.zeros(mixtures.num_gaussians), np.zeros(mixtures.means.shape)
            utterances: Iterable[Any] = (utterance for _, utterance in numbered)
            for utterance, features in ready_features(
                model, utterances, Normaliser(model, self.settings.mode.cmvn)
            ):
                try:
                    if isinstance(features, InputError):
                        raise features
                    if utterance.key not in transcripts:
                        raise InputError("it has no transcript. Add one.")
                    decoder = Decoder(
                        Network(compiler.transcript_graph(transcripts[utterance.key]), pdfs),
                        SearchOptions(40, 1500, 0.1),
                    )
                    decoder.advance(mixtures.scorer, features)
                    if not (path := decoder.best_path()).complete:
                        raise InputError("it cannot be aligned. Check its transcript.")
                    states = Posteriors.of_alignment(pdfs[path.alignment])
                except InputError as error:
                    step(f"{utterance.key}: {error}")
                    continue
                posteriors = mixtures.scorer.gaussian_posteriors(features, states)[0]
                counts += np.bincount(posteriors.ids, posteriors.weights, len(counts))
                add_by_gaussian(sums, features, posteriors)
                step(None)
            if len(seen := np.flatnonzero(counts)):
                yield Observed(seen, counts[seen], sums[seen].astype(np.float32))


def _arpabet() -> Path:
    """A wheel holds conf/ inside the package, and a checkout beside it."""
    inside, beside = (folder / "conf" / "arpabet.classes" for folder in Path(__file__).parents[:2])
    return inside if inside.exists() else beside
