"""A Kaldi model directory as its scripts leave it. What has to be assumed is said, in a warning."""

import logging
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from online_mllr.acoustic.hmms import PLACES, AcousticModel, Phones
from online_mllr.acoustic.mixtures import Mixtures
from online_mllr.acoustic.transitions import Transitions
from online_mllr.errors import InputError
from online_mllr.formats.conf import Setting
from online_mllr.formats.gaussians import with_extras
from online_mllr.formats.kaldi.mdl import read_mdl
from online_mllr.formats.kaldi.settings import Folder
from online_mllr.formats.openfst import read_fst
from online_mllr.formats.text import read_keyed, read_symbols, read_text
from online_mllr.formats.zipped import is_file
from online_mllr.search.graph import Graph

_log = logging.getLogger(__name__)

SILENCE_NAMES = {"sil", "sp", "spn", "nsn", "lau", "noise", "laughter", "oov", "<unk>", "!sil"}


def find_graph(directory: Path) -> Path | None:
    """The model's own graph folder: `graph`, or else the only one named `graph_...`."""
    if (found := _first([directory / "graph", directory], "HCLG.fst")) is not None:
        return found.parent
    others = sorted(directory.glob("graph*/HCLG.fst"))
    return others[0].parent if len(others) == 1 else None


def graph_file(path: Path) -> Path:
    """A graph may be named by its folder, on disk or in a zip, or by its file."""
    return path / "HCLG.fst" if path.is_dir() or is_file(path / "HCLG.fst") else path


def read_graph(file: Path, transitions: Transitions) -> tuple[Graph, dict[int, str]]:
    """An HCLG.fst and the words.txt beside it. Every label in the result is checked."""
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
    transitions, mixtures, twin = read_gaussians(file)
    folders = [file.parent] if graph_folder is None else [file.parent, graph_folder]
    return AcousticModel(transitions, mixtures, _read_phones(folders), twin)


def read_gaussians(file: Path) -> tuple[Transitions, Mixtures, Mixtures | None]:
    """What the .mdl `file` holds, and the speaker-independent twin beside it, if any."""
    transitions, mixtures = read_mdl(file)
    folder, twin = Folder(file.parent), None
    _warn_of_other_models(folder, file)
    option = "online-alignment-model" if file.stem == "final" else ""
    if twin_file := folder.first(f"{file.stem}.alimdl") or folder.named(option, f"{file.stem}.oalimdl"):
        twin = with_extras(read_mdl(twin_file)[1], twin_file)
        if twin.dim != mixtures.dim or not np.array_equal(twin.offsets, mixtures.offsets):
            raise InputError(
                f"{twin_file}: its Gaussians are not those of {file.name}. Copy both from one run."
            )
    return transitions, with_extras(mixtures, file), twin


def _warn_of_other_models(folder: Folder, file: Path) -> None:
    for option, usual in (("model", ()), ("rescore-model", ("final.rescore_mdl",))):
        name = Path(folder.online[option].value).name if option in folder.online else None
        other = folder.first(*filter(None, (name, *usual)))
        if other and other != file and file.name == "final.mdl":
            _log.warning(
                "%s is not used: all is scored by %s. To use it, give it as --model.", other, file.name
            )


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
    online = Folder(folders[0]).online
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


def _first(folders: Iterable[Path], *names: str) -> Path | None:
    return next((path for folder in folders for name in names if is_file(path := folder / name)), None)
