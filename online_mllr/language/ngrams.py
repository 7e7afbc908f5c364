"""A back-off n-gram model as a trie in flat arrays, whatever file it came from."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from online_mllr._arrays import Floats, Ints
from online_mllr.errors import InputError

START, END = "<s>", "</s>"
_PIECE = 1 << 18  # n-grams that are worked on at once, to save memory


def check_size(source: object, count: int, most: float) -> None:
    """For readers. `most` is the most n-grams that are to be compiled into a graph."""
    if count > most:
        raise InputError(
            f"{source} has {count:,} n-grams, and a graph can be compiled from at most {most:,}. "
            "Give it to `decode`, `live` or `serve` as --lm: they need no graph."
        )


class Listed(NamedTuple):
    """The n-grams of one order, as a file lists them. Costs are negative natural logarithms."""

    words: Ints  # (n, order) places in the vocabulary, the earliest word first
    costs: Floats  # (n,) of the last word after the others
    backoffs: Floats  # (n,) of forgetting the first word, if the n-gram has no listed continuation


@dataclass(frozen=True, eq=False)
class NgramModel:
    """Node 0 is the empty n-gram and node 1 + w the unigram of word w. Longer ones follow, by parent and word."""

    vocabulary: Sequence[str]
    ends: Sequence[int]  # by order, from 0: the node after its last
    parents: Ints  # the node without its last word
    words: Ints  # that word
    costs: Floats
    backoffs: Floats
    shorter: Ints  # the longest node that remains when first words are dropped

    @classmethod
    def of(cls, vocabulary: Sequence[str], orders: Sequence[Listed]) -> "NgramModel":
        """Rows may come in any order. Pruning can leave an n-gram without its history, which is then added."""
        size = len(vocabulary)
        keys = [np.array([-1]), np.arange(size)]  # parent * size + word, so sorted throughout
        nodes = [1 + listed.words[:, 0].astype(np.int32) for listed in orders]
        for place in range(1, len(orders)):
            wanted = np.concatenate(nodes[place:], dtype=np.int64)
            wanted *= size
            wanted += np.concatenate([listed.words[:, place] for listed in orders[place:]])
            distinct, found = _distinct(wanted)
            found += sum(map(len, keys))
            nodes[place:] = np.split(found, np.cumsum([len(own) for own in nodes[place:-1]], dtype=int))
            keys.append(distinct)
            del wanted, distinct
        ends, key = np.cumsum([len(part) for part in keys]).tolist(), np.concatenate(keys)
        del keys
        costs, backoffs = np.full(len(key), np.nan, np.float32), np.zeros(len(key), np.float32)
        costs[: ends[1]] = np.inf
        for own, listed in zip(nodes, orders, strict=True):
            costs[own], backoffs[own] = listed.costs, listed.backoffs
        backoffs[ends[-2] :] = 0
        parents, words = (key // size).astype(np.int32), (key % size).astype(np.int32)
        model = cls(vocabulary, ends, parents, words, costs, backoffs, np.zeros(len(key), np.int32))
        for first, end in pairwise(ends[1:]):
            for start in range(first, end, _PIECE):
                model._link(key, np.arange(start, min(start + _PIECE, end)))
        return model

    def __len__(self) -> int:
        return len(self.costs) - 1

    def with_words(self, words: Sequence[str], cost: float) -> "NgramModel":
        """Each of them, new or not, costs at most `cost` as a unigram. The others stay as likely as they were."""
        places = {word: place for place, word in enumerate(dict.fromkeys([*self.vocabulary, *words]))}
        at, new = self.ends[1], np.arange(len(self.vocabulary), len(places))

        def opened(values: np.ndarray, filling: ArrayLike) -> np.ndarray:
            return np.insert(values, at, np.broadcast_to(filling, len(new)))

        parents, shorter = (
            opened(np.where(nodes < at, nodes, nodes + len(new)), 0) for nodes in (self.parents, self.shorter)
        )
        costs = opened(self.costs, np.inf)
        np.minimum.at(costs, [1 + places[word] for word in words], cost)
        ends = [1, *(end + len(new) for end in self.ends[1:])]
        return NgramModel(
            list(places), ends, parents, opened(self.words, new), costs, opened(self.backoffs, 0), shorter
        )

    def table(self) -> dict[tuple[str, ...], tuple[float, float]]:
        """Each n-gram's cost and back-off cost. Only for small models."""
        ngrams: list[tuple[str, ...]] = [()]
        for parent, word in zip(self.parents[1:].tolist(), self.words[1:].tolist(), strict=True):
            ngrams.append((*ngrams[parent], self.vocabulary[word]))
        costs = zip(self.costs[1:].tolist(), self.backoffs[1:].tolist(), strict=True)
        return dict(zip(ngrams[1:], costs, strict=True))

    def _link(self, keys: Ints, nodes: Ints) -> None:
        """Fill in `shorter` for the nodes of one order, and the costs of those that no file listed."""
        histories = self.parents[nodes]
        paid = np.zeros(len(nodes), np.float32)
        while len(nodes):
            paid += self.backoffs[histories]
            histories = self.shorter[histories]
            wanted = histories * np.int64(len(self.vocabulary)) + self.words[nodes]
            places = np.searchsorted(keys, wanted).clip(max=len(keys) - 1)
            found = keys[places] == wanted
            self.shorter[nodes[found]] = places[found]
            unlisted = found & np.isnan(self.costs[nodes])
            self.costs[nodes[unlisted]] = paid[unlisted] + self.costs[places[unlisted]]
            nodes, histories, paid = nodes[~found], histories[~found], paid[~found]


def _distinct(keys: Ints) -> tuple[Ints, Ints]:
    """As np.unique with its inverse, in half the memory. Sorts `keys`."""
    order = np.argsort(keys)
    keys.sort()
    new = np.ones(len(keys), bool)
    new[1:] = keys[1:] != keys[:-1]
    places = np.empty(len(keys), np.int32)
    places[order] = np.cumsum(new, dtype=np.int32) - 1
    return keys[new], places
