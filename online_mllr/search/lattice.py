"""A lattice of words, and its best paths."""

import heapq
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from online_mllr._arrays import Floats, Ints
from online_mllr.kernels.jit import kernel
from online_mllr.search.viterbi import BestPath

# An arc owns the steps from `first` up to `end`. `acoustic` is scaled.
WORD_ARC = np.dtype(
    [
        ("source", "i4"),
        ("target", "i4"),
        ("word", "i4"),
        ("first", "i4"),
        ("end", "i4"),
        ("graph", "f8"),
        ("acoustic", "f8"),
    ]
)


@dataclass(frozen=True, eq=False)
class Lattice:
    """Arcs in the order of their sources, each to a later state. Paths lead from state 0 to the last one.

    The arcs into the last state say no word. As in Kaldi, an arc's steps and costs need not be its own word's:
    they are right over a whole path.
    """

    arcs: np.ndarray  # of WORD_ARC
    labels: Ints  # of each step: a transition id, or 0 if it takes no frame
    words: Ints  # of each step: the word that the graph gave there, or 0
    acoustic_scale: float

    @classmethod
    def without_paths(cls, acoustic_scale: float) -> "Lattice":
        return cls(np.empty(0, WORD_ARC), np.empty(0, np.int32), np.empty(0, np.int32), acoustic_scale)

    @classmethod
    def joined(cls, parts: Sequence["Lattice"]) -> "Lattice":
        """One after another, leaving out those without paths."""
        arcs, states, steps = [], 0, 0
        for part in parts:
            arcs.append(moved := part.arcs.copy())
            for name, shift in (("source", states), ("target", states), ("first", steps), ("end", steps)):
                moved[name] += shift
            states, steps = states + max(part.num_states - 1, 0), steps + len(part.labels)
        labels, words = (np.concatenate([getattr(p, name) for p in parts]) for name in ("labels", "words"))
        return cls(np.concatenate(arcs), labels, words, parts[0].acoustic_scale)

    @property
    def num_states(self) -> int:
        return int(self.arcs["target"].max(initial=-1)) + 1

    @cached_property
    def costs(self) -> Floats:
        return np.asarray(self.arcs["graph"] + self.arcs["acoustic"])

    def best_paths(self, count: int) -> list[BestPath]:
        """Up to `count`, cheapest first. No two have the same words."""
        if not len(self.arcs):
            return []
        rest = _costs_to_end(self.arcs, self.costs, self.num_states)
        regrets = (self.costs + rest[self.arcs["target"]] - rest[self.arcs["source"]]).tolist()
        offsets = np.searchsorted(self.arcs["source"], np.arange(self.num_states + 1)).tolist()
        targets = self.arcs["target"].tolist()
        found: list[list[int]] = []
        # A candidate follows a path that was found for some arcs, takes another, and goes on as cheaply as it can.
        queue = [(0.0, -1, 0, -1)]
        while queue and len(found) < count:
            regret, earlier, shared, turn = heapq.heappop(queue)
            path = [*found[earlier][:shared], turn] if found else []
            while choices := range(*offsets[(state := targets[path[-1]] if path else 0) : state + 2]):
                best = min(choices, key=regrets.__getitem__)
                for arc in choices:
                    if arc != best:
                        heapq.heappush(queue, (regret + regrets[arc], len(found), len(path), arc))
                path.append(best)
            found.append(path)
        return [self._path(path) for path in found]

    def _path(self, path: Sequence[int]) -> BestPath:
        arcs = self.arcs.take(path)
        steps = _spans(arcs["first"], arcs["end"])
        return BestPath.along(self.labels[steps], self.words[steps], float(self.costs[path].sum()), True)


def _spans(firsts: Ints, ends: Ints) -> Ints:
    """The numbers from each of `firsts` up to its end, one run after another."""
    sizes = ends - firsts
    return np.asarray(np.arange(sizes.sum()) + np.repeat(ends - np.cumsum(sizes), sizes))


@kernel
def _costs_to_end(arcs: np.ndarray, costs: Floats, states: int) -> Floats:
    rest = np.full(states, np.inf)
    rest[-1] = 0.0
    for i in range(len(arcs) - 1, -1, -1):
        rest[arcs[i]["source"]] = min(rest[arcs[i]["source"]], costs[i] + rest[arcs[i]["target"]])
    return rest
