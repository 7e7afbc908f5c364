"""A graph folder as Kaldi's mkgraph.sh leaves it."""

from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from online_mllr.acoustic.hmms import Phones
from online_mllr.formats.files import PathLike, write_bytes
from online_mllr.formats.kaldi.model_folder import phone_files
from online_mllr.formats.openfst import encode_fst
from online_mllr.formats.text import write_symbols
from online_mllr.graph.compiler import DecodingGraph


def write_graph_folder(folder: PathLike, built: DecodingGraph, phones: Phones) -> None:
    files, words = phone_files(phones), built.words
    if not phones.mark_words:
        del files["phones/word_boundary.int"]
    names, ways = phones.names, built.pronunciations
    files["phones/align_lexicon.int"] = _lines((word, word, *way) for word, way in ways)
    files["phones/align_lexicon.txt"] = _lines((words[w], words[w], *map(names.get, way)) for w, way in ways)
    for name, text in files.items():
        write_bytes(Path(folder, name), text.encode())
    # With the old graph gone first, an interruption cannot pair it with the new words.
    with suppress(OSError):
        Path(folder, "HCLG.fst").unlink()
    write_symbols(Path(folder, "words.txt"), words)
    write_bytes(Path(folder, "HCLG.fst"), encode_fst(built.graph))


def _lines(rows: Iterable[tuple[object, ...]]) -> str:
    return "".join(" ".join(map(str, row)) + "\n" for row in rows)
