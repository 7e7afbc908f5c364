"""How a Kaldi model directory makes its features, as the offline scripts and online2's decoders read it."""

import logging
from pathlib import Path

from online_mllr.errors import InputError, OptionError
from online_mllr.formats.conf import Setting, fill
from online_mllr.formats.kaldi.matrices import read_matrix_file
from online_mllr.formats.kaldi.settings import Folder
from online_mllr.formats.text import read_text
from online_mllr.frontend.cmvn import CmvnOptions
from online_mllr.frontend.context import DeltaOptions, SpliceOptions
from online_mllr.frontend.foreign import ForeignCepstra
from online_mllr.frontend.mfcc import MfccOptions
from online_mllr.frontend.pipeline import FrontEnd
from online_mllr.frontend.psf import PsfOptions
from online_mllr.frontend.stream import Analysis

_log = logging.getLogger(__name__)

KINDS = {"mfcc": "MFCC", "plp": "PLP", "fbank": "filter-bank"}
_PITCH_COLUMNS = 3  # as make_mfcc_pitch.sh adds them
_BEYOND_US = {"final.fmpe": "moved by fMPE, as in fMMI training", "normft2": "of two streams (tandem)"}
_OTHER_ADAPTATION = {"final.lvtln": "linear VTLN", "raw_trans.1": "fMLLR of the raw cepstra"}


def read_frontend(directory: Path, dim: int) -> FrontEnd | None:
    """What makes the model's `dim` features from sound; None if that is beyond us."""
    folder = Folder(directory)
    for name, kind in _BEYOND_US.items():
        if file := folder.first(name):
            _log.warning(
                "%s: the model expects features %s, which are not made here. Give it ready ones from Kaldi, "
                "or name the model that its training began with.",
                file,
                kind,
            )
            return None
    for name, kind in _OTHER_ADAPTATION.items():
        if file := folder.first(name):
            _log.warning(
                "%s is not used: the model was trained with %s, and ordinary fMLLR stands in.", file, kind
            )
    deltas, splice, lda_file = _read_context(folder)
    lda = read_matrix_file(lda_file) if lda_file else None
    copies = (deltas.copies if deltas else 1) * (splice.width if splice else 1)
    count = (dim if lda is None else lda.shape[1]) // copies
    cepstra = _read_cepstra(folder, count)
    offset = lda is not None and copies == 1  # the last column may be one
    if cepstra is None or cepstra.dim not in (count, count - offset) or (lda is None and dim % copies):
        _log.warning(
            "%s: its MFCC, delta and splice options do not give the model's %d dimensions, so only features "
            "that are ready for the model can be used. Correct conf/mfcc.conf, delta_opts or splice_opts.",
            directory,
            dim,
        )
        return None
    stats_file = folder.named("global-cmvn-stats", "global_cmvn.stats")
    if stats_file is None:
        _log.warning(
            "%s has no global_cmvn.stats, so --cmvn=online starts each speaker from nothing and the first words "
            "suffer. Make it with: matrix-sum scp:data/train/cmvn.scp global_cmvn.stats",
            directory,
        )
    stats = read_matrix_file(stats_file) if stats_file else None
    try:
        frontend = FrontEnd(cepstra, _read_cmvn(folder), stats, deltas, splice, lda)
    except InputError as error:
        raise InputError(f"{directory}: {error}") from None
    if frontend.dim != dim:
        raise InputError(
            f"{lda_file}: it gives {frontend.dim} dimensions, the model has {dim}. Copy both from one run."
        )
    return frontend


def _read_context(folder: Folder) -> tuple[DeltaOptions | None, SpliceOptions | None, Path | None]:
    """The online configuration names its stages. To the scripts, a final.mat means splicing in place of deltas."""
    online, lda_file = folder.stages, None
    told = not folder.online.keys().isdisjoint(("add-deltas", "splice-feats", "lda-matrix"))
    if not told or "lda-matrix" in folder.online or online.splice_feats:
        lda_file = folder.named("lda-matrix", "final.mat")
    deltas = splice = None
    if online.add_deltas if told else lda_file is None:
        deltas = fill(DeltaOptions(), folder.settings("delta-config", "delta_opts", "conf/delta.conf") or {})
    if online.splice_feats if told else lda_file is not None:
        settings = folder.settings("splice-config", "splice_opts", "conf/splice.conf")
        if settings is None:
            _log.warning("%s has no splice_opts: assuming 4 frames on each side, as Kaldi does.", folder.path)
        splice = fill(SpliceOptions(), settings or {})
    return deltas, splice, lda_file


def _read_cepstra(folder: Folder, count: int) -> Analysis | None:
    """`count` is how many the model needs."""
    if (settings := folder.settings("", "conf/psf.conf")) is not None:
        return fill(PsfOptions(), settings)
    kind, file = _find_cepstra(folder)
    settings = folder.read(file) if file else {}
    if kind != "mfcc":
        framing = fill(MfccOptions(), settings, ignore=settings.keys() - {"sample-frequency", "frame-shift"})
        return _foreign(KINDS[kind], count, framing, file or folder.path)
    options = fill(MfccOptions(), settings)
    if folder.stages.add_pitch or count == options.dim + _PITCH_COLUMNS:
        return _foreign("MFCC and pitch", count, options, folder.path)
    if file:
        return options
    if not 1 <= count <= 40:
        return None
    _log.warning(
        "%s has no conf/mfcc.conf: for audio, assuming %d cepstra at 16 kHz with --use-energy=false. "
        "Copy in the one that it was trained with.",
        folder.path,
        count,
    )
    return MfccOptions(use_energy=False, num_ceps=count, num_mel_bins=max(23, count))


def _find_cepstra(folder: Folder) -> tuple[str, Path | None]:
    """Their kind and their options' file. The scripts record neither, but leave the file in the recipe."""
    kinds = list(KINDS)
    if named := folder.online.get("feature-type"):
        if named.value not in kinds:
            raise OptionError(f"{named.place}: --feature-type must be one of {', '.join(kinds)}.")
        kinds = [named.value]
    for kind in kinds:
        option = f"{kind}-config" if kind == kinds[0] else ""
        if file := folder.named(option, f"conf/{kind}.conf", f"{kind}.conf"):
            rivals = (folder.first(f"conf/{other}.conf") for other in kinds if other != kind)
            if not folder.online and (rival := next(filter(None, rivals), None)):
                _log.warning(
                    "%s is not used: assuming %s. Remove the one that is not the model's.", rival, file.name
                )
            return kind, file
    recipe = folder.path.absolute().parent.parent  # of RECIPE/exp/tri1
    found = [(kind, file) for kind in kinds if (file := Folder(recipe).first(f"conf/{kind}.conf"))]
    if not found:
        return kinds[0], None
    others = "".join(f" If it was trained with {file.name}, copy that to its conf/." for _, file in found[1:])
    _log.warning("%s has no conf/mfcc.conf: assuming its recipe's, %s.%s", folder.path, found[0][1], others)
    return found[0]


def _foreign(name: str, count: int, framing: MfccOptions, source: Path) -> ForeignCepstra | None:
    return (
        ForeignCepstra(name, count, framing.sample_frequency, framing.shift_samples, str(source))
        if count
        else None
    )


def _read_cmvn(folder: Folder) -> CmvnOptions:
    trained, online = (
        folder.settings("", "cmvn_opts"),
        folder.settings("cmvn-config", "conf/online_cmvn.conf"),
    )
    if trained is None and (old := folder.first("norm_vars")):  # what the scripts wrote before cmvn_opts
        trained = {"norm-vars": Setting(read_text(old).strip() or "false", str(old))}
    if trained is None and online is None:
        _log.warning(
            "%s has no cmvn_opts: assuming that means are normalised and variances are not.", folder.path
        )
    settings = {**(trained or {}), **(online or {})}
    if (reverse := settings.get("reverse")) and reverse.value.lower() not in ("false", "f", "0"):
        raise OptionError(
            f"{reverse.place}: --reverse undoes normalisation, and is not supported. Remove it."
        )
    return fill(
        CmvnOptions(), settings, ignore=["modulus", "ring-buffer-size", "reverse", "utt2spk", "spk2utt"]
    )
