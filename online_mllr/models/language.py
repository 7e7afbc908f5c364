"""A model that listens for what a language model or a grammar allows."""

import logging
from collections.abc import Sequence
from dataclasses import fields, replace
from itertools import pairwise
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from online_mllr._arrays import Ints
from online_mllr._version import __version__
from online_mllr.errors import InputError, OptionError
from online_mllr.formats import cache, zipped
from online_mllr.formats.files import PathLike
from online_mllr.formats.language import read_language
from online_mllr.formats.lexicon import english_path
from online_mllr.formats.new_words import read_new_words
from online_mllr.formats.optimiser import optimised
from online_mllr.formats.policy import get_policy
from online_mllr.graph.leaves import Leaf, Leaves, Ways, leaves_of, ways_of
from online_mllr.graph.lexicon import Lexicon
from online_mllr.graph.ngram_network import ngram_network
from online_mllr.graph.spelling import Speller
from online_mllr.language.histories import Histories
from online_mllr.language.ngrams import NgramModel
from online_mllr.models.model import Model
from online_mllr.search.look_ahead import Tree
from online_mllr.search.ngram import NgramNetwork, NgramSearch

_log = logging.getLogger(__name__)
_Model = TypeVar("_Model", bound=Model)

_FORMAT = 2  # of a cache entry; raise it whenever the same files would give other arrays
_WORTH_KEEPING = 1 << 18  # bytes of language model; a smaller one is prepared in a moment
_NEW_WORD_COST = 9.0  # one word in 8,000: as likely as the thousandth commonest of English


def with_language(
    model: _Model, lm: PathLike, lexicon: PathLike | None = None, add_words: PathLike | None = None
) -> _Model:
    """`lm` is an n-gram model, which is applied as the search goes, or a grammar, which is compiled."""
    key = _cache_key(model, Path(lm), lexicon, add_words)
    if key is None or (arrays := cache.fetch(key)) is None:
        if key is not None:
            _log.info(
                "Preparing %s for this model, which happens once and takes some seconds.", Path(lm).name
            )
        language = read_language(lm)
        if not isinstance(language, NgramModel):
            if add_words is not None:
                raise OptionError(
                    f"{lm} is a grammar, so --add-words has no place for words. Add them to it."
                )
            return model.with_graph(model.compiler(lexicon).decoding_graph(*language, optimised))
        language, leaves = _pronounced(model, language, str(lm), lexicon, add_words)
        arrays = _packed(ngram_network(model.with_context(), leaves.leaves, language), leaves.outputs)
        arrays["spelled"] = _spelled([] if model.acoustic.phones.mark_words else leaves.leaves)
        if key is not None:
            cache.keep(key, arrays)
    flat = arrays.pop("spelled").tolist()
    ends = [place for place, number in enumerate(flat) if number <= 0]
    spelled = [(-flat[end], tuple(flat[before + 1 : end])) for before, end in pairwise([-1, *ends])]
    network, words = _unpacked(arrays)
    return replace(model, search=NgramSearch(network), words=dict(enumerate(words)), spelled=spelled)


def _pronounced(
    model: Model, ngrams: NgramModel, name: str, lexicon: PathLike | None, add_words: PathLike | None
) -> tuple[NgramModel, Leaves]:
    speller = model.compiler(lexicon).speller
    added = {} if add_words is None else _added(model, add_words, speller.lexicon)
    if added:
        ngrams = ngrams.with_words(list(added), _NEW_WORD_COST)
    ways = ways_of(speller, ngrams.vocabulary, name, added)
    noises = [tuple(speller.phones(names)) for names in model.noises]
    return ngrams, leaves_of(model.acoustic.phones, ngrams.vocabulary, ways, noises)


def _added(model: Model, path: PathLike, lexicon: Lexicon) -> dict[str, Ways]:
    added: dict[str, Ways] = {}
    for line, word, ways in read_new_words(path, lexicon):
        try:
            added.setdefault(word, {}).update(
                *Speller(model.acoustic, Lexicon({word: ways})).pronounce([word])
            )
        except InputError as error:
            line.fail(
                f"{str(error).partition('. ')[0]}. Give a word's phones, or `WORD = WORDS IT SOUNDS LIKE`."
            )
    return added


def _cache_key(model: Model, lm: Path, lexicon: PathLike | None, add_words: PathLike | None) -> str | None:
    """None if the work is not worth keeping, or a file is a pipe, which can be read only once."""
    named = [None if path is None else Path(path) for path in (lm, lexicon, add_words)]
    if not all(zipped.is_file(path) for path in named if path) or (
        lm.exists() and lm.stat().st_size < _WORTH_KEEPING
    ):
        return None
    own = (
        []
        if lexicon
        else [path for path in (*model.lexicon_files(), english_path()) if path and zipped.is_file(path)]
    )
    acoustic = model.with_context()
    sounds = acoustic.transitions, acoustic.phones, acoustic.context, model.noises
    return cache.content_key(_FORMAT, __version__, get_policy().encoding, named, own, sounds)


def _spelled(leaves: Sequence[Leaf]) -> Ints:
    """Each one's phones, and then its word, negated."""
    return np.array(
        [number for leaf in leaves if leaf.output for number in (*leaf.phones, -leaf.output)], np.int32
    )


def _packed(network: NgramNetwork, words: Sequence[str]) -> dict[str, Any]:
    arrays = {field.name: getattr(network, field.name) for field in fields(network)}
    arrays |= arrays.pop("tree")._asdict() | arrays.pop("language")._asdict()
    return arrays | {"spellings": np.frombuffer("\n".join(words).encode(), np.uint8)}


def _unpacked(arrays: dict[str, Any]) -> tuple[NgramNetwork, list[str]]:
    tree, language = ([arrays.pop(name) for name in kind._fields] for kind in (Tree, Histories))
    words = arrays.pop("spellings").tobytes().decode().split("\n")
    arrays |= {name: int(arrays[name]) for name in ("order", "start")}
    return NgramNetwork(Tree(*tree), Histories(*language), **arrays), words
