"""Adapted speakers in other toolkits' formats. What a format cannot hold is written beside it, or reported."""

import logging
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Self

from online_mllr.acoustic.full import FullMixtures
from online_mllr.adapt.rows import identity
from online_mllr.errors import OptionError, OutputError
from online_mllr.formats.files import write_bytes
from online_mllr.formats.kaldi.matrices import encode_matrix
from online_mllr.formats.kaldi.regtree import write_regtree
from online_mllr.formats.kaldi.tables import TableWriter
from online_mllr.formats.kaldi.transforms import RegtreeMllr, encode_mllr
from online_mllr.models.model import Adaptation, Model
from online_mllr.speaker.imports import CMVN_NOTE
from online_mllr.speaker.speaker import Speaker
from online_mllr.trees.tree import RegressionTree

_log = logging.getLogger(__name__)
_BY_UTTERANCE = "%s is for --cmvn=utterance. Give that here, and in Kaldi normalise each utterance by itself."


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
        self._model, self._folder, self._style = model, folder, (binary, header)
        self._suffix = ".ark" if part is None else f".{part}.ark"
        self._stack, self._tables = ExitStack(), dict[str, TableWriter]()
        self._cmvn: str | None = None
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

    def write(
        self, name: str, speaker: Speaker, form: str, path: Path | None = None, alone: bool = False
    ) -> None:
        """`form` is one of the model's `exports`. With no `path`, the family chooses one in the folder."""
        model = self._model
        if form == "ark" and form in model.exports:
            self._add_to_archives(name, speaker)
            self._note_normalisation(name, speaker)
            return
        if isinstance(speaker.estimator.mixtures, FullMixtures):
            raise OptionError(
                f"{model.directory} has full covariances, which Kaldi's and HTK's diagonal models cannot "
                "hold. Decode with the profile, or export its transforms with --format=ark."
            )
        if form not in model.exports:
            own = f"{', '.join(model.exports[:-1])} or {model.exports[-1]}".removeprefix(" or ")
            raise OptionError(f"--format={form} is for another toolkit's models. Give {own}.")
        path = path or model.export_path(form, self._folder, name, alone)
        if changes := model.exportable(form, speaker.options.adaptation):
            speaker = self._estimated_again(name, speaker, changes)
        state = speaker.state
        mean = None if state.cmvn is None or not state.cmvn[0, -1] else state.cmvn[0, :-1] / state.cmvn[0, -1]
        adaptation = Adaptation(
            name, speaker.adapted.mixtures, state.transforms, speaker.options, *self._style, mean
        )
        files = model.exported(form, path, adaptation)
        for file in files:
            if model.file is not None and file.resolve() == model.file.resolve():
                raise OutputError(
                    f"{file} is the original model, which the profiles need. Choose another --output."
                )
        for file, content in files.items():
            write_bytes(file, content)
        if speaker.options.mode.cmvn == "utterance" != model.defaults.get("cmvn"):
            _log.warning(_BY_UTTERANCE, path)
        if (feature := speaker.state.transforms.feature) is not None:
            with TableWriter(f"ark:{path.with_suffix('.fmllr.ark').absolute()}") as table:
                table.write(name, feature)
            _log.warning(
                "%s cannot hold the fMLLR transform. Apply %s to the features.",
                path,
                path.with_suffix(".fmllr.ark"),
                extra={"kind": "companion"},
            )

    def _estimated_again(self, name: str, speaker: Speaker, changes: Mapping[str, Any]) -> Speaker:
        """The statistics refer to the original model and features, so they serve other methods too."""
        again = Speaker(self._model, speaker.profile, None, changes)
        if lost := sorted(speaker.options.adaptation.names - again.options.adaptation.names):
            _log.info(
                "The export cannot hold %s, so it is estimated again by %s. %s's profile keeps it all.",
                *(" or ".join(lost), "+".join(again.options.adaptation.methods), name),
            )
        return again

    def _add_to_archives(self, name: str, speaker: Speaker) -> None:
        transforms, options = speaker.state.transforms, speaker.options.adaptation
        dim = self._model.dim
        if not options.parts & {"feature", "means"}:
            raise OptionError(
                f"{name} has neither fmllr nor mllr, so nothing for an archive. Export a model."
            )
        if "means" in options.parts and speaker.estimator.mixtures.extension is not None:
            raise OptionError(
                f"{name} has XMLLR's transforms, which are too wide for Kaldi's archives. "
                "Decode with the profile, or adapt with --method=fmllr."
            )
        for method, kind in options.beyond("feature", "means").items():
            if kind.aside:
                _log.info(
                    "The archives leave out %s. The profile has them, and so has an exported model.",
                    kind.aside,
                )
            else:
                _log.warning(
                    "Kaldi's archives cannot hold %s. The profile does, and so does a model from `online-mllr export`.",
                    method,
                )
        if "means" in options.parts:
            if self._tree is None:
                self._tree = transforms.tree
                write_regtree(self._folder / "regtree", transforms.tree, self._model.acoustic.mixtures)
            elif not self._tree.same_as(transforms.tree):
                raise OutputError(
                    f"{name} has another regression tree than the rest. Export it to its own folder."
                )
            self._table("mllr").write_encoded(name, encode_mllr(RegtreeMllr.of(transforms, dim)))
        if "feature" in options.parts:  # with too little speech, the identity, as in Kaldi
            feature = identity(dim) if transforms.feature is None else transforms.feature
            self._table("fmllr").write_encoded(name, encode_matrix(feature))
        elif self._model.acoustic.speaker_independent is not None:
            _log.warning("Without fmllr in --method, the transforms are for final.alimdl, not final.mdl.")

    def _note_normalisation(self, name: str, speaker: Speaker) -> None:
        """Transforms fit only features that are normalised as their speech was."""
        mode, frontend = speaker.options.mode.cmvn, self._model.frontend
        mode = mode if mode in ("none", "utterance") else "speaker"
        if self._cmvn not in (None, mode):
            raise OutputError(
                f"{name} was made with another --cmvn than the rest. Export it to its own folder."
            )
        first, self._cmvn = self._cmvn is None, mode
        if not first or frontend is None or (mode == "speaker" and not (self._folder / CMVN_NOTE).exists()):
            return
        write_bytes(self._folder / CMVN_NOTE, f"--cmvn={mode}\n".encode())
        means, variances = (
            mode != "none" and each for each in (frontend.cmvn.norm_means, frontend.cmvn.norm_vars)
        )
        if not (self._folder / "final.mdl").exists():  # a model keeps its own
            write_bytes(
                self._folder / "cmvn_opts", f"--norm-means={means} --norm-vars={variances}\n".lower().encode()
            )
        if mode == "utterance":
            _log.warning(_BY_UTTERANCE, self._folder)
        elif mode == "none":
            _log.warning(
                "The transforms in %s are for --cmvn=none: give apply-cmvn --norm-means=false.", self._folder
            )

    def _table(self, kind: str) -> TableWriter:
        if kind not in self._tables:
            path = (self._folder / (kind + self._suffix)).absolute()
            self._tables[kind] = self._stack.enter_context(TableWriter(f"ark:{path}"))
        return self._tables[kind]
