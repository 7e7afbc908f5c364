"""What the n-gram search may hear: each pronunciation of each word, pauses and noises, and the end."""

import logging
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from online_mllr.acoustic.hmms import Phones
from online_mllr.errors import InputError
from online_mllr.graph.lexicon import listing
from online_mllr.graph.prefix_tree import ENDING, NOTHING
from online_mllr.graph.spelling import Speller, Ways
from online_mllr.language.ngrams import END, START

_log = logging.getLogger(__name__)

_NOISE_COST = 3.0  # about what PocketSphinx asks, in the n-gram's units
_UNKNOWN = ("<unk>", "!!unk")  # stand for all other words, so their want of a pronunciation is no news


class Leaf(NamedTuple):
    """One pronunciation of a word."""

    phones: tuple[int, ...]
    word: int  # its place in the n-gram's vocabulary; NOTHING for a filler, which leaves the history as it is
    cost: float  # beyond the n-gram's
    output: int  # the word that it writes, or 0


class Leaves(NamedTuple):
    leaves: list[Leaf]
    outputs: list[str]  # the first is empty


def ways_of(speller: Speller, vocabulary: Sequence[str], name: str) -> dict[str, Ways]:
    """The words of the language model `name` that can be said. A warning names the others."""
    words = [word for word in vocabulary if word not in (START, END)]
    unknown, source = set(speller.unknown(words)), speller.lexicon.name
    known = [word for word in words if word not in unknown]
    if not known:
        raise InputError(
            f"{name}: none of its words ({listing(sorted(words))}) is in {source}, in the model's phones. "
            "Give a --lexicon that has them."
        )
    if named := sorted(word for word in unknown if word.lower() not in _UNKNOWN):
        _log.warning("%s: left out for want of a pronunciation in %s: %s.", name, source, listing(named))
    return dict(zip(known, speller.pronounce(known), strict=True))


def leaves_of(
    phones: Phones,
    vocabulary: Sequence[str],
    ways: Mapping[str, Ways],
    noises: Iterable[tuple[int, ...]] = (),
) -> Leaves:
    """`noises` are the phones of each filler besides the optional silence."""
    chance = phones.pause_odds.usual if (pause := phones.optional_silence) else 0.0
    unpaused = -math.log(1 - chance)
    fillers = dict.fromkeys(noises, _NOISE_COST)
    fillers |= {(pause,): max(-math.log(chance) - unpaused, 0.0)} if pause else {}
    leaves = [Leaf(sounds, NOTHING, cost, 0) for sounds, cost in fillers.items()]
    leaves.append(Leaf(ENDING, vocabulary.index(END) if END in vocabulary else NOTHING, 0.0, 0))
    outputs = {"": 0}
    for place, word in enumerate(vocabulary):
        for sounds, (cost, output) in ways.get(word, {}).items():
            leaves.append(Leaf(sounds, place, cost + unpaused, outputs.setdefault(output, len(outputs))))
    return Leaves(leaves, list(outputs))
