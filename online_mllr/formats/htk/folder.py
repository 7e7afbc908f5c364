"""An HTK model as people pass it on: a folder or a zip with `hmmdefs`, and its configuration beside that."""

import logging
from pathlib import Path
from typing import NamedTuple

from online_mllr.acoustic.hmms import AcousticModel
from online_mllr.errors import InputError, OptionError
from online_mllr.formats import zipped
from online_mllr.formats.htk.config import Config, htk_options, read_config, refuse_unsupported, truth
from online_mllr.formats.htk.hmm_set import HmmSet
from online_mllr.formats.htk.mmf import LISTS
from online_mllr.formats.htk.triphones import has_monophones, has_triphones, in_context
from online_mllr.frontend.htk_kinds import HtkDeltas, Kind
from online_mllr.frontend.htk_pipeline import HtkFrontEnd

_CONFIGS = ("config", "wav_config", "config.yaml")  # the later ones say more surely how sound was coded
_CONFIG_SUFFIXES = (".conf", ".cfg", ".config")
_USUAL_RATE = "16000"  # the Penn aligner has a folder for each sample rate
_RATE_ASSUMED = "its config has no SOURCERATE: assuming that it was trained at 16 kHz (SOURCERATE = 625)."

_log = logging.getLogger(__name__)


class Coding(NamedTuple):
    deltas: HtkDeltas  # with the kind of the model's features
    remark: str | None  # why there is no front end, or what was assumed for it


def find_mmf(path: Path) -> Path | None:
    """The `hmmdefs` of a folder or a zip, or of the one folder in it."""
    folder = zipped.folder_with(path, "hmmdefs") or zipped.folder_with(path / _USUAL_RATE, "hmmdefs")
    return folder and folder / "hmmdefs"


def read_folder(folder: Path, hmm_set: HmmSet) -> tuple[AcousticModel, HtkFrontEnd | None, Coding]:
    """A configuration that is missing or cannot be obeyed leaves a model that takes only features."""
    deltas, frontend = HtkDeltas(Kind.named(hmm_set.kind)), None
    forced = across_words = None
    try:
        config = _read_configs(folder)
        forced = bool(truth(config, "FORCECXTEXP")) if config else None
        across_words = bool(truth(config, "ALLOWXWRDEXP")) if forced else None
        deltas = htk_options(config, deltas.kind).deltas
        frontend = _frontend(config, deltas.kind, hmm_set.dim)
        remark = None if "SOURCERATE" in config else _RATE_ASSUMED
    except (InputError, OptionError) as error:
        remark = str(error).removesuffix(".") + "."
    return _acoustic(folder, hmm_set, forced, across_words), frontend, Coding(deltas, remark)


def _acoustic(folder: Path, hmm_set: HmmSet, forced: bool | None, across_words: bool | None) -> AcousticModel:
    """`forced` is FORCECXTEXP, or None where there is no configuration to ask."""
    if not has_triphones(hmm_set):
        return hmm_set.acoustic()
    if forced is False and has_monophones(hmm_set):
        _log.warning(
            "%s: words are spelled with its monophones, as HVite does with this config. "
            "Its triphones fit better: add the line FORCECXTEXP = T.",
            folder,
        )
        return hmm_set.acoustic()
    if not any(zipped.is_file(folder / name) for name in LISTS):
        _log.warning("%s has no tiedlist, so a triphone that shares another's HMM gets a like one.", folder)
    return in_context(hmm_set, across_words)


def _read_configs(folder: Path) -> Config:
    files = [folder / name for name in _CONFIGS if zipped.is_file(folder / name)]
    others = [file for file in zipped.files_in(folder) if file.suffix.lower() in _CONFIG_SUFFIXES]
    files = files or (others if len(others) == 1 else [])
    return {name: setting for file in files for name, setting in read_config(file).items()}


def _frontend(config: Config, kind: Kind, dim: int) -> HtkFrontEnd:
    if "TARGETRATE" not in config:
        raise InputError(
            "Put the configuration that HCopy coded its training data with beside it, as `config`"
        )
    refuse_unsupported(config)
    if (setting := config.get("TARGETKIND")) is not None:
        coded = Kind.named(setting.value)
        kind = coded if kind.base == "USER" else kind
        if coded.base != kind.base:
            raise InputError(f"{setting.place}: TARGETKIND is {coded}, but the model is of {kind}")
    frontend = HtkFrontEnd.of(htk_options(config, kind))
    if frontend.dim != dim or not kind.is_possible:
        raise InputError(f"Its config gives {frontend.dim} columns of {kind}. Correct NUMCEPS or NUMCHANS")
    return frontend
