"""The read-only model that all speakers and threads share."""

import hashlib
import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from online_mllr.acoustic.hmms import AcousticModel
from online_mllr.acoustic.trends import Trends
from online_mllr.errors import InputError, OptionError
from online_mllr.formats.conf import fill, read_conf
from online_mllr.formats.files import PathLike
from online_mllr.formats.htk.hmm_set import HmmSet
from online_mllr.formats.htk.mmf import is_mmf, read_mmf
from online_mllr.formats.kaldi import directory as kaldi
from online_mllr.formats.text import read_lines
from online_mllr.formats.trended import is_trended, read_trended
from online_mllr.frontend.pipeline import FrontEnd
from online_mllr.models.options import GROUPS
from online_mllr.search.graph import Graph
from online_mllr.search.viterbi import Network
from online_mllr.search.words import Pronunciations
from online_mllr.trees.tree import RegressionTree

BUNDLED = Path(__file__).parents[1] / "data" / "model"
_HTK_SEARCH = {"acoustic_scale": 0.1, "beam": 25.0, "max_active": 7000}  # as HVite -s 10 -t 250
# A transform from the first few words draws later ones to them: so a firm prior, and all the words at once.
_TRENDED = {"adapt": "static", "method": "mllr", "mllr_type": "full", "prior_frames": 300.0, "mce_step": 4.0}


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """An acoustic model with its front end and its graph. `load_model` makes one."""

    directory: Path
    acoustic: AcousticModel
    frontend: FrontEnd | None = None  # without one, it takes only features that are ready for it
    graph: Graph | None = None
    words: Mapping[int, str] = field(default_factory=dict)
    graph_folder: Path | None = None
    tree: RegressionTree | None = None  # if the model's file brings one
    defaults: Mapping[str, Any] = field(default_factory=dict)  # options that suit this model
    file: Path | None = None  # final.mdl or the MMF
    hmm_set: HmmSet | None = None  # an MMF's names and sharing, for writing it again
    # (word, phones), to time words if phones bear no marks
    spelled: Sequence[tuple[int, tuple[int, ...]]] = ()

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
    def network(self) -> Network:
        if self.graph is None:
            raise InputError(
                f"{self.directory} has no graph/HCLG.fst. Name a graph with --graph, "
                "or build one with `online-mllr graph`."
            )
        return Network(self.graph, self.acoustic.transitions.pdfs)

    @cached_property
    def pronunciations(self) -> Pronunciations:
        ways: dict[int, list[tuple[int, ...]]] = {}
        for word, phones in self.spelled:
            ways.setdefault(word, []).append(phones)
        return ways

    @property
    def is_trended(self) -> bool:
        return isinstance(self.acoustic.mixtures, Trends)

    def refuse_trended(self, reason: str) -> None:
        if self.is_trended:
            raise OptionError(
                f"{self.directory} is a trended model of isolated words: {reason}. "
                "Use it with `decode` and `adapt`, or name an ordinary model."
            )

    def audio_frontend(self) -> FrontEnd:
        if self.frontend is None:
            raise InputError(
                f"{self.directory}: this model's front end is not known, so it cannot take audio. "
                f"Give it features with {self.dim} columns."
            )
        return self.frontend


def load_model(path: PathLike | None = None, graph: PathLike | None = None) -> Model:
    """A Kaldi model directory, the .mdl file in one, or an HTK MMF; with no `path`, the bundled English model.

    `graph` is a folder with HCLG.fst and words.txt, by default the model's own. An MMF that has none listens
    for the words of the `dict` beside it, in any order.
    """
    model = load_without_graph(path, graph)
    if model.graph_folder is not None:
        fst, words = kaldi.read_graph(Path(graph or model.graph_folder), model.acoustic.transitions)
        return replace(model, graph=fst, words=words, spelled=_read_spelled(model, model.graph_folder))
    if model.hmm_set is not None and (dictionary := model.directory / "dict").is_file():
        return _with_word_loop(model, dictionary)
    return model


def load_without_graph(path: PathLike | None = None, graph: PathLike | None = None) -> Model:
    """For work that needs no decoding graph. The graph's folder still tells of the phones and the lexicon."""
    file = _model_file(BUNDLED if path is None else Path(path))
    directory = file.parent
    graph_path = kaldi.find_graph(directory) if graph is None else Path(graph)
    folder = graph_path if graph_path is None or graph_path.is_dir() else graph_path.parent
    defaults = _read_defaults(directory)
    if is_trended(file):
        return _trended(file, graph, defaults)
    if is_mmf(file):
        hmm_set = read_mmf(file)
        # What a TMF can hold: mean transforms, at nodes with more Gaussians than dimensions.
        defaults = {"method": "mllr", "min_gaussians": hmm_set.dim + 1, **_HTK_SEARCH, **defaults}
        return Model(
            directory,
            hmm_set.acoustic(),
            graph_folder=folder,
            tree=hmm_set.tree,
            defaults=defaults,
            file=file,
            hmm_set=hmm_set,
        )
    acoustic = kaldi.read_acoustic(file, folder)
    frontend = kaldi.read_frontend(directory, acoustic.mixtures.dim)
    return Model(directory, acoustic, frontend, graph_folder=folder, defaults=defaults, file=file)


def _model_file(path: Path) -> Path:
    files = [path / "final.mdl", path / "hmmdefs"] if path.is_dir() else [path]
    if (file := next(filter(Path.is_file, files), None)) is None:
        raise InputError(
            f"{files[0]} does not exist. Name a Kaldi model directory, such as exp/tri1, or an MMF."
        )
    return file


def _read_spelled(model: Model, folder: Path) -> list[tuple[int, tuple[int, ...]]]:
    file = folder / "phones" / "align_lexicon.int"
    if model.acoustic.phones.mark_words or not file.is_file():
        return []
    spelled = []
    for line in read_lines(file):
        if not all(number.isdecimal() and len(number) < 10 for number in line.fields):
            line.fail("expected the numbers of a word, twice, and of its phones. Build the graph again.")
        spelled.append((int(line.fields[0]), tuple(map(int, line.fields[2:]))))
    return spelled


def _trended(file: Path, graph: PathLike | None, defaults: Mapping[str, Any]) -> Model:
    acoustic = read_trended(file)
    frontend, words = kaldi.read_frontend(file.parent, acoustic.mixtures.dim), acoustic.phones.names
    model = Model(file.parent, acoustic, frontend, words=words, defaults={**_TRENDED, **defaults}, file=file)
    if graph is not None:
        model.refuse_trended("its search tries each of them, and takes no --graph")
    return model


def _with_word_loop(model: Model, dictionary: Path) -> Model:
    from online_mllr.formats.lexicon import read_lexicon
    from online_mllr.formats.optimiser import optimised
    from online_mllr.graph.compiler import GraphCompiler
    from online_mllr.graph.grammars import phrase_grammar

    try:
        lexicon = read_lexicon(dictionary)
        grammar = phrase_grammar([word] for word in lexicon.entries)
        built = GraphCompiler(model.acoustic, lexicon).decoding_graph(*grammar, optimised)
    except InputError as error:  # the model still serves for all but decoding
        logging.getLogger(__name__).warning("%s gives no graph: %s", dictionary, error)
        return model
    return replace(model, graph=built.graph, words=built.words, spelled=built.pronunciations)


def _read_defaults(directory: Path) -> dict[str, Any]:
    file = directory / "conf" / "online_mllr.conf"
    settings = read_conf(file) if file.is_file() else {}
    values: dict[str, Any] = {}
    for group in GROUPS:
        others = [name for other in GROUPS if other is not group for name in vars(other())]
        values |= vars(fill(group(), settings, ignore=others))
    return {name: value for name, value in values.items() if name.replace("_", "-") in settings}
