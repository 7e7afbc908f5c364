"""What --lm names, told by its content: an n-gram model in any of its formats, or a grammar."""

import math

from online_mllr.formats.arpa import read_arpa
from online_mllr.formats.files import PathLike, open_input, rereadable
from online_mllr.formats.grammar_kinds import read_grammar
from online_mllr.formats.sphinx.language import is_sphinx_lm, read_sphinx_lm
from online_mllr.graph.draft import Draft
from online_mllr.language.ngrams import NgramModel

Grammar = tuple[Draft, list[str]]  # a graph of words, and its vocabulary


def read_language(path: PathLike, most: float = math.inf) -> NgramModel | Grammar:
    """A file that promises more than `most` n-grams is refused unread."""
    with open_input(path := rereadable(path)) as stream:
        if is_sphinx_lm(stream.read(32)):
            return read_sphinx_lm(path, most)
    return read_grammar(path) or read_arpa(path, most)
