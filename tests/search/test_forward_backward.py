import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from online_mllr.search.forward_backward import forward_backward
from online_mllr.search.graph import Graph

COLUMNS = np.array([0, 0, 1, 2, 1])


def random_graph(rng, states=5, arcs=12):
    sources, targets = rng.integers(states, size=(2, arcs))
    labels = np.where((sources < targets) & (rng.random(arcs) < 0.5), 0, rng.integers(1, 5, arcs))
    finals = np.where(rng.random(states) < 0.5, rng.random(states), np.inf)
    return Graph.from_arcs(
        0, finals, sources=sources, targets=targets, labels=labels, words=0, costs=rng.random(arcs)
    )


def every_path(graph, scores, state, taken=(), score=0.0):
    if len(taken) == len(scores):
        yield taken, score - graph.final_costs[state]
    for label, _, cost, target in graph.arcs[graph.offsets[state] : graph.offsets[state + 1]].tolist():
        if not label:
            yield from every_path(graph, scores, target, taken, score - cost)
        elif len(taken) < len(scores):
            own = scores[len(taken), COLUMNS[label]] - cost
            yield from every_path(graph, scores, target, (*taken, COLUMNS[label]), score + own)


@given(st.integers(0, 10_000), st.integers(1, 4))
def test_posteriors_are_sums_over_every_path(seed, frames):
    rng = np.random.default_rng(seed)
    graph, scores = random_graph(rng), rng.normal(size=(frames, 3))
    expected = np.zeros_like(scores)
    for columns, score in every_path(graph, scores, 0):
        expected[np.arange(frames), columns] += np.exp(score)
    found = forward_backward(graph, COLUMNS, scores, np.inf)
    assert (found is None) == (not expected.any())
    if found:
        posteriors, dense = found[0], np.zeros_like(scores)
        dense[posteriors.frames, posteriors.ids] = posteriors.weights
        assert found[1] == pytest.approx(np.log(expected[0].sum()), abs=1e-5)
        np.testing.assert_allclose(dense, expected / expected[0].sum(), atol=1e-5)


def chain(states):
    steps = np.arange(states - 1)
    finals = np.append(np.full(states - 1, np.inf), 0)
    sources, targets = np.append(steps, steps), np.append(steps, steps + 1)
    return Graph.from_arcs(
        0, finals, sources=sources, targets=targets, labels=np.repeat([1, 2], states - 1), words=0, costs=0
    )


@pytest.mark.parametrize("beam", [20, np.inf])
def test_each_frame_sums_to_one_under_any_beam_and_as_the_tokens_outgrow_their_room(beam):
    posteriors, _ = forward_backward(
        chain(500), COLUMNS, np.random.default_rng(0).normal(size=(1000, 3)), beam
    )
    np.testing.assert_allclose(np.bincount(posteriors.frames, posteriors.weights), 1, atol=1e-6)


def test_the_beam_drops_a_path_that_falls_behind():
    scores = np.tile([0.0, -10, 0], (5, 1))
    assert forward_backward(chain(4), COLUMNS, scores, 100) is not None
    assert forward_backward(chain(4), COLUMNS, scores, 15) is None
