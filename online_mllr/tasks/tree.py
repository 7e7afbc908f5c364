"""Every way to build a regression tree for a model."""

import logging
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from os import PathLike as AnyPath
from os import fspath
from typing import Any, Literal

import numpy as np

from online_mllr._arrays import Floats, Ints
from online_mllr._options import check_options, flag, public
from online_mllr.acoustic.mixtures import Mixtures
from online_mllr.acoustic.posteriors import Posteriors
from online_mllr.adapt.adapted import AdaptedModel
from online_mllr.adapt.clustering import Clustering, Iteration
from online_mllr.adapt.rows import free_columns
from online_mllr.adapt.statistics import add_by_gaussian
from online_mllr.errors import InputError, OptionError
from online_mllr.formats.conf import preset_path
from online_mllr.formats.files import PathLike
from online_mllr.formats.inputs import Inputs, Utterance, open_inputs
from online_mllr.formats.phone_classes import read_phone_classes
from online_mllr.formats.transcripts import read_labels
from online_mllr.models.aligner import BEAM
from online_mllr.models.model import Model
from online_mllr.models.options import Options
from online_mllr.parallel.sharding import Shard, by_speaker
from online_mllr.speaker.normaliser import Normaliser
from online_mllr.tasks.features import ready_features
from online_mllr.trees import merging
from online_mllr.trees.merging import Observed
from online_mllr.trees.splitting import acoustic_tree
from online_mllr.trees.tree import RegressionTree
from online_mllr.trees.units import Units, nested_tree

_log = logging.getLogger(__name__)

Step = Callable[[str | None], object]  # hears of each utterance, and why it failed if it did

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
    units: Literal["phones", "states", "pdfs"] = "phones"
    phone_classes: str | None = None
    predict: bool = False
    align_beam: float = BEAM

    def __post_init__(self) -> None:
        check_options(self, positive=("leaves", "base_classes", "align_beam"))
        for name, methods in _USED_BY.items():
            if getattr(self, name) != getattr(TreeOptions, name) and self.method not in methods:
                raise OptionError(
                    f"{flag(name)} does not go with --method={self.method}. "
                    f"Leave it out, or choose one of {', '.join(methods)}."
                )

    @property
    def needs_speakers(self) -> bool:
        return self.predict or self.method in ("correlation", "hard", "fuzzy")


@public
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
        self.settings: Options = model.settings(given)
        # The training speakers have no fMLLR here, and a speaker-adaptive model's twin expects none.
        mixtures = model.acoustic.speaker_independent or model.acoustic.mixtures
        self._mixtures: Mixtures = replace(mixtures, extension=None)  # trees are built for ordinary MLLR

    def observe(
        self, inputs: Inputs | None, text: PathLike | None, lexicon: PathLike | None, step: Step
    ) -> list[Observed]:
        """Each speaker's statistics, by forced alignment."""
        if (inputs is not None) != self.options.needs_speakers:
            raise OptionError(
                f"--method={self.options.method} takes no speech without --predict. Leave out the input."
                if inputs is not None
                else "This tree is learned from training speakers. Name a data directory with transcripts."
            )
        if inputs is None:
            return []
        if (transcripts := read_labels(text) if text else inputs.transcripts()) is None:
            raise InputError("The training speech has no transcripts. Name them with --text.")
        aligner = self.model.aligner(lexicon, self.options.align_beam)
        phones = aligner.are_phones(transcripts.labels())

        def align(key: str, features: Floats) -> Ints:
            if (labels := transcripts.get(key)) is None:
                raise InputError(transcripts.missing(key))
            return aligner.viterbi(AdaptedModel(self._mixtures), features, aligner.graph(labels, phones))

        turns = ((utterance for _, utterance in turn) for _, turn in by_speaker(inputs, Shard()))
        return [each for turn in turns if len((each := self._observe(turn, align, step)).gaussians)]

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
        units = Units.of(acoustic, options.units)
        if options.method == "phonetic":
            file = options.phone_classes or preset_path("arpabet.classes")
            return nested_tree(units, read_phone_classes(file, units.names))
        if options.method == "euclidean":
            return merging.euclidean_tree(self._mixtures, units)
        return merging.correlation_tree(self._mixtures, units, speakers)

    def _observe(
        self, utterances: Iterable[Utterance], align: Callable[[str, Floats], Ints], step: Step
    ) -> Observed:
        mixtures, pdfs = self._mixtures, self.model.acoustic.transitions.pdfs
        counts, sums = np.zeros(mixtures.num_gaussians), np.zeros(mixtures.means.shape)
        normaliser = Normaliser(self.model, self.settings.mode.cmvn)
        for utterance, features in ready_features(self.model, utterances, normaliser):
            try:
                if isinstance(features, InputError):
                    raise features
                states = Posteriors.of_alignment(pdfs[align(utterance.key, features)])
            except InputError as error:
                step(f"{utterance.key} is left out: {error}")
                continue
            posteriors = mixtures.scorer.gaussian_posteriors(features, states)[0]
            counts += np.bincount(posteriors.ids, posteriors.weights, len(counts))
            add_by_gaussian(sums, features, posteriors)
            step(None)
        seen = np.flatnonzero(counts)
        return Observed(seen, counts[seen], sums[seen].astype(np.float32))
