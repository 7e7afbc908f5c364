"""A graph under construction."""

from dataclasses import dataclass, field

import numpy as np

from online_mllr.search.graph import Graph

# Negative labels are marks. They take no frame, but keep apart paths that would otherwise sound alike,
# which determinisation needs. A finished graph has 0 in their place.
BACKOFF = -1  # an arc of the grammar that has no word
PADDING = -2  # a phone was read, and no window is complete yet
HOMOPHONE = -3  # and downward: tells apart pronunciations that are equal, or start another
SKIPPED = -(1 << 24)  # less a phone: its HMM was crossed without a frame

Arc = tuple[int, int, int, int, float]  # source, target, label, word, cost


@dataclass
class Draft:
    num_states: int = 1
    start: int = 0
    arcs: list[Arc] = field(default_factory=list)
    finals: dict[int, float] = field(default_factory=dict)  # the cost of ending in a state

    @classmethod
    def chain(cls, labels: list[int]) -> "Draft":
        """The one path that reads `labels`. Its words are their places, from 1."""
        arcs = [(place, place + 1, label, place + 1, 0.0) for place, label in enumerate(labels)]
        return cls(len(labels) + 1, 0, arcs, {len(labels): 0.0})

    @classmethod
    def of(cls, graph: Graph) -> "Draft":
        columns = [graph.arcs[name].tolist() for name in ("target", "label", "word", "cost")]
        finals = {state: cost for state, cost in enumerate(graph.final_costs.tolist()) if cost < np.inf}
        arcs = list(zip(graph.sources.tolist(), *columns, strict=True))
        return cls(graph.num_states, graph.start, arcs, finals)

    def add_states(self, count: int = 1) -> int:
        """Returns the first of them."""
        self.num_states += count
        return self.num_states - count

    def graph(self) -> Graph:
        finals = np.full(self.num_states, np.inf)
        finals[list(self.finals)] = list(self.finals.values())
        sources, targets, labels, words, costs = zip(*self.arcs, strict=True) if self.arcs else [()] * 5
        return Graph.from_arcs(
            self.start, finals, sources=sources, targets=targets, labels=labels, words=words, costs=costs
        )
