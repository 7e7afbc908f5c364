"""The arcs that survive a search: all that lattices, alternatives and confidences need to know of it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from online_mllr._arrays import Floats, Ints
from online_mllr.kernels.jit import kernel

# As an arc of a graph, but between states at given frames. `acoustic` is scaled.
LINK = np.dtype(
    [("source", "i4"), ("target", "i4"), ("label", "i4"), ("word", "i4"), ("graph", "f4"), ("acoustic", "f4")]
)
END = -1  # the word of a link that bears a final cost

# Beside each step of a trail: its token's cost, and the next step that lost the same state in the same frame.
MARK = np.dtype([("cost", "i4"), ("rival", "u4")])
MOST_KEPT = 1 << 21  # steps; a search narrows the lattice's beam rather than keep more


@dataclass(frozen=True, eq=False)
class Trellis:
    """Links in the order of their sources, each to a later node. Paths lead from node 0 to the last one."""

    links: np.ndarray  # of LINK
    offsets: Ints  # (nodes + 1,) each node's first link

    @classmethod
    def from_arcs(
        cls,
        final_costs: Floats,
        *,
        sources: ArrayLike,
        targets: ArrayLike,
        labels: ArrayLike,
        words: ArrayLike,
        graph: ArrayLike,
        acoustic: ArrayLike,
    ) -> "Trellis":
        """From arcs in any order, between states of which 0 is the start.

        Only the costs of whole paths matter. If there is a cycle, arcs to lower states are left out.
        """
        finals, count, end = np.flatnonzero(final_costs < np.inf), np.size(sources), len(final_costs)
        links = np.zeros(count + len(finals), LINK)
        for name, column in zip(
            LINK.names or (), (sources, targets, labels, words, graph, acoustic), strict=True
        ):
            links[name][:count] = column
        last = links[count:]
        last["source"], last["target"], last["word"], last["graph"] = finals, end, END, final_costs[finals]
        for ends in (links["source"][:count], links["target"][:count]):
            if count and not 0 <= ends.min() <= ends.max() < end:
                raise ValueError("An arc leaves or enters a state that has no final cost.")
        ordered, offsets = np.empty_like(links), np.zeros(end + 2, np.int64)
        if not _sort(links, ordered, offsets):
            _sort(links[links["source"] < links["target"]], ordered, offsets)
        return cls(ordered[: offsets[-1]], offsets)

    def regrets(self) -> Floats:
        """What taking each link adds to the cheapest way from its source to the end. Infinite at dead ends."""
        return _regrets(self.links, len(self.offsets) - 1)


@kernel
def _sort(links: np.ndarray, ordered: np.ndarray, offsets: Ints) -> bool:
    """Number the nodes breadth first, which is nearly by time. False if a cycle prevents it."""
    nodes = len(offsets) - 1
    waiting, first = np.zeros(nodes, np.int32), np.full(nodes, -1, np.int32)
    following = np.empty(len(links), np.int32)
    for i in range(len(links)):
        waiting[links[i]["target"]] += 1
        following[i], first[links[i]["source"]] = first[links[i]["source"]], i
    if waiting[0]:
        return False
    queue, number = np.empty(nodes, np.int32), np.full(nodes, nodes - 1, np.int32)
    queued = count = 0
    for node in range(nodes - 1):
        queue[queued] = node
        queued += waiting[node] == 0
    waiting[nodes - 1] += 1  # so that it stays the last
    for place in range(nodes - 1):
        if place == queued:
            return False
        number[queue[place]] = place
        i = first[queue[place]]
        while i >= 0:
            ordered[count], target = links[i], links[i]["target"]
            ordered[count]["source"] = place
            waiting[target] -= 1
            queue[queued] = target
            queued += waiting[target] == 0
            count, i = count + 1, following[i]
        offsets[place + 1] = count
    offsets[nodes] = count
    for i in range(count):
        ordered[i]["target"] = number[ordered[i]["target"]]
    return True


@kernel
def _regrets(links: np.ndarray, nodes: int) -> Floats:
    rest, regrets = np.full(nodes, np.inf), np.empty(len(links))
    rest[nodes - 1] = 0.0
    for i in range(len(links) - 1, -1, -1):
        link = links[i]
        regrets[i] = rest[link["target"]] + np.float64(link["graph"] + link["acoustic"])
        rest[link["source"]] = min(rest[link["source"]], regrets[i])
    for i in range(len(links)):
        if regrets[i] < np.inf:
            regrets[i] -= rest[links[i]["source"]]
    return regrets


@kernel
def keep_near(trail: np.ndarray, marks: np.ndarray, ends: Ints, slacks: Ints) -> int:
    """Drop the steps that are on no path to one of the places `ends` within its slack of the best path there.

    `trail` has a field `previous`, which names an earlier step that won its state; step 0 is the start.
    Moves `ends` to their new places, and returns the new length.
    """
    room = np.zeros(len(trail), np.int32)  # one more than the slack, and later the new place
    pending = np.zeros(len(trail), np.bool_)
    for i in range(len(ends)):
        room[ends[i]], pending[ends[i]] = slacks[i] + 1, True
    place = len(trail) - 1
    while place > 0:
        following = place - 1
        if pending[place]:
            pending[place], step = False, np.int64(place)
            while step:
                left = room[place] - (np.int64(marks[step]["cost"]) - marks[place]["cost"])
                source = np.int64(trail[step]["previous"])
                room[step] = max(left, 0)
                if left > room[source]:
                    room[source], pending[source] = left, True
                    following = max(following, int(source))  # an epsilon arc may come from a later step
                step = np.int64(marks[step]["rival"])
        place = following
    kept = np.empty(len(trail), np.uint32)
    length, kept[0], room[0] = 1, 0, 0
    for place in range(1, len(trail)):
        if room[place]:
            room[place], kept[length] = length, place
            length += 1
    for place in kept[:length]:  # before any step moves, since chains pass through those that are dropped
        rival = marks[place]["rival"]
        while rival and not room[rival]:
            rival = marks[rival]["rival"]
        marks[place]["rival"] = room[rival]
    for place in range(1, length):
        trail[place], marks[place] = trail[kept[place]], marks[kept[place]]
        trail[place]["previous"] = room[trail[place]["previous"]]
    for i in range(len(ends)):
        ends[i] = room[ends[i]]
    return length


@kernel
def winners_of(marks: np.ndarray) -> Ints:
    """For each step, the one that won its state, which may be itself."""
    winners = np.arange(len(marks))
    for place in range(len(marks)):
        if marks[place]["rival"]:
            winners[marks[place]["rival"]] = -1
    for place in range(len(marks)):
        step = marks[place]["rival"] if winners[place] == place else 0
        while step:
            winners[step], step = place, marks[step]["rival"]
    return winners
