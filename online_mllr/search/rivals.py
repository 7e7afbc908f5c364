"""The right path and its best rival: from a graph split into the paths that say given words, and all others."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from online_mllr._arrays import Bools, Floats, Ints
from online_mllr.acoustic.mixtures import Mixtures
from online_mllr.search.graph import Graph


@dataclass(frozen=True, eq=False)
class Contest:
    right: Ints  # (T,) pdfs
    wrong: Ints  # (T,)
    handicap: float = 0.0  # what the graph adds to the wrong path's lead, in log likelihood


@dataclass(frozen=True, eq=False)
class Token:
    features: Floats  # (T, D) after any fMLLR transform
    contest: Callable[[Mixtures], Contest]  # under the means as they stand


def split_graph(graph: Graph, words: Sequence[int]) -> tuple[Graph, Graph] | None:
    """The right paths and the wrong ones, with their costs unchanged; None if the graph cannot say `words`.

    The states that a path may be in after the first k words are copied into layer k. A wrong word leads out
    of the layers and into the original graph.
    """
    layers, seeds, wordless = [], np.array([graph.start]), graph.arcs["word"] == 0
    for word in [*words, -1]:
        states = np.flatnonzero(_reachable(graph, seeds, wordless))
        arcs = graph.arcs[_arcs_of(graph, states)]
        layers.append((states, arcs, word))
        seeds = arcs["target"][arcs["word"] == word]
    if not np.isfinite(graph.final_costs[states]).any():
        return None
    firsts = np.cumsum([graph.num_states, *(len(states) for states, _, _ in layers)])
    for k, (_, arcs, word) in enumerate(layers):
        for layer, chosen in ((k, arcs["word"] == 0), (k + 1, arcs["word"] == word)):
            if chosen.any():
                arcs["target"][chosen] = firsts[layer] + layers[layer][0].searchsorted(arcs["target"][chosen])
    originals = np.concatenate([np.arange(graph.num_states), *(states for states, _, _ in layers)])
    start = graph.num_states + int(layers[0][0].searchsorted(graph.start))
    offsets = np.concatenate([[0], np.cumsum(np.diff(graph.offsets)[originals])])
    arcs = np.concatenate([graph.arcs, *(arcs for _, arcs, _ in layers)])
    finals, is_right = graph.final_costs[originals], np.arange(len(originals)) >= firsts[-2]
    right, wrong = (
        Graph(start, np.where(ends, finals, np.inf), offsets, arcs) for ends in (is_right, ~is_right)
    )
    return _trimmed(right, graph.num_states), wrong


def _trimmed(graph: Graph, first: int) -> Graph:
    """Only the states from `first` on that lead to a final state, so that a search needs no pruning."""
    arcs, sources = graph.arcs[graph.offsets[first] :], graph.sources[graph.offsets[first] :]

    def joined(start: int, kept: Bools | slice, tails: Ints, heads: Ints, chosen: Bools | slice) -> Graph:
        own = arcs[chosen]
        return Graph.from_arcs(
            start,
            graph.final_costs[kept],
            sources=tails[chosen],
            targets=heads[chosen],
            labels=own["label"],
            words=own["word"],
            costs=own["cost"],
        )

    backward = joined(graph.start, slice(None), arcs["target"], sources, slice(None))
    useful = _reachable(backward, np.flatnonzero(np.isfinite(graph.final_costs)), np.ones(len(arcs), bool))
    places = np.cumsum(useful) - 1
    return joined(
        int(places[graph.start]), useful, places[sources], places[arcs["target"]], useful[arcs["target"]]
    )


def _reachable(graph: Graph, seeds: Ints, allowed: Bools) -> Bools:
    """(S,) the states that the `allowed` arcs lead to from `seeds`, and those themselves."""
    reached = np.zeros(graph.num_states, bool)
    while len(seeds := np.unique(seeds[~reached[seeds]])):
        reached[seeds] = True
        arcs = _arcs_of(graph, seeds)
        seeds = graph.arcs["target"][arcs[allowed[arcs]]]
    return reached


def _arcs_of(graph: Graph, states: Ints) -> Ints:
    sizes = graph.offsets[states + 1] - graph.offsets[states]
    return np.asarray(np.arange(sizes.sum()) + np.repeat(graph.offsets[states + 1] - sizes.cumsum(), sizes))
