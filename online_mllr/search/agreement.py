"""How much of a lattice's probability agrees with each word of its best path.

Every path is aligned with those words by edit distance, all at once, as in Xu, Povey, Mangu and Zhu's minimum
Bayes risk decoding (2011). No times are needed, and agreement is judged just as errors are counted.
"""

import numpy as np

from online_mllr._arrays import Floats, Ints
from online_mllr.kernels.jit import inlined, kernel
from online_mllr.search.lattice import Lattice

_BAND = 16  # words on either side of a state's place among them; so time and memory grow linearly
_MATCH, _INSERT, _DELETE = range(3)


def word_posteriors(lattice: Lattice, words: Ints, acoustic_weight: float) -> Floats:
    """Of each of `words`, with the lattice's scaled acoustic costs times `acoustic_weight`."""
    posteriors = np.zeros(len(words))
    if len(lattice.arcs):
        scores = -(lattice.arcs["graph"] + acoustic_weight * lattice.arcs["acoustic"])
        shares = _shares(lattice.arcs, scores, lattice.num_states)
        _agree(lattice.arcs, shares, lattice.num_states, words.astype(np.int32), posteriors)
    return posteriors.clip(0, 1)


@kernel
def _shares(arcs: np.ndarray, scores: Floats, states: int) -> Floats:
    """Each arc's share of the probability that enters its target."""
    forward, shares = np.full(states, -np.inf), np.empty(len(arcs))
    forward[0] = 0.0
    for i in range(len(arcs)):
        shares[i] = forward[arcs[i]["source"]] + scores[i]
        forward[arcs[i]["target"]] = np.logaddexp(forward[arcs[i]["target"]], shares[i])
    for i in range(len(arcs)):
        shares[i] = np.exp(shares[i] - forward[arcs[i]["target"]])
    return shares


@kernel
def _agree(arcs: np.ndarray, shares: Floats, states: int, words: Ints, posteriors: Floats) -> None:
    """`distances[s, k]` is the mean edit distance from the paths into s to the first `lows[s] + k` words."""
    width = min(2 * _BAND, len(words)) + 1
    lows = np.full(states, -1)
    lows[0], lows[-1] = 0, len(words) + 1 - width
    distances, row = np.zeros((states, width)), np.empty(width)
    moves = np.empty((len(arcs), width), np.int8)
    for k in range(width):
        distances[0, k] = k
    for i in range(len(arcs)):
        source, target, word = arcs[i]["source"], arcs[i]["target"], arcs[i]["word"]
        if lows[target] < 0:  # the band follows the best alignment so far
            lows[target] = max(0, min(lows[source] + distances[source].argmin() + 1 - _BAND, lows[-1]))
        for k in range(width):
            count = lows[target] + k
            # A little more than a substitution, so that ties go to pairs of words.
            row[k], moves[i, k] = (
                _at(distances, source, count - lows[source]) + 1.00001 * (word != 0),
                _INSERT,
            )
            if word and count:
                paired = _at(distances, source, count - 1 - lows[source]) + (word != words[count - 1])
                if paired <= row[k]:
                    row[k], moves[i, k] = paired, _MATCH
            if k and row[k - 1] + 1 < row[k]:
                row[k], moves[i, k] = row[k - 1] + 1, _DELETE
            distances[target, k] += shares[i] * row[k]
    masses = np.zeros((states, width))
    masses[-1, -1] = 1.0
    for i in range(len(arcs) - 1, -1, -1):
        source, target, carried = arcs[i]["source"], arcs[i]["target"], 0.0
        for k in range(width - 1, -1, -1):
            carried += shares[i] * masses[target, k]
            if moves[i, k] != _DELETE:
                count = lows[target] + k - (moves[i, k] == _MATCH)
                if moves[i, k] == _MATCH and arcs[i]["word"] == words[count]:
                    posteriors[count] += carried
                masses[source, max(0, min(count - lows[source], width - 1))] += carried
                carried = 0.0


@inlined
def _at(distances: Floats, state: int, k: int) -> float:
    """Outside the band, each further word is one more error."""
    inside = max(0, min(k, distances.shape[1] - 1))
    return float(distances[state, inside] + abs(k - inside))
