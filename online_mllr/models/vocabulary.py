"""A model's graphs: for a transcript, for a list of words or phrases, and for a language model."""

import logging
from collections.abc import Iterable

from online_mllr.errors import InputError
from online_mllr.formats.arpa import read_arpa
from online_mllr.formats.files import PathLike
from online_mllr.formats.optimiser import optimised
from online_mllr.formats.text import composed
from online_mllr.graph.compiler import DecodingGraph, GraphCompiler
from online_mllr.graph.grammars import END, START, ngram_grammar, phrase_grammar
from online_mllr.graph.lexicon import listing
from online_mllr.models.model import Model

_log = logging.getLogger(__name__)


def with_vocabulary(model: Model, phrases: Iterable[str], lexicon: PathLike | None = None) -> Model:
    """`model`, listening for these words or phrases in any number and order. Its profiles stay valid.

    Pronunciations come from the file `lexicon`; without one, from the model's directory and then CMUdict.
    """
    return model.with_graph(phrases_graph(model.compiler(lexicon), phrases))


def phrases_graph(compiler: GraphCompiler, phrases: Iterable[str]) -> DecodingGraph:
    """A single string is taken as a list of words."""
    phrases = phrases.split() if isinstance(phrases, str) else phrases
    grammar, vocabulary = phrase_grammar(composed(phrase).split() for phrase in phrases)
    if not vocabulary:
        raise InputError("The vocabulary is empty. Give at least one word.")
    return compiler.decoding_graph(grammar, vocabulary, optimised)


def arpa_graph(compiler: GraphCompiler, path: PathLike) -> DecodingGraph:
    """Words without a pronunciation are left out, with a warning that names them."""
    ngrams, lexicon = read_arpa(path), compiler.lexicon
    words = {word for ngram in ngrams for word in ngram} - {START, END}
    unknown = set(lexicon.unknown(words))
    if unknown == words:
        raise InputError(
            f"{path}: none of its words ({listing(sorted(words))}) is in {lexicon.name}. "
            "Give a --lexicon that has them."
        )
    if named := sorted(word for word in unknown if word.lower() != "<unk>"):
        _log.warning(
            "%s: left out for want of a pronunciation in %s: %s.", path, lexicon.name, listing(named)
        )
    known = {ngram: costs for ngram, costs in ngrams.items() if unknown.isdisjoint(ngram)}
    return compiler.decoding_graph(*ngram_grammar(known), optimised)
