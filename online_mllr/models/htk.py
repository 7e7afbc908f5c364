"""HTK's models: a master macro file, alone or in a folder or a zip with its configuration."""

import logging
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Self

from online_mllr._arrays import Floats
from online_mllr.acoustic.named import Triphone
from online_mllr.adapt.options import AdaptOptions
from online_mllr.adapt.transforms import Transforms
from online_mllr.errors import InputError, OptionError
from online_mllr.formats import zipped
from online_mllr.formats.files import PathLike
from online_mllr.formats.htk.features import Parameters
from online_mllr.formats.htk.folder import Coding, find_mmf, read_folder
from online_mllr.formats.htk.hmm_set import HmmSet
from online_mllr.formats.htk.mmf import is_mmf, read_mmf
from online_mllr.formats.htk.mmf_writer import encode_mmf, with_mixtures, with_tree
from online_mllr.formats.htk.tmf import encode_tmf, is_global, is_tmf, read_tmf, tmf_of, transforms_of
from online_mllr.formats.kaldi.directory import find_graph
from online_mllr.formats.optimiser import optimised
from online_mllr.frontend.htk_kinds import convert
from online_mllr.frontend.htk_pipeline import HtkFrontEnd
from online_mllr.frontend.pipeline import FrontEnd
from online_mllr.graph.grammars import phrase_grammar
from online_mllr.graph.lexicon import listing
from online_mllr.models.aligner import BEAM, Aligner
from online_mllr.models.model import Adaptation, Model

_log = logging.getLogger(__name__)
_SEARCH = {"acoustic_scale": 0.1, "beam": 25.0, "max_active": 7000}  # as HVite -s 10 -t 250
_LONGEST_LOOP = 5000  # words: an aligner's whole dictionary is slow to build, and no use without a grammar
_warn_once = cache(_log.warning)
_TMF_PARTS = ("means", "variance_scales")


@dataclass(frozen=True, eq=False, repr=False)
class HtkModel(Model):
    hmm_set: HmmSet = field(kw_only=True)  # the file's names and sharing, for writing it again
    coding: Coding = field(kw_only=True)

    exports = ("mmf", "tmf", "ark")

    @classmethod
    def find(cls, path: Path) -> Path | None:
        plain = [path / "final.mdl", path / "hmmdefs", *([] if zipped.is_zip(path) else [path])]
        file = next(filter(zipped.is_file, plain), None) or find_mmf(path)
        return file if file and is_mmf(file) else None

    @classmethod
    def load(cls, found: Path, graph: Path | None) -> Self:
        hmm_set, folder = read_mmf(found), found.parent
        acoustic, frontend, coding = read_folder(folder, hmm_set)
        # What a TMF can hold: mean transforms, at nodes with more Gaussians than dimensions.
        defaults = {"method": "mllr", "min_gaussians": hmm_set.dim + 1, **_SEARCH}
        model = cls(folder, acoustic, tree=hmm_set.tree, defaults=defaults, hmm_set=hmm_set, coding=coding)
        if frontend is not None:  # which must not change how features that are ready adapt
            defaults = {**defaults, "blocks": model.settings({}).adaptation.blocks}
            defaults |= {"cmvn": "utterance"} if frontend.needs_whole_utterance else {}
        graph = graph or find_graph(folder)
        return replace(model, frontend=frontend, defaults=defaults, graph_folder=graph, file=found)

    def with_own_search(self) -> Self:
        """The words of its dictionary, in any order."""
        if (dictionary := next(filter(zipped.is_file, self._dictionaries()), None)) is None:
            return self
        try:
            compiler = self.compiler(dictionary)
            if (
                len(words := compiler.lexicon.entries) > _LONGEST_LOOP
                and dictionary != self.directory / "dict"
            ):
                return self
            grammar = phrase_grammar([word] for word in words)
            return self.with_graph(compiler.decoding_graph(*grammar, optimised))
        except InputError as error:  # the model still serves for all but decoding
            _log.warning("%s gives no graph: %s", dictionary, error)
            return self

    def lexicon_files(self) -> list[Path]:
        return [*super().lexicon_files(), *self._dictionaries()]

    def _dictionaries(self) -> list[Path]:
        """The Penn aligner keeps one above its folder for each sample rate, and Prosodylab beside its zip."""
        folder, outer = self.directory, zipped.zip_around(self.directory / "hmmdefs")
        above = [folder.parent / "dict"] if folder.name.isdecimal() else []
        return [
            folder / "dict",
            *above,
            Path(f"{str((outer or folder).resolve()).removesuffix('.zip')}.dict"),
        ]

    def audio_frontend(self) -> FrontEnd:
        if self.frontend is None:
            raise InputError(
                f"{self.directory}: this model cannot take audio. {self.coding.remark} "
                f"Or give it features with {self.dim} columns, of the kind {self.coding.deltas.kind}."
            )
        if self.coding.remark:
            _warn_once(f"{self.directory}: {self.coding.remark}")
        return self.frontend

    def converted(self, parameters: Parameters) -> Floats:
        frames, kind, own = parameters.frames, parameters.kind, self.coding.deltas.kind
        if (kind.base == "USER") != (own.base == "USER") and frames.shape[1] == self.dim:
            _warn_once(f"Features of the kind {kind} are taken as they are for the model's {own}.")
            return frames
        try:
            frames = convert(frames, kind, self.coding.deltas)
            if frames.shape[1] != self.dim:
                raise InputError(f"it gives {frames.shape[1]} columns, and the model has {self.dim}")
        except InputError as error:
            raise InputError(
                f"{parameters.name}: its parameter kind is {kind}, which cannot become the model's {own}: "
                f"{error}. Code it again with HCopy and the model's configuration."
            ) from None
        return self.frontend.as_loaded(frames) if isinstance(self.frontend, HtkFrontEnd) else frames

    def aligner(self, lexicon: PathLike | None = None, beam: float = BEAM) -> Aligner:
        plain = super().aligner(lexicon, beam)
        return _TiedAligner(plain.acoustic, plain.compiler, beam, self.hmm_set.aliases)

    def natural_exports(self, options: AdaptOptions) -> Sequence[str]:
        whole = all(method.part or method.aside for method in options.beyond(*_TMF_PARTS).values())
        return ["mmf", "tmf"] if options.parts.intersection(_TMF_PARTS) and whole else ["mmf"]

    def exported(self, form: str, path: Path, adaptation: Adaptation) -> dict[Path, bytes]:
        (name, mixtures, transforms, settings, binary, header, _), hmm_set = adaptation, self.hmm_set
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


class _TiedAligner(Aligner):
    """Labels may be logical triphones, which only the tiedlist can turn into HMMs."""

    def are_phones(self, labels: Collection[str]) -> bool:
        names = set(self.acoustic.phones.names.values())
        centres = {Triphone.named(name).centre for name in names}
        triphones = [
            each for each in labels if (own := Triphone.named(each)).has_context and own.centre in centres
        ]
        if 2 * len(triphones) <= len(labels) or not self.compiler.unknown(triphones):
            return super().are_phones(labels)
        if not self.aliases and (lacking := sorted(set(triphones) - names)):
            raise InputError(
                f"The labels name triphones that have no HMM of their own: {listing(lacking)}. "
                "Put the model's HMM list beside the MMF, as `tiedlist`."
            )
        return True
