"""A search graph as flat arrays."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from online_mllr._arrays import Floats, Ints

# OpenFst's layout. `label` is a transition id, or 0 on an arc that takes no frame; `word` is 0 for none.
ARC = np.dtype([("label", "<i4"), ("word", "<i4"), ("cost", "<f4"), ("target", "<i4")])


@dataclass(frozen=True, eq=False)
class Graph:
    """State s owns arcs offsets[s] to offsets[s+1]. Costs are negative natural logarithms."""

    start: int
    final_costs: Floats  # (S,) infinite where a path may not end
    offsets: Ints  # (S+1,)
    arcs: np.ndarray  # of ARC

    @classmethod
    def from_arcs(
        cls,
        start: int,
        final_costs: ArrayLike,
        *,
        sources: ArrayLike,
        targets: ArrayLike,
        labels: ArrayLike,
        words: ArrayLike,
        costs: ArrayLike,
    ) -> "Graph":
        """From arcs in any order."""
        sources, final_costs = np.asarray(sources, np.int64), np.asarray(final_costs, np.float32)
        arcs = np.empty(len(sources), ARC)
        arcs["label"], arcs["word"], arcs["cost"], arcs["target"] = labels, words, costs, targets
        offsets = np.concatenate([[0], np.cumsum(np.bincount(sources, minlength=len(final_costs)))])
        return cls(start, final_costs, offsets, arcs[np.argsort(sources, kind="stable")])

    @property
    def num_states(self) -> int:
        return len(self.final_costs)

    @property
    def sources(self) -> Ints:
        """The state that each arc leaves."""
        return np.repeat(np.arange(self.num_states), np.diff(self.offsets))
