"""HTK's master macro files."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Self

from online_mllr.adapt.options import AdaptOptions
from online_mllr.adapt.transforms import Transforms
from online_mllr.errors import InputError, OptionError
from online_mllr.formats.files import PathLike
from online_mllr.formats.htk.hmm_set import HmmSet
from online_mllr.formats.htk.mmf import is_mmf, read_mmf
from online_mllr.formats.htk.mmf_writer import encode_mmf, with_mixtures, with_tree
from online_mllr.formats.htk.tmf import encode_tmf, is_global, is_tmf, read_tmf, tmf_of, transforms_of
from online_mllr.formats.kaldi.directory import find_graph
from online_mllr.formats.optimiser import optimised
from online_mllr.graph.grammars import phrase_grammar
from online_mllr.models.aligner import BEAM, Aligner
from online_mllr.models.model import Adaptation, Model

_log = logging.getLogger(__name__)
_SEARCH = {"acoustic_scale": 0.1, "beam": 25.0, "max_active": 7000}  # as HVite -s 10 -t 250
_TMF_PARTS = ("means", "variance_scales")


@dataclass(frozen=True, eq=False, repr=False)
class HtkModel(Model):
    hmm_set: HmmSet = field(kw_only=True)  # the file's names and sharing, for writing it again

    exports = ("mmf", "tmf", "ark")

    @classmethod
    def find(cls, path: Path) -> Path | None:
        file = next(filter(Path.is_file, [path / "final.mdl", path / "hmmdefs", path]), None)
        return file if file and is_mmf(file) else None

    @classmethod
    def load(cls, found: Path, graph: Path | None) -> Self:
        hmm_set, folder = read_mmf(found), found.parent
        # What a TMF can hold: mean transforms, at nodes with more Gaussians than dimensions.
        defaults = {"method": "mllr", "min_gaussians": hmm_set.dim + 1, **_SEARCH}
        model = cls(folder, hmm_set.acoustic(), tree=hmm_set.tree, defaults=defaults, hmm_set=hmm_set)
        return replace(model, graph_folder=graph or find_graph(folder), file=found)

    def with_own_search(self) -> Self:
        """The words of the `dict` beside it, in any order."""
        if not (dictionary := self.directory / "dict").is_file():
            return self
        try:
            compiler = self.compiler(dictionary)
            grammar = phrase_grammar([word] for word in compiler.lexicon.entries)
            return self.with_graph(compiler.decoding_graph(*grammar, optimised))
        except InputError as error:  # the model still serves for all but decoding
            _log.warning("%s gives no graph: %s", dictionary, error)
            return self

    def aligner(self, lexicon: PathLike | None = None, beam: float = BEAM) -> Aligner:
        return replace(super().aligner(lexicon, beam), aliases=self.hmm_set.aliases)

    def natural_exports(self, options: AdaptOptions) -> Sequence[str]:
        whole = all(method.part or method.aside for method in options.beyond(*_TMF_PARTS).values())
        return ["mmf", "tmf"] if options.parts.intersection(_TMF_PARTS) and whole else ["mmf"]

    def exported(self, form: str, path: Path, adaptation: Adaptation) -> dict[Path, bytes]:
        (name, mixtures, transforms, settings, binary, header), hmm_set = adaptation, self.hmm_set
        if form == "mmf":
            return {path: encode_mmf(with_mixtures(hmm_set, mixtures), binary)}
        options, files = settings.adaptation, {}
        if not options.parts.intersection(_TMF_PARTS):
            raise OptionError(
                f"{name} has neither mllr nor variance, so nothing for a TMF. Give --format=mmf."
            )
        if lost := sorted(options.beyond("feature", *_TMF_PARTS)):
            _log.warning(
                "A TMF cannot hold %s. The profile has it all, and so has --format=mmf.", " or ".join(lost)
            )
        if not is_global(transforms, options) and not hmm_set.has_classes_of(transforms.tree):
            hmm_set = with_tree(hmm_set, transforms.tree)
            assert hmm_set.htk_tree is not None
            files[companion := path.with_name(f"{hmm_set.htk_tree.name}.mmf")] = encode_mmf(hmm_set, binary)
            _log.warning(
                "The model lacks this regression tree. Use the TMFs with %s, which has it.", companion
            )
        tmf = tmf_of(transforms, options, hmm_set, name)
        return files | {path: encode_tmf(replace(tmf, header=tmf.header._replace(**header)), binary)}

    def read_transforms(self, path: Path) -> Transforms | None:
        return transforms_of(read_tmf(path), self.hmm_set, str(path)) if is_tmf(path) else None

    def describe(self) -> dict[str, object]:
        return {"model": self.file} | super().describe()
