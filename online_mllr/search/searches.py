"""What may be said, and how the best of it is found. A model has one `Search`, which all its speakers share."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from online_mllr._arrays import Floats, Ints
from online_mllr.acoustic.posteriors import Posteriors
from online_mllr.acoustic.scoring import Scorer
from online_mllr.errors import InputError, OptionError
from online_mllr.search.forced import complete_path
from online_mllr.search.graph import Graph
from online_mllr.search.options import SearchOptions
from online_mllr.search.rivals import Contest, Token, split_graph
from online_mllr.search.trellis import Trellis
from online_mllr.search.viterbi import BestPath, Decoder, Network

_TABLE_FRAMES = 128  # scored at once
_WIDER = 2  # times the decoder's beam: the rival of a right path lies beyond the usual one


class Decoding(Protocol):
    """One utterance's scratch state, as in `Decoder`."""

    def reset(self, slowness: float = 0.0) -> None:
        """Begin an utterance, at the pace that `SearchOptions.paced` describes."""

    def favour(self, words: Ints, prior: float) -> None:
        """From the next utterance on, expect these word ids again. `prior` is how many words the n-gram is worth."""

    def advance(self, scorer: Scorer, features: Floats) -> None: ...

    def best_path(self, final: bool = True) -> BestPath: ...

    def trellis(self) -> Trellis:
        """Once, after the last frame, and only if the options gave a `lattice_beam`."""


class Search(ABC):
    """Its `str` tells a user its size."""

    used_words: Ints  # the ids of those that it can say
    used_pdfs: Ints  # those that it can reach

    @abstractmethod
    def decoder(self, options: SearchOptions) -> Decoding: ...

    def tables(self, scorer: Scorer, features: Floats, pdfs: Ints) -> Iterator[Floats]:
        """All the log likelihoods of features (T, D), in blocks (n, P), to judge the path of `pdfs` (T,) by."""
        for first in range(0, len(features), _TABLE_FRAMES):
            yield scorer.log_likelihoods(features[first : first + _TABLE_FRAMES])

    def token(
        self, scorer: Scorer, features: Floats, words: Sequence[int], options: SearchOptions
    ) -> Token | None:
        """The path of `words` for features (T, D) and its best rival, if near; InputError if it cannot say them."""
        raise OptionError("The best wrong words are found in a decoding graph. Name one with --graph.")


@dataclass(eq=False)
class GraphSearch(Search):
    graph: Graph
    pdfs: Ints  # of each transition id

    def __post_init__(self) -> None:
        words = self.graph.arcs["word"]
        self.used_words = np.unique(words[words != 0])
        self.used_pdfs = np.flatnonzero(np.bincount(self.pdfs[self.graph.arcs["label"]].clip(0)))

    def __str__(self) -> str:
        return f"{self.graph.num_states} states, {len(self.graph.arcs)} arcs, {len(self.used_words)} words"

    @cached_property
    def network(self) -> Network:
        return Network(self.graph, self.pdfs)

    def decoder(self, options: SearchOptions) -> Decoder:
        return Decoder(self.network, options)

    def token(
        self, scorer: Scorer, features: Floats, words: Sequence[int], options: SearchOptions
    ) -> Token | None:
        """A graph is too slow to search at each update, so the two paths stay as they are."""
        if (graphs := split_graph(self.graph, words)) is None:
            raise InputError("the graph cannot say these words")
        unpruned = SearchOptions(np.inf, graphs[0].num_states + 1, options.acoustic_scale)
        wider = SearchOptions(_WIDER * options.beam, _WIDER * options.max_active, options.acoustic_scale)
        paths, graph_costs = [], []
        for graph, search in zip(graphs, (unpruned, wider), strict=True):
            if (path := complete_path(Network(graph, self.pdfs), scorer, features, [search])) is None:
                return None
            paths.append(self.pdfs[path.alignment])
            score = scorer.gaussian_posteriors(features, Posteriors.of_alignment(paths[-1]))[1]
            graph_costs.append(path.cost / options.acoustic_scale + score)
        contest = Contest(paths[0], paths[1], graph_costs[0] - graph_costs[1])
        return Token(features, lambda _: contest)
