"""A Kaldi model directory as its scripts leave it. What has to be assumed is said, in a warning."""

import logging
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from online_mllr.acoustic.hmms import AcousticModel, Phones
from online_mllr.acoustic.transitions import Transitions
from online_mllr.errors import InputError
from online_mllr.formats.conf import Setting, fill, read_conf
from online_mllr.formats.gaussians import with_extras
from online_mllr.formats.kaldi.matrices import read_matrix_file
from online_mllr.formats.kaldi.mdl import read_mdl
from online_mllr.formats.openfst import read_fst
from online_mllr.formats.text import read_keyed, read_symbols, read_text
from online_mllr.frontend.cmvn import CmvnOptions
from online_mllr.frontend.context import DeltaOptions, SpliceOptions
from online_mllr.frontend.mfcc import MfccOptions
from online_mllr.frontend.pipeline import FrontEnd
from online_mllr.frontend.psf import PsfOptions
from online_mllr.search.graph import Graph

_log = logging.getLogger(__name__)

SILENCE_NAMES = {"sil", "sp", "spn", "nsn", "lau", "noise", "laughter", "oov", "<unk>", "!sil"}
PLACES = {"_B": "begin", "_E": "end", "_I": "internal", "_S": "singleton"}


def find_graph(directory: Path) -> Path | None:
    """The model's own graph folder: `graph`, or else the only one named `graph_...`."""
    if (found := _first([directory / "graph", directory], "HCLG.fst")) is not None:
        return found.parent
    others = sorted(directory.glob("graph*/HCLG.fst"))
    return others[0].parent if len(others) == 1 else None


def read_graph(path: Path, transitions: Transitions) -> tuple[Graph, dict[int, str]]:
    """A graph folder, or an HCLG.fst beside its words.txt. Every label in the result is checked."""
    file = path / "HCLG.fst" if path.is_dir() else path
    graph, words = read_fst(file), read_symbols(file.with_name("words.txt"))
    if not _fits(graph, transitions):
        raise InputError(
            f"{file}: this graph was built for another model. Build one for this model with `online-mllr graph`."
        )
    if missing := set(np.unique(graph.arcs["word"]).tolist()) - words.keys() - {0}:
        raise InputError(
            f"{file.with_name('words.txt')}: the graph's word {min(missing)} is missing. "
            "Use the words.txt that the graph was made with."
        )
    return graph, words


def _fits(graph: Graph, transitions: Transitions) -> bool:
    """Another model's transition ids are often in range, but then they change phone in the middle of one."""
    labels, targets, sources = graph.arcs["label"], graph.arcs["target"], graph.sources
    if labels.max(initial=0) > transitions.num_ids:
        return False
    onward = (labels > 0) & (targets != sources)
    next_phones = np.zeros(graph.num_states, int)
    next_phones[sources[onward]] = transitions.phones[labels[onward]]
    inside = onward & ~transitions.exits[labels] & (next_phones[targets] > 0)
    changes = transitions.phones[labels[inside]] != next_phones[targets[inside]]
    return bool(changes.sum() <= 0.1 * len(changes))


def read_acoustic(file: Path, graph_folder: Path | None) -> AcousticModel:
    """`file` is final.mdl; the phones are described beside it or beside the graph."""
    transitions, mixtures = read_mdl(file)
    twin = None
    if twin_file := _first([file.parent], f"{file.stem}.alimdl", f"{file.stem}.oalimdl"):
        twin = with_extras(read_mdl(twin_file)[1], twin_file)
        if twin.dim != mixtures.dim or not np.array_equal(twin.offsets, mixtures.offsets):
            raise InputError(
                f"{twin_file}: its Gaussians are not those of {file.name}. Copy both from one run."
            )
    folders = [file.parent] if graph_folder is None else [file.parent, graph_folder]
    return AcousticModel(transitions, with_extras(mixtures, file), _read_phones(folders), twin)


def read_frontend(directory: Path, dim: int) -> FrontEnd | None:
    """What makes the model's `dim` features from sound; None if that is beyond us."""
    lda_file, stats_file = _first([directory], "final.mat"), _first([directory], "global_cmvn.stats")
    lda = read_matrix_file(lda_file) if lda_file else None
    splice = deltas = None
    if lda is None:
        deltas = fill(DeltaOptions(), _settings(directory, "delta_opts", "conf/delta.conf") or {})
        width, copies = dim, deltas.delta_order + 1
    else:
        settings = _settings(directory, "splice_opts", "conf/splice.conf")
        if settings is None:
            _log.warning("%s has no splice_opts: assuming 4 frames on each side, as Kaldi does.", directory)
        splice = fill(SpliceOptions(), settings or {})
        width, copies = lda.shape[1], splice.width
    cepstra = _read_cepstra(directory, width // copies)
    if cepstra is None or cepstra.dim != width // copies or (lda is None and dim % copies):
        _log.warning(
            "%s: its MFCC, delta and splice options do not give the model's %d dimensions, so only features "
            "that are ready for the model can be used. Correct conf/mfcc.conf, delta_opts or splice_opts.",
            directory,
            dim,
        )
        return None
    if stats_file is None:
        _log.warning(
            "%s has no global_cmvn.stats, so --cmvn=online starts each speaker from nothing and the first words "
            "suffer. Make it with: matrix-sum scp:data/train/cmvn.scp global_cmvn.stats",
            directory,
        )
    stats = read_matrix_file(stats_file) if stats_file else None
    try:
        frontend = FrontEnd(cepstra, _read_cmvn(directory), stats, deltas, splice, lda)
    except InputError as error:
        raise InputError(f"{directory}: {error}") from None
    if frontend.dim != dim:
        raise InputError(
            f"{lda_file}: it gives {frontend.dim} dimensions, the model has {dim}. Copy both from one run."
        )
    return frontend


def _read_cepstra(directory: Path, count: int) -> MfccOptions | PsfOptions | None:
    if (settings := _settings(directory, "conf/psf.conf")) is not None:
        return fill(PsfOptions(), settings)
    if (settings := _settings(directory, "conf/mfcc.conf", "mfcc.conf")) is not None:
        return fill(MfccOptions(), settings)
    if recipe_conf := _first(directory.absolute().parents[1:2], "conf/mfcc.conf"):  # from RECIPE/exp/tri1
        _log.warning("%s has no conf/mfcc.conf: assuming its recipe's, %s.", directory, recipe_conf)
        return fill(MfccOptions(), read_conf(recipe_conf))
    if not 1 <= count <= 40:
        return None
    _log.warning(
        "%s has no conf/mfcc.conf: for audio, assuming %d cepstra at 16 kHz with --use-energy=false. "
        "Copy in the one that it was trained with.",
        directory,
        count,
    )
    return MfccOptions(use_energy=False, num_ceps=count, num_mel_bins=max(23, count))


def _read_cmvn(directory: Path) -> CmvnOptions:
    trained, online = _settings(directory, "cmvn_opts"), _settings(directory, "conf/online_cmvn.conf")
    if trained is None and online is None:
        _log.warning(
            "%s has no cmvn_opts: assuming that means are normalised and variances are not.", directory
        )
    return fill(CmvnOptions(), {**(trained or {}), **(online or {})}, ignore=["modulus", "ring-buffer-size"])


def _read_phones(folders: list[Path]) -> Phones:
    names_file = _first(folders, "phones.txt")
    names = read_symbols(names_file) if names_file else {}
    names = {phone: name for phone, name in names.items() if phone and not name.startswith("#")}
    ids = {name: phone for phone, name in names.items()} | {str(phone): phone for phone in names}
    phones = Phones(names, boundaries=_read_boundaries(folders, names))
    phones = replace(phones, silence=_read_silence(folders, phones))
    optional = _first(folders, "phones/optional_silence.txt", "phones/optional_silence.int")
    pause = ids.get(read_text(optional).strip()) if optional else min(phones.silence, default=None)
    return replace(phones, optional_silence=pause)


def _read_silence(folders: list[Path], phones: Phones) -> frozenset[int]:
    online = _settings(folders[0], "conf/online_decoding.conf") or {}
    file = _first(folders, "phones/silence.csl")
    if listed := Setting(read_text(file), str(file)) if file else online.get("silence-phones"):
        fields = listed.value.replace(":", " ").split()
        if not all(field.isdecimal() and len(field) < 10 for field in fields):
            raise InputError(f"{listed.place}: expected the numbers of the silence phones, as in 1:2:3.")
        return frozenset(map(int, fields))
    silence = frozenset(phone for phone in phones.names if phones.base_name(phone).lower() in SILENCE_NAMES)
    _log.warning(
        "%s has no phones/silence.csl: assuming that the silence phones are %s. Copy it from the lang directory.",
        folders[0],
        " ".join(sorted({phones.base_name(phone) for phone in silence})) or "none",
    )
    return silence


def _read_boundaries(folders: list[Path], names: Mapping[int, str]) -> dict[int, str]:
    file = _first(folders, "phones/word_boundary.int", "phones/word_boundary.txt")
    if file is None:
        return {phone: PLACES.get(name[-2:], "nonword") for phone, name in names.items()}
    ids = {name: phone for phone, name in names.items()}
    boundaries = {}
    for key, line in read_keyed(file).items():
        phone = int(key) if file.suffix == ".int" and key.isdecimal() and len(key) < 10 else ids.get(key)
        if phone is None or line.text not in ("nonword", *PLACES.values()):
            line.fail("expected a phone of the model and its place in a word, as in: 12 begin")
        boundaries[phone] = line.text
    return boundaries


def _settings(directory: Path, *names: str) -> dict[str, Setting] | None:
    file = _first([directory], *names)
    return None if file is None else read_conf(file)


def _first(folders: Iterable[Path], *names: str) -> Path | None:
    return next((path for folder in folders for name in names if (path := folder / name).is_file()), None)
