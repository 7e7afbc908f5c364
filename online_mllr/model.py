"""The read-only model that all speakers and threads share."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from online_mllr.acoustic.hmms import AcousticModel
from online_mllr.errors import InputError
from online_mllr.formats.conf import fill, read_conf
from online_mllr.formats.files import PathLike
from online_mllr.formats.kaldi import directory as kaldi
from online_mllr.frontend.pipeline import FrontEnd
from online_mllr.options import GROUPS
from online_mllr.search.graph import Graph
from online_mllr.search.viterbi import Network
from online_mllr.trees.tree import RegressionTree

BUNDLED = Path(__file__).parent / "data" / "model"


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
        for array in (mixtures.means, mixtures.variances):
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

    def audio_frontend(self) -> FrontEnd:
        if self.frontend is None:
            raise InputError(
                f"{self.directory}: this model's front end is not known, so it cannot take audio. "
                f"Give it features with {self.dim} columns."
            )
        return self.frontend


def load_model(path: PathLike | None = None, graph: PathLike | None = None) -> Model:
    """A Kaldi model directory or the .mdl file in one; with no `path`, the bundled English model.

    `graph` is a folder with HCLG.fst and words.txt, by default the model's own.
    """
    path = BUNDLED if path is None else Path(path)
    file = path / "final.mdl" if path.is_dir() else path
    if not file.is_file():
        raise InputError(f"{file} does not exist. Name a Kaldi model directory, such as exp/tri1.")
    directory = file.parent
    graph_path = kaldi.find_graph(directory) if graph is None else Path(graph)
    folder = graph_path if graph_path is None or graph_path.is_dir() else graph_path.parent
    acoustic = kaldi.read_acoustic(file, folder)
    fst, words = (None, {}) if graph_path is None else kaldi.read_graph(graph_path, acoustic.transitions)
    frontend = kaldi.read_frontend(directory, acoustic.mixtures.dim)
    return Model(directory, acoustic, frontend, fst, words, folder, defaults=_read_defaults(directory))


def _read_defaults(directory: Path) -> dict[str, Any]:
    file = directory / "conf" / "online_mllr.conf"
    settings = read_conf(file) if file.is_file() else {}
    values: dict[str, Any] = {}
    for group in GROUPS:
        others = [name for other in GROUPS if other is not group for name in vars(other())]
        values |= vars(fill(group(), settings, ignore=others))
    return {name: value for name, value in values.items() if name.replace("_", "-") in settings}
