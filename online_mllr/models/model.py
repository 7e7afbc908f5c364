"""The read-only model that all speakers and threads share. A family is a subclass, listed in `loading`."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from online_mllr._arrays import Floats
from online_mllr.acoustic.full import FullMixtures
from online_mllr.acoustic.hmms import AcousticModel
from online_mllr.acoustic.mixtures import Mixtures
from online_mllr.acoustic.posteriors import Posteriors
from online_mllr.adapt.adapted import AdaptedModel
from online_mllr.adapt.choice import estimator_for
from online_mllr.adapt.estimator import Estimator
from online_mllr.adapt.options import AdaptOptions
from online_mllr.adapt.transforms import Transforms
from online_mllr.errors import InputError
from online_mllr.formats.files import PathLike, named_path, rereadable
from online_mllr.formats.htk.features import Parameters
from online_mllr.formats.kaldi.directory import graph_file, read_graph
from online_mllr.formats.lexicon import read_lexicon
from online_mllr.formats.new_words import read_new_words
from online_mllr.frontend.pipeline import FrontEnd
from online_mllr.graph.compiler import DecodingGraph, GraphCompiler
from online_mllr.graph.lexicon import AnyCase, Lexicon, Pronunciation
from online_mllr.models.aligner import BEAM, Aligner
from online_mllr.models.lexicons import extended, first_of, read_spelled
from online_mllr.models.options import Options
from online_mllr.search.searches import GraphSearch, Search
from online_mllr.search.words import Pronunciations
from online_mllr.trees.tree import RegressionTree

_ALIGN_LEXICON = "phones/align_lexicon.txt"


class Adaptation(NamedTuple):
    """A speaker to be exported."""

    name: str
    mixtures: Mixtures  # adapted
    transforms: Transforms
    options: Options
    binary: bool  # where a format has both forms
    header: Mapping[str, str]  # fields for a format that has them
    mean: Floats | None = None  # of the speaker's cepstra


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """An acoustic model with its front end and its search. `load_model` makes one."""

    directory: Path
    acoustic: AcousticModel
    frontend: FrontEnd | None = None  # without one, it takes only features that are ready for it
    search: Search | None = None
    words: Mapping[int, str] = field(default_factory=dict)
    spelled: Sequence[
        tuple[int, tuple[int, ...]]
    ] = ()  # (word, phones), to time words if phones bear no marks
    graph_folder: Path | None = None
    tree: RegressionTree | None = None  # if the model's file brings one
    defaults: Mapping[str, Any] = field(default_factory=dict)  # options that suit this model
    taught: Mapping[str, Any] = field(default_factory=dict)  # and those that suit its enrolment better
    file: Path | None = None  # that holds the Gaussians
    language: Path | None = None  # the n-gram that it listens with unless given another
    # Words that write nothing, with their phones. They may stand between any others.
    fillers: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    lexicon: PathLike | None = None  # that the user gave, in place of the model's own
    added: Mapping[str, tuple[Pronunciation, ...]] = field(default_factory=dict)  # the user's own words

    # What a family may override, up to the properties.

    exports: ClassVar[tuple[str, ...]] = ()  # the values of `export --format`; the first is an adapted model
    continuous: ClassVar[bool] = True  # whether an utterance is running speech, and not one word

    @classmethod
    def find(cls, path: Path) -> Path | None:
        """What `load` should be given, if the user's `path` names a model of this family."""
        raise NotImplementedError

    @classmethod
    def load(cls, found: Path, graph: Path | None) -> Self:
        """Quickly, and so without the search. `graph` is the folder that the user named, if any."""
        raise NotImplementedError

    def with_own_search(self) -> Self:
        """For when no graph is named or found."""
        return self

    def lexicon_files(self) -> list[Path]:
        """Where a word's pronunciation is looked for, in turn. They need not exist."""
        files = [
            self.directory / name
            for name in ("lexicon.txt", "dict", _ALIGN_LEXICON, f"graph/{_ALIGN_LEXICON}")
        ]
        return files + ([self.graph_folder / _ALIGN_LEXICON] if self.graph_folder else [])

    def with_context(self) -> AcousticModel:
        """With what only building a graph needs: the pdfs of each phone in its context."""
        return self.acoustic

    def pronouncing(self, lexicon: PathLike | None) -> Lexicon:
        """Without the file `lexicon`, pronunciations are the model's own, and then English ones."""
        lexicon = self.lexicon if lexicon is None else lexicon
        words = first_of(self.lexicon_files()) if lexicon is None else read_lexicon(lexicon)
        known = extended(words, self.added)
        silent = {word: (Pronunciation(phones, output=""),) for word, phones in self.fillers.items()}
        return Lexicon(silent, known.name, lambda: known) if silent else known

    def compiler(self, lexicon: PathLike | None = None, **scales: float) -> GraphCompiler:
        return GraphCompiler(self.with_context(), self.pronouncing(lexicon), **scales)

    def aligner(self, lexicon: PathLike | None = None, beam: float = BEAM) -> Aligner:
        return Aligner(self.acoustic, self.compiler(lexicon, self_loop_scale=1.0), beam)

    def shared_among_gaussians(self, adapted: AdaptedModel, features: Floats, pdfs: Posteriors) -> Posteriors:
        """As exactly as enrolment needs."""
        return adapted.mixtures.exact_shares(adapted.transform(features), pdfs)

    def estimator(self, tree: RegressionTree | None, options: AdaptOptions) -> Estimator:
        return estimator_for(self.acoustic, tree, options, self._copies or 1)

    def require(self, ability: str) -> None:
        """Raises if this family cannot do "streams", "trees" or "exports"."""

    def natural_exports(self, options: AdaptOptions) -> Sequence[str]:
        """What the family's own toolkit would make by the same method."""
        return ()

    def exportable(self, form: str, options: AdaptOptions) -> Mapping[str, Any]:
        """Other options to estimate a speaker with, if `form` cannot hold what these give."""
        return {}

    def export_path(self, form: str, folder: Path, name: str, alone: bool) -> Path:
        """Where a speaker goes, who may be `alone` in the folder."""
        return named_path(folder, name, f".{form}")

    def exported(self, form: str, path: Path, adaptation: Adaptation) -> dict[Path, bytes]:
        """The file `path` in one of the `exports`, and any that go with it."""
        raise NotImplementedError

    def read_transforms(self, path: Path) -> Transforms | None:
        """None unless the file is in this family's format for transforms."""
        return None

    def converted(self, parameters: Parameters) -> Floats:
        """(T, width) the frames of an HTK feature file, in the kind that the model takes."""
        return parameters.frames

    def describe(self) -> dict[str, object]:
        acoustic, phones, mixtures = self.acoustic, self.acoustic.phones, self.acoustic.mixtures
        length = mixtures.long_means.shape[1]
        return {
            "Gaussians": f"{mixtures.num_gaussians} in {mixtures.num_pdfs} pdfs",
            "covariances": "full" if isinstance(mixtures, FullMixtures) else "diagonal",
            **({"XMLLR": f"means of {length} entries"} if length > self.dim else {}),
            "training": "speaker-independent" if acoustic.speaker_independent is None else "speaker-adaptive",
            "phones": f"{len(acoustic.transitions.hmms)}, with {acoustic.transitions.num_ids} transition ids",
            "silence": " ".join(sorted({phones.base_name(phone) for phone in phones.silence})) or "none",
            "graph": self.search or "none",
        }

    def __repr__(self) -> str:
        return f"<Model {self.directory}: {self.acoustic.mixtures.num_gaussians} Gaussians, {self.dim} dimensions>"

    @property
    def dim(self) -> int:
        return self.acoustic.mixtures.dim

    @property
    def frame_seconds(self) -> float:
        return self.frontend.frame_seconds if self.frontend else 0.01

    @cached_property
    def fingerprint(self) -> str:
        """Binds profiles to the Gaussians that their statistics refer to. Stored files rely on this recipe."""
        mixtures = self.acoustic.mixtures
        digest = hashlib.sha256(np.ascontiguousarray(mixtures.offsets, "<i8").data)
        for array in mixtures.parameters():
            digest.update(np.ascontiguousarray(array, "<f4").data)
        return digest.hexdigest()[:16]

    @cached_property
    def pronunciations(self) -> Pronunciations:
        ways: dict[int, list[tuple[int, ...]]] = {}
        for word, phones in self.spelled:
            ways.setdefault(word, []).append(phones)
        return ways

    @property
    def whole_cmvn(self) -> str:
        """The --cmvn for speech that is all at hand: a running mean would settle on the speaker's."""
        mode: str = self.defaults.get("cmvn", "online")
        return "speaker" if mode == "online" else mode

    def word_ids(self, words: Sequence[str]) -> list[int] | None:
        """None if the search lacks any of them."""
        ids = [number for word in words if (number := self._word_ids.get(word))]
        return ids if len(ids) == len(words) else None

    def settings(self, keywords: Mapping[str, Any]) -> Options:
        """`keywords`, with what they leave open chosen to suit the model."""
        chosen = {**self.defaults, **keywords}
        if chosen.get("blocks") is None:  # LDA leaves none. Without a front end, the width hints at deltas.
            hinted = (count for count in (3, 2) if self.dim % count == 0 and self.dim >= 20)
            chosen["blocks"] = (self._copies or 1) if self.frontend else next(hinted, 1)
        return Options.of(chosen)

    def is_raw(self, frames: Floats, name: str = "The input") -> bool:
        """Whether frames (T, width) are cepstra, by their width. If they are not ready features either, raises."""
        raw_dim = self.frontend.raw_dim if self.frontend else None
        width = frames.shape[1] if frames.ndim == 2 else 0
        if width not in (raw_dim, self.dim):
            raw = f"{raw_dim} (raw cepstra) or " if raw_dim else ""
            raise InputError(
                f"{name} has shape {frames.shape}, but the model takes {raw}{self.dim} columns (ready features). "
                "Compute the features as the model's were, for instance with `online-mllr features`."
            )
        return width == raw_dim

    def with_words(self, lexicon: PathLike | None, add_words: PathLike | None) -> Self:
        """Pronouncing by the file `lexicon`, if one is given, and knowing the words of the file `add_words` too."""
        model = self if lexicon is None else replace(self, lexicon=rereadable(lexicon))
        if add_words is None:
            return model
        return replace(model, added={**self.added, **read_new_words(add_words, model.compiler().speller)})

    def with_graph_file(self, path: Path) -> Self:
        """Searching a Kaldi graph: a folder, or an HCLG.fst beside its words.txt."""
        graph, words = read_graph(file := graph_file(path), self.acoustic.transitions)
        spelled = [] if self.acoustic.phones.mark_words else read_spelled(file.parent)
        return self.with_graph(DecodingGraph(graph, words, spelled))

    def with_graph(self, built: DecodingGraph) -> Self:
        search = GraphSearch(built.graph, self.acoustic.transitions.pdfs)
        return replace(self, search=search, words=built.words, spelled=built.pronunciations)

    def word_search(self) -> Search:
        if self.search is None:
            raise InputError(
                f"{self.directory} has no graph/HCLG.fst. Name a graph with --graph, "
                "or build one with `online-mllr graph`."
            )
        return self.search

    def audio_frontend(self) -> FrontEnd:
        if self.frontend is None:
            raise InputError(
                f"{self.directory}: this model's front end is not known, so it cannot take audio. "
                f"Give it features with {self.dim} columns."
            )
        return self.frontend

    @property
    def _copies(self) -> int | None:
        frontend = self.frontend
        return frontend.deltas.copies if frontend and frontend.deltas and frontend.lda is None else None

    @cached_property
    def _word_ids(self) -> AnyCase[int]:
        return AnyCase({word: number for number, word in self.words.items()})
