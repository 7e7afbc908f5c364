"""What the n-gram search remembers of its paths: each arc taken, with its frame and the step before it.

For a lattice it also remembers the self-loops (as arc 0) and the moves that lost, and marks each step with its costs.
"""

import numpy as np

from online_mllr._arrays import Floats, Ints
from online_mllr.errors import InputError
from online_mllr.kernels.jit import kernel
from online_mllr.search.beam import UNIT, close_up, keep_path
from online_mllr.search.look_ahead import FIRST_PDF
from online_mllr.search.trellis import MARK as RIVALRY
from online_mllr.search.trellis import MOST_KEPT, keep_near

STEP = np.dtype([("arc", "u4"), ("frame", "u4"), ("previous", "u4")])
MARK = np.dtype([*RIVALRY.descr, ("node", "u4"), ("graph", "f4"), ("acoustic", "f4")])
_FIRST, _LONGEST = 1 << 17, 1 << 27  # steps
_WIDEST = 1e4  # of a lattice's beam, so that it fits a mark

_u = np.uint64  # an unsigned index spares numba's test for negative ones


class Trail:
    """Step 0 stands for the start. The tokens that methods take have a field `place`, which is their last step."""

    def __init__(self, lattice_beam: float | None) -> None:
        self.steps = np.empty(_FIRST, STEP)
        self.marks = None if lattice_beam is None else np.zeros(_FIRST, MARK)
        self._beam = int(min(lattice_beam or 0, _WIDEST) * UNIT)
        self.reset()

    def reset(self) -> None:
        self.length, self.slack = 1, self._beam

    def leading_to(self, place: int) -> np.ndarray:
        room = np.empty(self.length, STEP)
        return room[_trace_back(self.steps, place, room) :]

    def make_room(self, tokens: np.ndarray, steps: int) -> None:
        """For so many more `steps`. Drops those that the tokens have no use for, and moves their places."""
        if self.marks is None:
            self.length = _compact(self.steps, tokens, np.zeros(self.length, np.uint32))
        else:
            self.keep_near(tokens, np.zeros(len(tokens)))
            while self.length > MOST_KEPT and self.slack:
                self.slack = self.slack * 7 // 8
                self.keep_near(tokens, np.zeros(len(tokens)))
        while 2 * self.length + steps > len(self.steps):
            if len(self.steps) >= _LONGEST:
                raise InputError(
                    "The search ran out of room. Cut the recording into utterances, or lower --beam."
                )
            self.steps = np.resize(self.steps, 2 * len(self.steps))
            self.marks = None if self.marks is None else np.resize(self.marks, len(self.steps))

    def keep_near(self, tokens: np.ndarray, behind: Floats) -> None:
        """Keep the paths within the lattice's beam, to tokens that have used so much of it."""
        assert self.marks is not None
        ends, slacks = tokens["place"].astype(np.int64), (self.slack - behind * UNIT).astype(np.int64)
        self.length = keep_near(self.steps[: self.length], self.marks, ends, slacks)
        tokens["place"] = ends


@kernel
def record(sources: np.ndarray, count: int, trail: np.ndarray, length: int, frame: int) -> int:
    """Write the arcs that the sources came by to the trail. Returns its new length."""
    for i in range(count):
        token, step = sources[i], trail[_u(length)]
        step["arc"], step["frame"], step["previous"] = token["arc"], frame, token["place"]
        moved = token["arc"] != 0
        token["place"] += (length - token["place"]) * moved
        length += moved
    return length


@kernel
def mark(
    tokens: np.ndarray,
    nodes: np.ndarray,
    costs: Floats,
    shifts: tuple[float, float],
    trail: np.ndarray,
    marks: np.ndarray,
    length: int,
    frame: int,
) -> int:
    """Write a marked step for each of the new tokens. Returns the trail's new length.

    `shifts` is what has been taken off the tokens since their last steps, and off each of this frame's `costs`.
    """
    for i in range(len(tokens)):
        token, step, own = tokens[i], trail[_u(length + i)], marks[_u(length + i)]
        step["arc"], step["frame"], step["previous"] = token["arc"], frame, token["place"]
        own["cost"], own["rival"], own["node"] = token["cost"] * UNIT, 0, token["key"] >> _u(32)
        column = nodes[own["node"]]["column"]
        own["graph"] = (own["cost"] - marks[token["place"]]["cost"]) / UNIT + shifts[0] - costs[column]
        own["acoustic"] = costs[column] + shifts[1] if column >= FIRST_PDF else 0
        token["place"], token["arc"] = length + i, 0
    return length + len(tokens)


@kernel
def _trace_back(trail: np.ndarray, place: int, steps: np.ndarray) -> int:
    """Write the steps that led to `place` at the end of `steps`. Returns where they begin."""
    index = len(steps)
    while place:
        index -= 1
        steps[index] = trail[place]
        place = trail[place]["previous"]
    return index


@kernel
def _compact(trail: np.ndarray, live: np.ndarray, places: Ints) -> int:
    """Drop the steps that lead to no live token. `places` is zeroed scratch, one for each step."""
    for i in range(len(live)):
        keep_path(trail, live[i]["place"], places)
    length = close_up(trail, places)
    for i in range(len(live)):
        live[i]["place"] = places[live[i]["place"]]
    return length
