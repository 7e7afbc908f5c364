"""Kaldi's model directories, which our own trainer writes too."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Self

from online_mllr.acoustic.hmms import AcousticModel
from online_mllr.adapt.choice import adapted_mixtures
from online_mllr.adapt.options import AdaptOptions
from online_mllr.errors import InputError
from online_mllr.formats.files import named_path, read_bytes
from online_mllr.formats.kaldi.directory import find_graph, read_acoustic
from online_mllr.formats.kaldi.features import read_frontend
from online_mllr.formats.kaldi.mdl import encode_mdl
from online_mllr.formats.kaldi.model_folder import frontend_files, phone_files
from online_mllr.formats.kaldi.tree import read_tree
from online_mllr.formats.zipped import folder_with, is_file, is_zip
from online_mllr.frontend.cmvn import CmvnOptions
from online_mllr.models.model import Adaptation, Model

# What an exported final.mdl takes along, besides its front end and phones; and the options of an unknown front end.
_COPIED = ("tree", "lexicon.txt", "conf/online_mllr.conf")
_OF_FRONTEND = (
    "final.mat",
    "final.fmpe",
    "normft2",
    "cmvn_opts",
    "delta_opts",
    "splice_opts",
    "conf/mfcc.conf",
)


class KaldiModel(Model):
    exports = ("mdl", "ark")

    @classmethod
    def find(cls, path: Path) -> Path | None:
        folder = folder_with(path, "final.mdl") if is_zip(path) else path if path.is_dir() else None
        return file if is_file(file := folder / "final.mdl" if folder else path) else None

    @classmethod
    def load(cls, found: Path, graph: Path | None) -> Self:
        if is_zip(found):
            raise InputError(
                f"{found}: this zip holds no model, or several. Unpack it, and name one's folder."
            )
        acoustic = read_acoustic(found, graph := graph or find_graph(found.parent))
        frontend = read_frontend(found.parent, acoustic.mixtures.dim)
        return cls(found.parent, acoustic, frontend, graph_folder=graph, file=found)

    def with_context(self) -> AcousticModel:
        tree = self.directory / "tree"
        return replace(self.acoustic, context=read_tree(tree)) if is_file(tree) else self.acoustic

    def natural_exports(self, options: AdaptOptions) -> Sequence[str]:
        too_wide = "means" in options.parts and adapted_mixtures(self.acoustic, options).extension is not None
        return ["ark"] if options.parts & {"feature", "means"} and not too_wide else []

    def export_path(self, form: str, folder: Path, name: str, alone: bool) -> Path:
        return (folder if alone else named_path(folder, name)) / "final.mdl"

    def exported(self, form: str, path: Path, adaptation: Adaptation) -> dict[Path, bytes]:
        """A final.mdl gets the small files that describe it, so that its folder serves as --model."""
        files = {path: encode_mdl(self.acoustic.transitions, adaptation.mixtures)}
        if path.name == "final.mdl" and path.parent.resolve() != self.directory.resolve():
            files |= {path.parent / name: content for name, content in self.companions(adaptation).items()}
        return files

    def companions(self, adaptation: Adaptation) -> dict[str, bytes]:
        """The front end is written anew: the model's own files may name others, and a profile has its own --cmvn."""
        frontend, phones = self.frontend, self.acoustic.phones
        names = (*_COPIED, *(() if frontend else _OF_FRONTEND))
        files = {name: read_bytes(file) for name in names if is_file(file := self.directory / name)}
        files |= {name: text.encode() for name, text in phone_files(phones).items() if phones.names}
        if frontend and adaptation.options.mode.cmvn == "none":
            frontend = replace(frontend, cmvn=CmvnOptions(norm_means=False))
        return files | (frontend_files(frontend) if frontend else {})
