"""A model that listens for what a language model or a grammar allows."""

import inspect
import logging
from collections.abc import Sequence
from dataclasses import fields, replace
from itertools import pairwise
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from online_mllr._version import __version__
from online_mllr.acoustic.hmms import AcousticModel
from online_mllr.formats import cache, zipped
from online_mllr.formats.files import PathLike
from online_mllr.formats.language import read_language
from online_mllr.formats.lexicon import english_path
from online_mllr.formats.optimiser import optimised
from online_mllr.formats.policy import get_policy
from online_mllr.graph.leaves import Leaves, leaves_of, ways_of
from online_mllr.graph.ngram_network import ngram_network
from online_mllr.kernels.cache import source_stamp
from online_mllr.language.histories import Histories
from online_mllr.language.ngrams import NgramModel
from online_mllr.models.model import Model
from online_mllr.search.look_ahead import Tree
from online_mllr.search.ngram import NgramNetwork, NgramSearch

_log = logging.getLogger(__name__)
_Model = TypeVar("_Model", bound=Model)

_WORTH_KEEPING = 1 << 18  # bytes of language model; a smaller one is prepared in a moment
_NEW_WORD_COST = 9.0  # one word in 8,000: as likely as the thousandth commonest of English


def with_language(model: _Model, lm: PathLike) -> _Model:
    """`lm` is an n-gram model, which is applied as the search goes, or a grammar, which is compiled.

    The model's added words join an n-gram; for a grammar, they only add pronunciations.
    """
    key = _cache_key(model, Path(lm))
    if key is not None and (arrays := cache.fetch(key)) is not None:
        return _with_arrays(model, arrays)
    if key is not None:
        _log.info("Preparing %s for this model, which happens once and takes some seconds.", Path(lm).name)
    language = read_language(lm)
    if not isinstance(language, NgramModel):
        return model.with_graph(model.compiler().decoding_graph(*language, optimised))
    if model.added:
        language = language.with_words(list(model.added), _NEW_WORD_COST)
    leaves = _leaves(model, language.vocabulary, str(lm))
    arrays = _arrays(model.with_context(), leaves, language)
    if key is not None:
        cache.keep(key, arrays)
    return _with_arrays(model, arrays)


def _leaves(model: Model, vocabulary: Sequence[str], name: str) -> Leaves:
    # Lexicons ignore case, so `IT = eye tee` would give that sound to the far likelier "it", unless both are listed.
    folded = {word.casefold() for word in model.added}
    alike = {word: () for word in vocabulary if word.casefold() in folded}
    speller = replace(model, added={**alike, **model.added}).compiler().speller
    noises = [tuple(speller.phones(names)) for names in model.fillers.values()]
    return leaves_of(model.acoustic.phones, vocabulary, ways_of(speller, vocabulary, name), noises)


def _cache_key(model: Model, lm: Path) -> str | None:
    """None if the work is not worth keeping, or a file is a pipe, which can be read only once."""
    if model.lexicon is None:
        lexicons = [
            path for path in (*model.lexicon_files(), english_path()) if path and zipped.is_file(path)
        ]
    else:
        lexicons = [Path(model.lexicon)]
    if not all(map(zipped.is_file, [lm, *lexicons])) or (lm.exists() and lm.stat().st_size < _WORTH_KEEPING):
        return None
    acoustic = model.with_context()
    sounds = acoustic.transitions, acoustic.phones, acoustic.context, model.fillers
    words = lm, lexicons, model.added, get_policy().encoding
    return cache.content_key(_code(type(model)), words, sounds)


def _code(family: type[Model]) -> list[bytes] | str:
    """Changes with any code that the arrays are made by; or with the release, if the source is not installed."""
    try:
        return [source_stamp(Path(inspect.getfile(each))) for each in (with_language, family)]
    except (OSError, UnicodeError):
        return __version__


def _arrays(acoustic: AcousticModel, leaves: Leaves, ngrams: NgramModel) -> dict[str, Any]:
    network = ngram_network(acoustic, leaves.leaves, ngrams)
    arrays = {field.name: getattr(network, field.name) for field in fields(network)}
    arrays |= arrays.pop("tree")._asdict() | arrays.pop("language")._asdict()
    # Where phones bear no marks, words are timed by their pronunciations: each one's phones, then its word negated.
    spoken = [] if acoustic.phones.mark_words else [leaf for leaf in leaves.leaves if leaf.output]
    spelled = np.array([number for leaf in spoken for number in (*leaf.phones, -leaf.output)], np.int32)
    return arrays | {
        "spelled": spelled,
        "outputs": np.frombuffer("\n".join(leaves.outputs).encode(), np.uint8),
    }


def _with_arrays(model: _Model, arrays: dict[str, Any]) -> _Model:
    words, flat = arrays.pop("outputs").tobytes().decode().split("\n"), arrays.pop("spelled").tolist()
    ends = [place for place, number in enumerate(flat) if number < 0]
    spelled = [(-flat[end], tuple(flat[before + 1 : end])) for before, end in pairwise([-1, *ends])]
    tree, language = ([arrays.pop(name) for name in kind._fields] for kind in (Tree, Histories))
    arrays |= {name: int(arrays[name]) for name in ("order", "start")}
    search = NgramSearch(NgramNetwork(Tree(*tree), Histories(*language), **arrays))
    return replace(model, search=search, words=dict(enumerate(words)), spelled=spelled)
