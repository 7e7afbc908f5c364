"""A model's graphs: for a transcript, for a list of words or phrases, and for a language model."""

from collections.abc import Iterable

from online_mllr._options import public
from online_mllr.errors import InputError
from online_mllr.formats.files import PathLike
from online_mllr.formats.language import read_language
from online_mllr.formats.optimiser import optimised
from online_mllr.formats.text import composed
from online_mllr.graph.compiler import DecodingGraph, GraphCompiler
from online_mllr.graph.grammars import ngram_grammar, phrase_grammar
from online_mllr.graph.leaves import ways_of
from online_mllr.language.ngrams import END, START, NgramModel
from online_mllr.models.model import Model

_MOST_COMPILED = 500_000  # n-grams


@public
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
    """Of any file that --lm takes. An n-gram's words that have no pronunciation are left out, with a warning."""
    language = read_language(path, _MOST_COMPILED)
    if isinstance(language, NgramModel):
        spoken = {START, END, *ways_of(compiler.speller, language.vocabulary, str(path))}
        language = ngram_grammar(
            {ngram: costs for ngram, costs in language.table().items() if spoken.issuperset(ngram)}
        )
    return compiler.decoding_graph(*language, optimised)
