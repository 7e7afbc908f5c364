"""A graph folder as Kaldi's mkgraph.sh leaves it."""

from contextlib import suppress
from pathlib import Path

from online_mllr.acoustic.hmms import Phones
from online_mllr.formats.files import PathLike, write_bytes
from online_mllr.formats.openfst import encode_fst
from online_mllr.formats.text import write_symbols
from online_mllr.graph.compiler import DecodingGraph


def write_graph_folder(folder: PathLike, built: DecodingGraph, phones: Phones) -> None:
    def write(name: str, rows: list[tuple[object, ...]]) -> None:
        text = "".join(" ".join(map(str, row)) + "\n" for row in rows)
        write_bytes(Path(folder, "phones", name), text.encode())

    names, words, ways = phones.names, built.words, built.pronunciations
    write_symbols(Path(folder, "phones.txt"), {0: "<eps>", **names})
    write("silence.csl", [(":".join(map(str, sorted(phones.silence))),)])
    write("align_lexicon.int", [(word, word, *way) for word, way in ways])
    write("align_lexicon.txt", [(words[word], words[word], *map(names.get, way)) for word, way in ways])
    if phones.optional_silence is not None:
        write("optional_silence.txt", [(names[phones.optional_silence],)])
    if set(phones.boundaries.values()) - {"nonword"}:
        write("word_boundary.int", sorted(phones.boundaries.items()))
    # With the old graph gone first, an interruption cannot pair it with the new words.
    with suppress(OSError):
        Path(folder, "HCLG.fst").unlink()
    write_symbols(Path(folder, "words.txt"), words)
    write_bytes(Path(folder, "HCLG.fst"), encode_fst(built.graph))
