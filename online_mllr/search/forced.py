"""Searching a whole utterance through a graph that it must finish, such as that of its transcript."""

from collections.abc import Iterable

from online_mllr._arrays import Floats
from online_mllr.acoustic.scoring import Scorer
from online_mllr.search.options import SearchOptions
from online_mllr.search.viterbi import BestPath, Decoder, Network


def complete_path(
    network: Network, scorer: Scorer, features: Floats, searches: Iterable[SearchOptions]
) -> BestPath | None:
    """The best path for features (T, D), by the first of the `searches` that reaches a final state, if any does."""
    for options in searches:
        decoder = Decoder(network, options)
        decoder.advance(scorer, features)
        if (path := decoder.best_path()).complete:
            return path
    return None
