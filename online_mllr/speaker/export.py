"""Adapted speakers in other toolkits' formats. What a format cannot hold is written beside it, or reported."""

import logging
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

from online_mllr.acoustic.full import FullMixtures
from online_mllr.adapt.rows import identity
from online_mllr.errors import OptionError, OutputError
from online_mllr.formats.files import read_bytes, safe_name, write_bytes
from online_mllr.formats.htk.hmm_set import HmmSet
from online_mllr.formats.htk.mmf_writer import encode_mmf, with_mixtures, with_tree
from online_mllr.formats.htk.tmf import encode_tmf, is_global, tmf_of
from online_mllr.formats.kaldi.matrices import encode_matrix
from online_mllr.formats.kaldi.mdl import encode_mdl
from online_mllr.formats.kaldi.regtree import write_regtree
from online_mllr.formats.kaldi.tables import TableWriter
from online_mllr.formats.kaldi.transforms import RegtreeMllr, encode_mllr
from online_mllr.models.model import Model
from online_mllr.speaker.speaker import Speaker
from online_mllr.trees.tree import RegressionTree

_log = logging.getLogger(__name__)

# What makes a folder with a final.mdl a model directory.
_MODEL_FILES = (
    *("tree", "phones.txt", "lexicon.txt", "final.mat", "global_cmvn.stats"),
    *("cmvn_opts", "delta_opts", "splice_opts", "conf/*.conf", "phones/*.*"),
)


def natural_formats(speaker: Speaker) -> list[str]:
    """What the model's own toolkit would make by the same method."""
    methods = speaker.options.adaptation.methods
    if speaker.model.is_trended:
        return []
    if "mllr" in methods and speaker.estimator.mixtures.extension is not None:
        return []
    if speaker.model.hmm_set is None:
        return ["ark"] if methods & {"fmllr", "mllr"} else []
    return ["mmf", "tmf"] if methods & {"mllr", "variance"} and "map" not in methods else ["mmf"]


class Exporter:
    """Writes speakers of one model into `folder`. The archives appear when the `with` block ends well.

    `part` is the number of a shard, which goes into the archives' names. `binary` and the TMF's `header`
    fields are for HTK's formats.
    """

    def __init__(
        self,
        model: Model,
        folder: Path,
        part: int | None = None,
        binary: bool = False,
        header: Mapping[str, str] = {},
    ) -> None:
        self._model, self._folder, self._binary, self._header = model, folder, binary, header
        self._suffix = ".ark" if part is None else f".{part}.ark"
        self._stack, self._tables = ExitStack(), dict[str, TableWriter]()
        self._tree: RegressionTree | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *failure: Any) -> None:
        self._stack.__exit__(*failure)
        for kind in {"fmllr", "mllr"} - self._tables.keys():
            if self._tables and (stale := self._folder / (kind + self._suffix)).exists():
                _log.warning(
                    "%s is from an earlier run, and does not go with the new archive. Remove it.", stale
                )

    def write(self, name: str, speaker: Speaker, form: str, path: Path | None = None) -> None:
        """`form` is ark, mdl, mmf or tmf. The last three are a file, by default named after the speaker."""
        if form == "ark":
            self._add_to_archives(name, speaker)
            return
        if isinstance(speaker.estimator.mixtures, FullMixtures):
            raise OptionError(
                f"{self._model.directory} has full covariances, which Kaldi's and HTK's diagonal models cannot "
                "hold. Decode with the profile, or export its transforms with --format=ark."
            )
        if (form == "mdl") != (self._model.hmm_set is None):
            own = "mdl or ark" if self._model.hmm_set is None else "mmf, tmf or ark"
            raise OptionError(f"--format={form} is for the other toolkit's models. Give {own}.")
        default = f"{safe_name(name)}/final.mdl" if form == "mdl" else f"{safe_name(name)}.{form}"
        path = path or self._folder / default
        if self._model.hmm_set is None:
            self._write_mdl(path, speaker)
        elif form == "mmf":
            self._put(
                path, encode_mmf(with_mixtures(self._model.hmm_set, speaker.adapted.mixtures), self._binary)
            )
        else:
            self._write_tmf(path, name, speaker, self._model.hmm_set)
        if (feature := speaker.state.transforms.feature) is not None:
            with TableWriter(f"ark:{path.with_suffix('.fmllr.ark').absolute()}") as table:
                table.write(name, feature)
            _log.warning(
                "%s cannot hold the fMLLR transform. Apply %s to the features.",
                path,
                path.with_suffix(".fmllr.ark"),
                extra={"kind": "companion"},
            )

    def _add_to_archives(self, name: str, speaker: Speaker) -> None:
        transforms, methods = speaker.state.transforms, speaker.options.adaptation.methods
        dim = self._model.dim
        if not methods & {"fmllr", "mllr"}:
            raise OptionError(
                f"{name} has neither fmllr nor mllr, so nothing for an archive. Export a model."
            )
        if "mllr" in methods and speaker.estimator.mixtures.extension is not None:
            raise OptionError(
                f"{name} has XMLLR's transforms, which are too wide for Kaldi's archives. "
                "Decode with the profile, or adapt with --method=fmllr."
            )
        if lost := sorted(methods - {"fmllr", "mllr", "smooth", "mce"}):
            _log.warning(
                "Kaldi's archives cannot hold %s. The profile does, and so does a model from `online-mllr export`.",
                " or ".join(lost),
            )
        if "smooth" in methods:  # the default, and the transforms serve the original model too
            _log.info(
                "The archives leave out the smoothed variances. The profile has them, and so has an exported model."
            )
        if "mllr" in methods:
            if self._tree is None:
                self._tree = transforms.tree
                write_regtree(self._folder / "regtree", transforms.tree, self._model.acoustic.mixtures)
            elif not self._tree.same_as(transforms.tree):
                raise OutputError(
                    f"{name} has another regression tree than the rest. Export it to its own folder."
                )
            self._table("mllr").write_encoded(name, encode_mllr(RegtreeMllr.of(transforms, dim)))
        if "fmllr" in methods:  # with too little speech, the identity, as in Kaldi
            feature = identity(dim) if transforms.feature is None else transforms.feature
            self._table("fmllr").write_encoded(name, encode_matrix(feature))
        elif self._model.acoustic.speaker_independent is not None:
            _log.warning("Without fmllr in --method, the transforms are for final.alimdl, not final.mdl.")

    def _table(self, kind: str) -> TableWriter:
        if kind not in self._tables:
            path = (self._folder / (kind + self._suffix)).absolute()
            self._tables[kind] = self._stack.enter_context(TableWriter(f"ark:{path}"))
        return self._tables[kind]

    def _write_mdl(self, path: Path, speaker: Speaker) -> None:
        """A final.mdl gets the small files that describe it, so that its folder serves as --model."""
        self._put(path, encode_mdl(self._model.acoustic.transitions, speaker.adapted.mixtures))
        source = self._model.directory
        for file in (file for pattern in _MODEL_FILES for file in source.glob(pattern)):
            copy = path.parent / file.relative_to(source)
            if path.name == "final.mdl" and file.is_file() and not copy.exists():
                write_bytes(copy, read_bytes(file))

    def _write_tmf(self, path: Path, name: str, speaker: Speaker, hmm_set: HmmSet) -> None:
        transforms, options = speaker.state.transforms, speaker.options.adaptation
        if not options.methods & {"mllr", "variance"}:
            raise OptionError(
                f"{name} has neither mllr nor variance, so nothing for a TMF. Give --format=mmf."
            )
        if lost := sorted(options.methods & {"smooth", "map"}):
            _log.warning(
                "A TMF cannot hold %s. The profile has it all, and so has --format=mmf.", " or ".join(lost)
            )
        if not is_global(transforms, options) and not hmm_set.has_classes_of(transforms.tree):
            hmm_set = with_tree(hmm_set, transforms.tree)
            assert hmm_set.htk_tree is not None
            companion = path.with_name(f"{hmm_set.htk_tree.name}.mmf")
            self._put(companion, encode_mmf(hmm_set, self._binary))
            _log.warning(
                "The model lacks this regression tree. Use the TMFs with %s, which has it.", companion
            )
        tmf = tmf_of(transforms, options, hmm_set, name)
        self._put(path, encode_tmf(replace(tmf, header=tmf.header._replace(**self._header)), self._binary))

    def _put(self, path: Path, content: bytes) -> None:
        if self._model.file is not None and path.resolve() == self._model.file.resolve():
            raise OutputError(
                f"{path} is the original model, which the profiles need. Choose another --output."
            )
        write_bytes(path, content)
