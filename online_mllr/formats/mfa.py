"""Acoustic models of the Montreal Forced Aligner, from 1.0 on: Kaldi's files, with a meta.json or meta.yaml."""

import json
import math
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NoReturn

from online_mllr.acoustic.hmms import PLACES, AcousticModel, PauseOdds, Phones
from online_mllr.errors import InputError
from online_mllr.formats.conf import Setting, fill
from online_mllr.formats.files import read_bytes
from online_mllr.formats.kaldi.directory import read_gaussians
from online_mllr.formats.kaldi.matrices import read_matrix_file
from online_mllr.formats.text import composed, read_symbols, read_verbatim
from online_mllr.formats.zipped import files_in, is_file, zip_around
from online_mllr.frontend.context import DeltaOptions, SpliceOptions
from online_mllr.frontend.mfcc import MfccOptions
from online_mllr.frontend.pipeline import FrontEnd

DESCRIPTIONS = ("meta.json", "meta.yaml")
_LONGEST = 1 << 20  # characters of a description
_CEPSTRA = MfccOptions(use_energy=False, high_freq=7800.0)
_KALDI_NAMES = {"low_frequency": "low_freq", "high_frequency": "high_freq", "num_coefficients": "num_ceps"}
_CEPSTRA_KEYS = (
    *_KALDI_NAMES,
    *("sample_frequency", "frame_shift", "frame_length", "num_mel_bins", "cepstral_lifter"),
    *("preemphasis_coefficient", "use_energy", "raw_energy", "energy_floor", "snip_edges"),
)
_SPLICE = {"splice_left_context": "left-context", "splice_right_context": "right-context"}


@dataclass(frozen=True)
class Description:
    """The meta file, or a section of it. Its values are read as text, since YAML would make the phone `on` true."""

    file: Path
    values: Mapping[str, Any]

    def fail(self, problem: str) -> NoReturn:
        raise InputError(f"{self.file}: {problem}. Download or train the model again.")

    def section(self, key: str) -> "Description":
        value = self.values.get(key)
        return Description(self.file, value if isinstance(value, dict) else {})

    def text(self, key: str) -> str | None:
        if isinstance(value := self.values.get(key), list | dict):
            self.fail(f"{key} must be a single value")
        return None if value in (None, "", "null", "~") else str(value)

    def flag(self, key: str) -> bool | None:
        return None if (text := self.text(key)) is None else text.lower() in ("true", "yes", "1")

    def number(self, key: str, default: float, most: float = 1e6) -> float:
        value = math.nan
        with suppress(ValueError):
            value = float(self.text(key) or default)
        if not 0 <= value <= most:
            self.fail(f"{key} must be a number from 0 to {most:g}")
        return value

    def settings(self, names: Mapping[str, str]) -> dict[str, Setting]:
        """Those of the keys `names` that are present, under Kaldi's names for them."""
        texts = {name.replace("_", "-"): self.text(key) for key, name in names.items()}
        return {name: Setting(text, str(self.file)) for name, text in texts.items() if text is not None}


def is_mfa(folder: Path) -> bool:
    """Other tools write a meta.json too."""
    files = filter(is_file, (folder / name for name in DESCRIPTIONS))
    return any(re.search(rb"architecture|phones", read_bytes(file).replace(b"\0", b"")) for file in files)


def read_description(folder: Path) -> Description:
    import yaml

    file = next(filter(is_file, (folder / name for name in DESCRIPTIONS)))
    text = read_verbatim(file)
    if len(text) > _LONGEST:
        raise InputError(f"{file}: it is far too long for the description of a model. Check the path.")
    try:
        values = json.loads(text) if file.suffix == ".json" else yaml.load(text, yaml.BaseLoader)
    except (ValueError, RecursionError, OverflowError, yaml.YAMLError) as error:
        Description(file, {}).fail(f"it cannot be parsed ({' '.join(str(error).split())[:200]})")
    meta = Description(file, values if isinstance(values, dict) else {})
    if not is_file(file.with_name("final.mdl")):
        raise InputError(
            f"{file.parent} has no final.mdl: it is an MFA model of the kind {meta.text('architecture')}. "
            "Name an acoustic model (gmm-hmm)."
        )
    return meta


def read_mfa(meta: Description, file: Path) -> tuple[AcousticModel, FrontEnd]:
    """`file` is the final.mdl beside `meta`."""
    transitions, mixtures, twin = read_gaussians(file)
    phones = _read_phones(meta, set(transitions.hmms))
    return AcousticModel(transitions, mixtures, phones, twin), _read_frontend(meta, mixtures.dim)


def find_dictionaries(meta: Description) -> list[Path]:
    """Those in the model, and those named after it: beside it, or where `mfa model download` puts them."""
    path = zip_around(meta.file) or meta.file.parent
    names = [path.name.removesuffix(".zip"), Path(meta.section("dictionaries").text("default") or "").name]
    folders = [meta.file.parent, path.parent, path.absolute().parent.parent / "dictionary"]
    named = [folder / f"{name}.dict" for folder in folders for name in names if name]
    own = [file for file in files_in(meta.file.parent) if file.suffix == ".dict"]
    return list(filter(is_file, dict.fromkeys([*named, *own])))


def _read_frontend(meta: Description, dim: int) -> FrontEnd:
    """The flags for deltas and splicing are often wrong, so lda.mat alone decides."""
    features = meta.section("features")
    sectioned = isinstance(meta.values.get("features"), dict)  # version 1.0 has `features: mfcc+deltas`
    kind = ((features.text("type") if sectioned else meta.text("features")) or "mfcc").strip().lower()
    if features.flag("use_pitch") or features.flag("pitch") or "pitch" in kind:
        raise InputError(
            f"{meta.file}: this model takes pitch features, which are not computed here. "
            "Use one that was trained without pitch."
        )
    if not kind.startswith("mfcc"):
        raise InputError(
            f"{meta.file}: this model takes {kind[:40]} features. Use one that was trained on MFCCs."
        )
    settings = features.settings({key: _KALDI_NAMES.get(key, key) for key in _CEPSTRA_KEYS})
    # The faint dither of version 3.1 would only hide runs of zeros from the front end.
    dither = round(features.number("dither", 1.0), 2)
    cepstra = fill(_CEPSTRA, settings | {"dither": Setting(str(dither), str(meta.file))})
    lda = read_matrix_file(file) if is_file(file := meta.file.with_name("lda.mat")) else None
    splice = None if lda is None else fill(SpliceOptions(3, 3), features.settings(_SPLICE))
    try:
        frontend = FrontEnd(cepstra, deltas=None if splice else DeltaOptions(), splice=splice, lda=lda)
    except InputError as error:
        raise InputError(f"{file}: {error}") from None
    if frontend.dim != dim:
        meta.fail(
            f"its features have {frontend.dim} dimensions but final.mdl has {dim}, as if lda.mat were lost"
        )
    return frontend


def _read_phones(meta: Description, modelled: set[int]) -> Phones:
    old = meta.file.suffix == ".yaml"
    pause = meta.text("optional_silence_phone") or ("sp" if old else "sil")
    noises = (meta.text("oov_phone") or "spn", meta.text("other_noise_phone"))
    quiet = {pause, *filter(None, noises), *(("sil", "sp") if old else ())}
    if is_file(table := meta.file.with_name("phones.txt")):
        names = {phone: name for phone, name in read_symbols(table).items() if phone in modelled}
    else:
        names = _derived_names(meta, quiet, len(modelled))
    if names.keys() != modelled:
        meta.fail(f"the phones that are listed make {len(names)}, but final.mdl has {len(modelled)}")
    ids, plain = {name: phone for phone, name in names.items()}, Phones(names)
    silence = frozenset(phone for phone in names if plain.base_name(phone) in quiet | {"sil"})
    if (optional := ids.get(pause) or ids.get("sil")) is None:
        meta.fail(f"the silence phone {pause} is not among the phones")
    boundaries = {phone: PLACES.get(name[-2:], "nonword") for phone, name in names.items()}
    return Phones(names, silence, optional, boundaries, _read_odds(meta))


def _derived_names(meta: Description, quiet: set[str], count: int) -> dict[int, str]:
    """As MFA numbers them. Whether they mark their place in a word shows in their `count`."""
    listed = meta.values.get("phones")
    if not isinstance(listed, list | dict) or not all(
        isinstance(name, str) and name.isprintable() for name in listed
    ):
        meta.fail("there is no list of phones, nor a phones.txt beside it")
    spoken = sorted(set(listed) - quiet)
    names = [*sorted(quiet), *spoken]
    if len(names) != count:
        names = [name + mark for name in sorted(quiet) for mark in ("", *PLACES)]
        names += [name + mark for name in spoken for mark in PLACES]
    return dict(enumerate(map(composed, names), 1))


def _read_odds(meta: Description) -> PauseOdds:
    """Probabilities are rounded to two places, so 0 and 1 do not mean never and always."""
    chances = (meta.number(key, 0.5, 1) for key in ("silence_probability", "initial_silence_probability"))
    factors = (
        meta.number(key, 1) or 1.0 for key in ("final_silence_correction", "final_non_silence_correction")
    )
    return PauseOdds(*(min(max(chance, 0.01), 0.99) for chance in chances), *factors)
