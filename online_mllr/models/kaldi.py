"""Kaldi's model directories, which our own trainer writes too."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Self

from online_mllr.acoustic.hmms import AcousticModel
from online_mllr.adapt.choice import adapted_mixtures
from online_mllr.adapt.options import AdaptOptions
from online_mllr.formats.files import named_path, read_bytes
from online_mllr.formats.kaldi.directory import find_graph, read_acoustic, read_frontend
from online_mllr.formats.kaldi.mdl import encode_mdl
from online_mllr.formats.kaldi.tree import read_tree
from online_mllr.models.model import Adaptation, Model

# What makes a folder with a final.mdl a model directory.
_MODEL_FILES = (
    *("tree", "phones.txt", "lexicon.txt", "final.mat", "global_cmvn.stats"),
    *("cmvn_opts", "delta_opts", "splice_opts", "conf/*.conf", "phones/*.*"),
)


class KaldiModel(Model):
    exports = ("mdl", "ark")

    @classmethod
    def find(cls, path: Path) -> Path | None:
        return file if (file := path / "final.mdl" if path.is_dir() else path).is_file() else None

    @classmethod
    def load(cls, found: Path, graph: Path | None) -> Self:
        acoustic = read_acoustic(found, graph := graph or find_graph(found.parent))
        frontend = read_frontend(found.parent, acoustic.mixtures.dim)
        return cls(found.parent, acoustic, frontend, graph_folder=graph, file=found)

    def with_context(self) -> AcousticModel:
        tree = self.directory / "tree"
        return replace(self.acoustic, context=read_tree(tree)) if tree.is_file() else self.acoustic

    def natural_exports(self, options: AdaptOptions) -> Sequence[str]:
        too_wide = "means" in options.parts and adapted_mixtures(self.acoustic, options).extension is not None
        return ["ark"] if options.parts & {"feature", "means"} and not too_wide else []

    def export_path(self, form: str, folder: Path, name: str, alone: bool) -> Path:
        return (folder if alone else named_path(folder, name)) / "final.mdl"

    def exported(self, form: str, path: Path, adaptation: Adaptation) -> dict[Path, bytes]:
        """A final.mdl gets the small files that describe it, so that its folder serves as --model."""
        files = {path: encode_mdl(self.acoustic.transitions, adaptation.mixtures)}
        for file in (file for pattern in _MODEL_FILES for file in self.directory.glob(pattern)):
            copy = path.parent / file.relative_to(self.directory)
            if path.name == "final.mdl" and file.is_file() and not copy.exists():
                files[copy] = read_bytes(file)
        return files
