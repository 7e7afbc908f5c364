import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from online_mllr.search.graph import Graph
from online_mllr.search.rivals import split_graph


def paths_of(graph, state, arcs_left):
    """Every short path to a final state, as its labels, its words and its cost."""
    if np.isfinite(graph.final_costs[state]):
        yield (), (), float(graph.final_costs[state])
    for label, word, cost, target in graph.arcs[graph.offsets[state] : graph.offsets[state + 1]].tolist():
        for labels, words, rest in paths_of(graph, target, arcs_left - 1) if arcs_left else ():
            yield (label, *labels), (word,) * bool(word) + words, cost + rest


@given(st.integers(0, 10000))
def test_each_path_is_in_the_half_that_its_words_choose(seed):
    random = np.random.default_rng(seed)
    graph = Graph.from_arcs(
        1,
        [np.inf, 2, np.inf, 1],
        sources=np.arange(9) % 4,
        targets=random.integers(4, size=9),
        labels=np.arange(9),
        words=random.choice([0, 0, 1, 2], 9),
        costs=random.integers(5, size=9),
    )
    everything = sorted(paths_of(graph, graph.start, 5))
    for said in {words for _, words, _ in everything if len(words) < 3}:
        right, wrong = (sorted(paths_of(half, half.start, 5)) for half in split_graph(graph, said))
        assert right == [path for path in everything if path[1] == said]
        assert wrong == [path for path in everything if path[1] != said]
    assert split_graph(graph, [1, 3]) is None
