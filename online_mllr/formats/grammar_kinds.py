"""Which kind of grammar a file holds, by its content: the two that are read, and the rest by name."""

import re
import zlib
from contextlib import suppress

from online_mllr.errors import InputError
from online_mllr.formats.files import PathLike, open_input
from online_mllr.graph.draft import Draft

_HEAD = 1 << 16
_NGRAMS = rb"^[ \t]*\\data\\|\ATrie Language Model|\A.Darpa Trigram LM"
_JSGF = rb"^[ \t]*(#JSGF|grammar[ \t]+\S+[ \t]*;|public[ \t]*<\S+>\s*=)"
_SLF = rb"^[ \t]*(VERSION[ \t]*=|(N|NODES)[ \t]*=[ \t]*\d+\s+(L|LINKS)[ \t]*=|I=\d)"
_OTHERS = (
    (rb"\A\xd6\xfd\xb2\x7e", "an OpenFst graph, such as G.fst", "If it is an HCLG.fst, give its folder as --graph."),
    (rb"\Ammap lm ", "a KenLM binary", "Use the file that it was built from."),
    (rb"\A.{0,4}<ConstArpaLm>", "Kaldi's G.carpa", "Use the file that it was built from."),
    (rb"\ASRILM_BINARY_NGRAM", "an SRILM binary", "Convert it with: ngram -lm FILE -write-lm lm.arpa"),
    (rb"\A(Q?blmt|iARPA|qARPA)", "an IRSTLM model", "Convert it with: compile-lm --text=yes FILE lm.arpa"),
    (rb"^[ \t]*FSG_BEGIN", "a Sphinx FSG grammar", "Use the JSGF that it was made from."),
    (rb"<grammar[\s>]|\A#ABNF", "an SRGS grammar", "Rewrite its rules in JSGF."),
    (rb"^[ \t]*\$[\w.-]+\s*=|\A\s*\(\s*[\w$!<{\[]", "an HTK grammar for HParse", "Convert it with: HParse FILE wdnet"),
    (rb"\A\s*S[ \t]*:[ \t]*\w", "a Julius grammar", "Rewrite its rules in JSGF."),
    (rb'\A\s*\[\s*"', "a JSON list of phrases, as Vosk takes", "Write one on each line, and give that as --phrases."),
    (rb"\A\s*\d+[ \t]+\d+[ \t]+\S+.*\n\s*\d+\s", "an OpenFst graph as text", "Use the file that it was made from."),
)  # fmt: skip


def read_grammar(path: PathLike) -> tuple[Draft, list[str]] | None:
    """The graph and vocabulary of a JSGF or SLF file. None if it may be an n-gram model; other kinds raise."""
    head = _head(path)

    def shows(pattern: bytes) -> bool:
        return bool(re.search(pattern, head, re.MULTILINE))

    if shows(_NGRAMS) and not shows(rb"\A[iq]ARPA"):
        return None
    if shows(b"(?i)" + _JSGF):
        from online_mllr.formats.jsgf import read_jsgf

        return read_jsgf(path)
    if shows(_SLF):
        from online_mllr.formats.slf import read_slf

        return read_slf(path)
    for pattern, kind, cure in _OTHERS:
        if shows(pattern):
            raise InputError(
                f"{path}: this is {kind}, but --lm takes ARPA text, JSGF, SLF or a Sphinx binary. {cure}"
            )
    return None


def _head(path: PathLike) -> bytes:
    """The start, unzipped, and with ASCII as itself in any encoding."""
    with open_input(path) as stream:
        head = stream.read(_HEAD)
    with suppress(zlib.error):
        head = zlib.decompressobj(wbits=31).decompress(head, _HEAD)
    return head.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe").replace(b"\r", b"\n")
