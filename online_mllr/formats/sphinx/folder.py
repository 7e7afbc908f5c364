"""A Sphinx model's folder, which PocketSphinx takes as -hmm."""

from pathlib import Path
from typing import NamedTuple, NoReturn

import numpy as np

from online_mllr._arrays import Bools, Floats, Ints
from online_mllr.acoustic.hmms import PLACES, AcousticModel, PauseOdds, Phones
from online_mllr.acoustic.mixtures import Mixtures, scorable
from online_mllr.acoustic.tied import TiedMixtures
from online_mllr.acoustic.transitions import NO_PDF, Hmm, HmmState, Transitions
from online_mllr.acoustic.triphones import PLACE_ORDER, TriphoneTable, nearest_units
from online_mllr.errors import InputError
from online_mllr.formats.files import read_bytes
from online_mllr.formats.lexicon import english_path
from online_mllr.formats.sphinx import parameters
from online_mllr.formats.sphinx.features import read_frontend, with_initial_mean
from online_mllr.formats.sphinx.mdef import Definition, read_mdef
from online_mllr.formats.text import read_lines
from online_mllr.frontend.pipeline import FrontEnd

_SILENCE = "SIL"
_PAUSE_ODDS = PauseOdds(usual=0.75)  # so that each word costs a little, as in PocketSphinx
_UNCHANGED = ("mdef", "transition_matrices", "feat.params", "feature_transform", "noisedict", "README")


class Folder(NamedTuple):
    """Each phone of speech comes four times, marked as Kaldi marks its place in a word. Fillers are silence."""

    acoustic: AcousticModel
    frontend: FrontEnd
    fillers: dict[str, tuple[str, ...]]  # words that are never written, with their phones


def english_paths() -> tuple[Path, Path, Path]:
    """The model's folder, the dictionary and the trigram that the pocketsphinx package holds."""
    if (dictionary := english_path()) is None:
        raise InputError("The model en-us is not installed. Get it with: pip install 'online-mllr[english]'")
    return dictionary.with_name("en-us"), dictionary, dictionary.with_name("en-us.lm.bin")


def read_folder(folder: Path) -> Folder:
    mdef = read_mdef(folder / "mdef")
    if _SILENCE not in mdef.names:
        raise InputError(f"{folder / 'mdef'}: the model has no phone {_SILENCE}, which pauses need.")
    mdef.fillers[mdef.names.index(_SILENCE)] = True
    frontend, widths = read_frontend(folder)
    matrices, (phones, context) = _read_matrices(folder, mdef), _phones(mdef)
    hmms = {phone: matrices[mdef.matrices[context.bases[phone]]] for phone in phones.names}
    transitions = Transitions.untrained(hmms, context.states(hmms))
    speech = np.zeros(mdef.num_senones, bool)
    speech[transitions.states[~np.isin(transitions.states[:, 0], list(phones.silence)), 2]] = True
    acoustic = AcousticModel(
        transitions, _read_mixtures(folder, mdef, widths, speech), phones, context=context
    )
    return Folder(acoustic, frontend, _read_fillers(folder / "noisedict", mdef))


def stream_widths(mixtures: Mixtures) -> list[int]:
    return (
        np.diff(mixtures.mixing.tying.edges).tolist()
        if isinstance(mixtures, TiedMixtures)
        else [mixtures.dim]
    )


def folder_files(source: Path, mixtures: Mixtures, mean: Floats | None) -> dict[str, bytes]:
    """By name, the files of the model in `source` with other `mixtures`, and with the cepstra's `mean` as -cmninit."""
    files = {name: read_bytes(source / name) for name in _UNCHANGED if (source / name).is_file()}
    if mean is not None:
        files["feat.params"] = with_initial_mean(source / "feat.params", mean)
    if isinstance(mixtures, TiedMixtures):
        means, variances = map(mixtures.mixing.tying.side_by_side, (mixtures.means, mixtures.variances))
        weights = mixtures.pdf_weights
    else:
        shape = mixtures.num_pdfs, -1, mixtures.dim
        means, variances = mixtures.means.reshape(shape), mixtures.variances.reshape(shape)
        weights = mixtures.weights.reshape(mixtures.num_pdfs, 1, -1)
    for name, values in (("means", means), ("variances", variances)):
        files[name] = parameters.gaussians_bytes(values, stream_widths(mixtures))
    if (source / "sendump").exists():
        return files | {"sendump": parameters.sendump_bytes(weights)}
    return files | {"mixture_weights": parameters.mixture_weights_bytes(weights)}


def _phones(mdef: Definition) -> tuple[Phones, TriphoneTable]:
    silence = mdef.names.index(_SILENCE)
    marked = [
        (base, place)
        for base, filler in enumerate(mdef.fillers)
        for place in ([""] if filler else PLACE_ORDER)
    ]
    by_id = dict(enumerate(marked, 1))
    phones = Phones(
        {phone: mdef.names[base] + place for phone, (base, place) in by_id.items()},
        frozenset(phone for phone, (_, place) in by_id.items() if not place),
        1 + marked.index((silence, "")),
        {phone: PLACES.get(place, "nonword") for phone, (_, place) in by_id.items()},
        _PAUSE_ODDS,
    )
    bases = np.array([silence, *(base for base, _ in marked)])
    places = np.array([0, *(PLACE_ORDER.index(place or "_S") for _, place in marked)])
    units = nearest_units(mdef.triphones, mdef.fillers, silence)
    return phones, TriphoneTable(3, 1, None, bases, places, units, mdef.senones)


def _read_matrices(folder: Path, mdef: Definition) -> list[Hmm]:
    matrices = parameters.read_transitions(file := folder / "transition_matrices")
    if len(matrices) <= mdef.matrices.max() or matrices.shape[1] != mdef.senones.shape[1]:
        _mismatch(file, f"{len(matrices)} matrices of {matrices.shape[1]} states", "mdef")
    return [_hmm(matrix) for matrix in matrices]


def _hmm(matrix: Floats) -> Hmm:
    arcs = [tuple((to, chance) for to, chance in enumerate(row) if chance) for row in matrix.tolist()]
    return (*map(HmmState, range(len(arcs)), arcs), HmmState(NO_PDF, ()))


def _read_mixtures(folder: Path, mdef: Definition, widths: list[int], speech: Bools) -> Mixtures:
    means, own_widths = parameters.read_gaussians(folder / "means")
    if own_widths != widths:
        _mismatch(
            folder / "means", f"streams of {own_widths} dimensions", f"feat.params, which gives {widths}"
        )
    variances, own_widths = parameters.read_gaussians(folder / "variances")
    if variances.shape != means.shape or own_widths != widths:
        _mismatch(folder / "variances", "sizes", "means")
    variances = variances.clip(parameters.VARIANCE_FLOOR)
    if not scorable(means, variances):
        raise InputError(f"{folder}: its means or variances are far too large. Copy the model again.")
    books, size, dim = means.shape
    codebooks = _codebooks(folder / "means", books, mdef)
    weights = _read_weights(folder, (mdef.num_senones, len(widths), size))
    if books == mdef.num_senones and len(widths) == 1:
        flat = weights.ravel().astype(float), means.reshape(-1, dim), variances.reshape(-1, dim)
        return Mixtures(np.arange(books + 1) * size, *flat)
    return TiedMixtures.of(means, variances, np.cumsum([0, *widths]), codebooks, weights, speech)


def _codebooks(file: Path, books: int, mdef: Definition) -> Ints:
    """Each senone's: its own in a continuous model, its phone's in a tied one, or the only one."""
    if books == mdef.num_senones:
        return np.arange(books)
    codebooks = np.zeros(mdef.num_senones, int)
    if books == len(mdef.names):
        codebooks[mdef.senones] = mdef.bases[:, None]
    elif books != 1:
        _mismatch(
            file, f"{books} codebooks", f"mdef, with {len(mdef.names)} phones and {mdef.num_senones} senones"
        )
    return codebooks


def _read_weights(folder: Path, shape: tuple[int, int, int]) -> Floats:
    """As PocketSphinx does, it prefers a sendump."""
    dump, file = folder / "sendump", folder / "mixture_weights"
    if dump.exists():
        return parameters.read_sendump(dump, shape)
    if (weights := parameters.read_mixture_weights(file)).shape != shape:
        _mismatch(file, f"sizes {weights.shape}", f"mdef and means, which make {shape}")
    return weights


def _read_fillers(file: Path, mdef: Definition) -> dict[str, tuple[str, ...]]:
    fillers: dict[str, tuple[str, ...]] = dict.fromkeys(("<s>", "</s>", "<sil>"), (_SILENCE,))
    for line in read_lines(file) if file.exists() else ():
        word, *phones = line.fields
        if word.startswith(("##", ";;")):
            continue
        if not phones or not set(phones) <= set(mdef.names):
            line.fail(f"expected a filler and its phones, which mdef must have; found {line.text[:60]!r}.")
        fillers[word] = tuple(phones)
    return fillers


def _mismatch(file: Path, what: str, other: str) -> NoReturn:
    raise InputError(f"{file}: its {what} do not fit {other}. Use files of one and the same model.")
