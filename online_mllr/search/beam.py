"""The kernels of the beam Viterbi search.

A token is one integer: its cost in the upper half and its place in the *trail* in the lower, so `min` picks
the better of two with their histories. The trail holds each arc taken and the place of the arc before it.
A frame is a few flat loops that count rather than branch, since a processor cannot predict a pruning test.
"""

from typing import NamedTuple

import numpy as np

from online_mllr._arrays import Floats, Ints
from online_mllr._jit import kernel
from online_mllr.acoustic.scoring import score_pdf

UNIT = 1 << 14  # integer steps in a cost of 1
CEILING = 1 << 28  # the largest single cost; a few of them still fit a token's upper half
EMPTY = np.iinfo(np.int64).max
PLACE = 0xFFFFFFFF  # a token's lower half
_MIN_ACTIVE = 20  # as in Kaldi: the beam widens rather than keep fewer tokens
_BEAM_SLACK = UNIT // 2
_BINS = 256
_RUN = 4  # most states have no more arcs than this

STATE = np.dtype([("first", "u4"), ("emitting", "u4"), ("epsilon", "u4")])  # emitting arcs come first
HOP = np.dtype([("target", "u4"), ("pdf", "u4"), ("cost", "i4")])
STEP = np.dtype([("arc", "u4"), ("previous", "u4")])
LIVE = np.dtype([("token", "i8"), ("state", "u4")], align=True)
MOVE = np.dtype([("token", "i8"), ("arc", "u4")], align=True)

_u = np.uint64  # an unsigned index spares numba's test for negative ones


class Workspace(NamedTuple):
    """One decoder's scratch arrays."""

    tokens: Ints  # by state: the best token of the frame in progress, or EMPTY
    live: np.ndarray  # of LIVE: the tokens of the last frame
    moves: np.ndarray  # of MOVE: the arcs that they may take
    reached: Ints  # the states that have a token in the frame in progress
    queue: Ints  # a ring of the states whose epsilon arcs are still to be followed
    queued: Ints  # by state: 1 while it is in the ring
    histogram: Ints

    @classmethod
    def of_size(cls, states: int, arcs: int) -> "Workspace":
        return cls(
            np.full(states, EMPTY),
            np.empty(states + 1, LIVE),
            np.empty(arcs + _RUN, MOVE),
            np.empty(states + 1, np.uint32),
            np.empty(1 << states.bit_length(), np.uint32),
            np.zeros(states, np.uint8),
            np.empty(_BINS + 1, np.int64),
        )


@kernel
def advance(
    states: np.ndarray,
    hops: np.ndarray,
    work: Workspace,
    trail: np.ndarray,
    scoring: tuple[Floats, Ints, Floats],
    table: Floats,
    limits: tuple[int, int, float],
    progress: tuple[int, int, int],
) -> tuple[int, int, int, int]:
    """Search the rows of `table` (T, P), computing with `scoring` the log likelihoods that are NaN.

    `progress` is (frame, live tokens, trail length). Returns it moved on, and the cost taken off all tokens.
    Stops early, after a whole frame, if the trail is full. Zero live tokens mean that no path goes on.
    """
    beam, max_active, scale = limits
    frame, live, length = progress
    removed = 0
    while frame < len(table) and live:
        best, width, next_width = _beam_widths(work, live, beam, max_active)
        moves = _list_moves(states, work, live, best + width)
        lowest = _score_moves(hops, work.moves[:moves], scoring, table, frame, scale, best)
        if length + moves >= len(trail):
            break
        reached, grown = _take_moves(hops, work, trail, length, moves, lowest + next_width)
        reached, grown = follow_epsilons(states, hops, work, trail, reached, grown, lowest + next_width)
        if grown == len(trail):
            break
        frame, live, length, removed = frame + 1, reached, grown, removed + best
    return frame, live, length, removed


@kernel
def _beam_widths(work: Workspace, live: int, beam: int, max_active: int) -> tuple[int, int, int]:
    """The best cost, how far above it tokens survive, and the same for the tokens that they beget."""
    tokens, histogram = work.live, work.histogram
    best = EMPTY
    for i in range(live):
        best = min(best, tokens[i]["token"])
    best >>= 32
    width = beam
    while True:
        histogram[:] = 0
        bins_per_step = (_BINS << 32) // width
        for i in range(live):
            above = min((tokens[i]["token"] >> 32) - best, width + 1)
            histogram[_u(min(above * bins_per_step >> 32, _BINS))] += 1
        if live - histogram[_BINS] >= min(_MIN_ACTIVE, max_active) or width >= CEILING:
            break
        width = min(2 * width, CEILING)
    kept = 0
    for index in range(_BINS):
        kept += histogram[index]
        if kept > max_active:
            width = (index + 1) * width // _BINS + 1
            return best, width, width + _BEAM_SLACK
    return best, width, width


@kernel
def _list_moves(states: np.ndarray, work: Workspace, live: int, cutoff: int) -> int:
    tokens, moves = work.live, work.moves
    count = 0
    for i in range(live):
        token, state = tokens[i]["token"], states[tokens[i]["state"]]
        first, arcs = state["first"], state["emitting"] * (token >> 32 < cutoff)
        for k in range(_RUN):  # too many, perhaps: the next token writes over them
            move = moves[_u(count + k)]
            move["token"], move["arc"] = token, first + k
        for k in range(_RUN, arcs):
            move = moves[_u(count + k)]
            move["token"], move["arc"] = token, first + k
        count += arcs
    return count


@kernel
def _score_moves(
    hops: np.ndarray,
    moves: np.ndarray,
    scoring: tuple[Floats, Ints, Floats],
    table: Floats,
    frame: int,
    scale: float,
    best: int,
) -> int:
    """Add each arc's costs to its token, less `best`. Returns the lowest cost."""
    scores = table[frame]
    factor, limit = np.float32(-scale * UNIT), np.float32(CEILING)
    lowest = EMPTY
    for i in range(len(moves)):
        hop = hops[moves[i]["arc"]]
        if np.isnan(scores[hop["pdf"]]):
            score_pdf(scoring[0], scoring[1], scoring[2], table, np.int64(hop["pdf"]), frame)  # type: ignore[arg-type]
        acoustic = np.int64(max(min(scores[hop["pdf"]] * factor, limit), -limit))
        token = moves[i]["token"] + ((hop["cost"] + acoustic - best) << 32)
        moves[i]["token"] = token
        lowest = min(lowest, token)
    return lowest >> 32


@kernel
def _take_moves(
    hops: np.ndarray, work: Workspace, trail: np.ndarray, length: int, count: int, cutoff: int
) -> tuple[int, int]:
    """Keep the best token that reaches each state. Returns how many states, and the trail's new length."""
    tokens, moves = work.tokens, work.moves
    kept = 0
    for i in range(count):
        token, arc = moves[i]["token"], moves[i]["arc"]
        moves[_u(kept)]["token"], moves[_u(kept)]["arc"] = token, arc
        kept += token >> 32 < cutoff
    reached = 0
    for i in range(kept):
        token, arc = moves[i]["token"], moves[i]["arc"]
        step, target = trail[_u(length + i)], hops[arc]["target"]
        step["arc"], step["previous"] = arc, token & PLACE
        rival = tokens[target]
        tokens[target] = min(rival, token & ~PLACE | length + i)
        work.reached[_u(reached)] = target
        reached += rival == EMPTY
    return reached, length + kept


@kernel
def follow_epsilons(
    states: np.ndarray,
    hops: np.ndarray,
    work: Workspace,
    trail: np.ndarray,
    count: int,
    length: int,
    cutoff: int,
) -> tuple[int, int]:
    """End a frame: spread the tokens of `count` reached states along epsilon arcs, and make them live.

    Returns how many, and the trail's new length. If that fills the trail, the last frame's tokens stay live.
    """
    tokens, reached, queue, queued = work.tokens, work.reached, work.queue, work.queued
    ring = len(queue) - 1
    head = tail = 0
    for i in range(count):
        queue[_u(tail)] = reached[i]
        tail += states[reached[i]]["epsilon"] > 0
    for i in range(tail):
        queued[queue[i]] = 1
    while head < tail:
        source = queue[_u(head & ring)]
        head += 1
        queued[source] = 0
        token, first = tokens[source], states[source]["first"] + states[source]["emitting"]
        for arc in range(first, first + states[source]["epsilon"]):
            target, cost = hops[arc]["target"], (token >> 32) + hops[arc]["cost"]
            if -4 * CEILING < cost < min(cutoff, tokens[target] >> 32) and length < len(trail):
                reached[_u(count)] = target
                count += tokens[target] == EMPTY
                tokens[target] = cost << 32 | length
                trail[_u(length)]["arc"], trail[_u(length)]["previous"] = arc, token & PLACE
                length += 1
                if states[target]["epsilon"] and not queued[target]:
                    queue[_u(tail & ring)], queued[target] = target, 1
                    tail += 1
    live = work.live
    for i in range(count):
        if length < len(trail):
            live[i]["token"], live[i]["state"] = tokens[reached[i]], reached[i]
        tokens[reached[i]] = EMPTY
    return count, length


@kernel
def trace_back(trail: np.ndarray, place: int, arcs: Ints) -> int:
    """Write the arcs that led to `place` at the end of `arcs`. Returns where they begin."""
    index = len(arcs)
    while place:
        index -= 1
        arcs[index] = trail[place]["arc"]
        place = trail[place]["previous"]
    return index


@kernel
def compact(trail: np.ndarray, live: np.ndarray, places: Ints) -> int:
    """Drop the steps that lead to no live token. `places` is zeroed scratch, one for each step."""
    for i in range(len(live)):
        place = live[i]["token"] & PLACE
        while place and not places[place]:
            places[place] = 1
            place = trail[place]["previous"]
    length = 1
    for place in range(1, len(places)):
        if places[place]:
            places[place] = length
            trail[length]["arc"] = trail[place]["arc"]
            trail[length]["previous"] = places[trail[place]["previous"]]
            length += 1
    for i in range(len(live)):
        live[i]["token"] = live[i]["token"] & ~PLACE | places[live[i]["token"] & PLACE]
    return length
