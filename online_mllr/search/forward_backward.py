"""Forward-backward with a beam: how likely each pdf is at each frame, over all paths through a graph."""

from collections import defaultdict

import numpy as np

from online_mllr._arrays import Floats, Ints
from online_mllr.acoustic.posteriors import Posteriors
from online_mllr.errors import InputError
from online_mllr.kernels.jit import kernel
from online_mllr.search.graph import Graph

_SMALLEST_POSTERIOR = 1e-7
_FIRST_TOKENS_A_FRAME = 128
_MOST_TOKENS = 1 << 27

# Each state's first arc; each arc's target, column and log probability.
_Arcs = tuple[Ints, Ints, Ints, Floats]
_Tokens = tuple[Ints, Ints, Floats]  # the first token after each number of frames; each token's state and α


def forward_backward(
    graph: Graph, columns: Ints, scores: Floats, beam: float
) -> tuple[Posteriors, float] | None:
    """The posteriors of the columns of `scores` (T, K), and the log likelihood; None if no path in the beam ends.

    `columns` gives the column of each label. The graph's epsilon arcs must form no cycle.
    """
    graph = _without_epsilons(graph)
    labelled = columns[graph.arcs["label"]].astype(np.int64)
    arcs = (graph.offsets, graph.arcs["target"].astype(np.int64), labelled, -graph.arcs["cost"].astype(float))
    scores, room = np.ascontiguousarray(scores, np.float64), _FIRST_TOKENS_A_FRAME * (len(scores) + 1)
    while True:
        room = min(room, _MOST_TOKENS)
        tokens = (np.zeros(len(scores) + 2, np.int64), np.empty(room, np.int32), np.empty(room))
        if _forward(arcs, graph.start, scores, float(beam), tokens):
            break
        if room == _MOST_TOKENS:
            raise InputError(
                "the alignment ran out of room. Cut the recording into utterances, or lower the beam."
            )
        room *= 4
    last = slice(*tokens[0][-2:])
    betas = np.full(graph.num_states, -np.inf)
    betas[tokens[1][last]] = -graph.final_costs[tokens[1][last]]
    total = float(np.logaddexp.reduce(tokens[2][last] + betas[tokens[1][last]]))
    if not np.isfinite(total):
        return None
    posteriors = np.zeros_like(scores)
    _backward(arcs, scores, tokens, betas, total, posteriors)
    frames, ids = np.nonzero(posteriors > _SMALLEST_POSTERIOR)
    return Posteriors(frames, ids, posteriors[frames, ids]), total


def _without_epsilons(graph: Graph) -> Graph:
    """Each state takes over the arcs and the final costs of those that it reaches without a frame."""
    leaving: list[list[tuple[int, int, float]]] = [[] for _ in range(graph.num_states)]
    for source, (label, _, cost, target) in zip(graph.sources.tolist(), graph.arcs.tolist(), strict=True):
        leaving[source].append((target, label, cost))
    arcs, finals = [], np.full(graph.num_states, -np.inf)
    for origin in range(graph.num_states):
        reached = {origin: 0.0}
        while reached:
            onward: dict[int, float] = defaultdict(lambda: -np.inf)
            for state, score in reached.items():
                finals[origin] = np.logaddexp(finals[origin], score - float(graph.final_costs[state]))
                for target, label, cost in leaving[state]:
                    if label:
                        arcs.append((origin, target, label, cost - score))
                    else:
                        onward[target] = np.logaddexp(onward[target], score - cost)
            reached = onward
    sources, targets, labels, costs = np.reshape(arcs, (-1, 4)).T
    return Graph.from_arcs(
        graph.start, -finals, sources=sources, targets=targets, labels=labels, words=0, costs=costs
    )


@kernel
def _forward(arcs: _Arcs, start: int, scores: Floats, beam: float, tokens: _Tokens) -> bool:
    """Returns whether the tokens had room."""
    offsets, targets, columns, log_probs = arcs
    firsts, states, alphas = tokens
    sums, reached = np.full(len(offsets), -np.inf), np.empty(len(offsets), np.int64)
    states[0], alphas[0], firsts[1] = start, 0.0, 1
    for frame in range(len(scores)):
        count, best = 0, -np.inf
        for token in range(firsts[frame], firsts[frame + 1]):
            for arc in range(offsets[states[token]], offsets[states[token] + 1]):
                score, target = alphas[token] + log_probs[arc] + scores[frame, columns[arc]], targets[arc]
                if score > -np.inf:
                    if sums[target] == -np.inf:
                        reached[count] = target
                        count += 1
                    sums[target] = np.logaddexp(sums[target], score)
                    best = max(best, sums[target])
        end = firsts[frame + 1]
        if end + count > len(states):
            return False
        for place in range(count):
            state = reached[place]
            if sums[state] >= best - beam:
                states[end], alphas[end] = state, sums[state]
                end += 1
            sums[state] = -np.inf
        firsts[frame + 2] = end
    return True


@kernel
def _backward(
    arcs: _Arcs, scores: Floats, tokens: _Tokens, later: Floats, total: float, posteriors: Floats
) -> None:
    """`later` (S,) holds β after the last frame, and -inf for the states that the beam dropped."""
    offsets, targets, columns, log_probs = arcs
    firsts, states, alphas = tokens
    betas = np.full(len(later), -np.inf)
    for frame in range(len(scores) - 1, -1, -1):
        for token in range(firsts[frame], firsts[frame + 1]):
            state = states[token]
            for arc in range(offsets[state], offsets[state + 1]):
                score = log_probs[arc] + scores[frame, columns[arc]] + later[targets[arc]]
                if score > -np.inf:
                    betas[state] = np.logaddexp(betas[state], score)
                    posteriors[frame, columns[arc]] += np.exp(alphas[token] + score - total)
        for token in range(firsts[frame + 1], firsts[frame + 2]):
            later[states[token]] = -np.inf
        betas, later = later, betas
