"""The kernels of the beam Viterbi search.

A token is one integer: its cost in the upper half and its place in the *trail* in the lower, so `min` picks
the better of two with their histories. The trail holds each arc taken and the place of the arc before it.
Where they can, the loops count rather than branch, since a processor cannot predict a pruning test.
"""

from typing import NamedTuple

import numpy as np

from online_mllr._arrays import Floats, Ints
from online_mllr.acoustic.scoring import Scoring, score_pdfs
from online_mllr.kernels.choice import choose
from online_mllr.kernels.jit import inlined, kernel

UNIT = 1 << 14  # integer steps in a cost of 1
CEILING = 1 << 28  # the largest single cost; a few of them still fit a token's upper half
NEVER = np.iinfo(np.int32).max  # the cost of an arc that is not there
EMPTY = np.iinfo(np.int64).max
PLACE = 0xFFFFFFFF  # a token's lower half
_MIN_ACTIVE = 20  # as in Kaldi: the beam widens rather than keep fewer tokens
_BEAM_SLACK = UNIT // 2
_BINS = 256
_CROWD = 500  # moves; fewer are not worth the risk of foresight

# A state's arcs: its self-loop, the others that emit from `onward`, cheapest first, and then the epsilon arcs.
# `stay`, `leave` and `exit` are the costs of the first of each kind, or NEVER.
STATE = np.dtype(
    [("onward", "u4"), ("stay", "i4"), ("leave", "i4"), ("exit", "i4"), ("epsilons", "u4"), ("end", "u4")]
)
# `rise` is how much more the state's next onward arc costs, or NEVER.
HOP = np.dtype([("target", "u4"), ("pdf", "u4"), ("cost", "i4"), ("rise", "i4")])
STEP = np.dtype([("arc", "u4"), ("previous", "u4")])
LIVE = np.dtype([("token", "i8"), ("state", "u4")], align=True)
MOVE = np.dtype([("token", "i8"), ("arc", "u4"), ("pdf", "u4")])

_u = np.uint64  # an unsigned index spares numba's test for negative ones


class Limits(NamedTuple):
    beam: int
    max_active: int
    scale: float  # of the log likelihoods
    toll: int  # on every arc that emits, but for self-loops
    foresight: int  # a token must stay in the beam through so many more frames like the present one


class Workspace(NamedTuple):
    """One decoder's scratch arrays."""

    tokens: Ints  # by state: the best token of the frame in progress, or EMPTY
    reached: Ints  # the states that have one
    live: np.ndarray  # of LIVE: the tokens of the last frame
    moves: np.ndarray  # of MOVE: the arcs that they may take
    by_pdf: Ints  # the best token that needs each pdf, or EMPTY; then the pdf's cost
    handicaps: Ints  # by pdf: how much less of the beam its tokens have
    pdfs: Ints  # those that are needed
    unscored: Ints  # and those of them that have no score yet
    histogram: Ints

    @classmethod
    def of_size(cls, states: int, arcs: int, pdfs: int) -> "Workspace":
        return cls(
            np.full(states, EMPTY),
            np.empty(states + 1, np.uint32),
            np.empty(states, LIVE),
            np.empty(max(arcs, states) + 1, MOVE),
            np.empty(pdfs, np.int64),
            np.empty(pdfs, np.int64),
            np.empty(pdfs + 1, np.uint32),
            np.empty(pdfs + 1, np.uint32),
            np.empty(_BINS + 1, np.int64),
        )


@kernel
def advance(
    states: np.ndarray,
    hops: np.ndarray,
    work: Workspace,
    trail: np.ndarray,
    scoring: Scoring,
    table: Floats,
    limits: Limits,
    progress: tuple[int, int, int, int],
) -> tuple[int, int, int, int]:
    """Search the rows of `table` (T, P), computing with `scoring` the log likelihoods that are NaN.

    `progress` is (frame, frame to stop before, live tokens, trail length). Returns the frame, tokens and length
    moved on, and the cost taken off all tokens. Stops early, after a whole frame, if the trail is full.
    Zero live tokens mean that no path goes on.
    """
    beam, max_active, scale, toll, foresight = limits
    frame, stop, live, length = progress
    removed = 0
    while frame < stop and live:
        best, width, next_width = _beam_widths(work, live, beam, max_active)
        moves = _list_moves(states, hops, work, live, toll, best + width, best + next_width)
        if moves < _MIN_ACTIVE:  # the leaders are at a dead end, or before a costly arc
            moves = _list_moves(states, hops, work, live, toll, best + width, 4 * CEILING)
        if length + moves >= len(trail):
            break
        lowest = _price_pdfs(work, scoring, table, frame, scale, foresight * (moves > _CROWD))
        reached, grown = _take_moves(hops, work, trail, length, moves, next_width)
        reached, grown = follow_epsilons(states, hops, work, trail, reached, grown, next_width)
        if grown == len(trail):
            break
        frame, live, length, removed = frame + 1, reached, grown, removed + lowest
    return frame, live, length, removed


@kernel
def _beam_widths(work: Workspace, live: int, beam: int, max_active: int) -> tuple[int, int, int]:
    """The best cost, how far above it tokens survive, and the same for the tokens that they beget."""
    tokens, histogram = work.live, work.histogram
    best = EMPTY
    for i in range(live):
        best = min(best, tokens[i]["token"])
    best >>= 32
    width, fewest = beam, min(_MIN_ACTIVE, max_active)
    while width < CEILING and not _are_within(tokens[:live], best + width, fewest):
        width = min(2 * width, CEILING)
    if live <= max_active:
        return best, width, width
    histogram[:] = 0
    bins_per_step = (_BINS << 32) // width
    for i in range(live):
        above = min((tokens[i]["token"] >> 32) - best, width + 1)
        histogram[_u(min(above * bins_per_step >> 32, _BINS))] += 1
    kept = 0
    for index in range(_BINS):
        kept += histogram[index]
        if kept > max_active:
            width = (index + 1) * width // _BINS + 1
            return best, width, width + _BEAM_SLACK
    return best, width, width


@inlined
def _are_within(live: np.ndarray, cutoff: int, wanted: int) -> bool:
    for i in range(len(live)):
        wanted -= live[i]["token"] >> 32 < cutoff
        if not wanted:
            return True
    return False


@kernel
def _list_moves(
    states: np.ndarray, hops: np.ndarray, work: Workspace, live: int, toll: int, cutoff: int, limit: int
) -> int:
    """List the arcs of the tokens under `cutoff`, less those that the graph's cost alone takes to `limit`.

    A loop over each state's arcs would end unpredictably. So the list is a queue, where each arc adds the next.
    """
    tokens, moves, by_pdf = work.live, work.moves, work.by_pdf
    count = 0
    for i in range(live):
        token, state = tokens[i]["token"], states[tokens[i]["state"]]
        room = choose(token >> 32 < cutoff, limit - (token >> 32), -NEVER)
        count = _offer(moves, count, token, state["onward"] - 1, state["stay"], room)
        count = _offer(moves, count, token, state["onward"], state["leave"] + toll, room)
    by_pdf[:] = EMPTY
    done = 0
    while done < count:
        move = moves[_u(done)]
        token, arc = move["token"], move["arc"]
        move["pdf"] = pdf = hops[arc]["pdf"]
        by_pdf[pdf] = min(by_pdf[pdf], token)
        count = _offer(moves, count, token, arc + 1, hops[arc]["rise"], limit - (token >> 32))
        done += 1
    return count


@inlined
def _offer(moves: np.ndarray, count: int, token: int, arc: int, cost: int, room: int) -> int:
    """Write a move after the `count` that there are. Returns how many there are if it needs less than `room`."""
    moves[_u(count)]["token"], moves[_u(count)]["arc"] = token + (cost << 32), arc
    return count + (cost < room)


@kernel
def _price_pdfs(
    work: Workspace, scoring: Scoring, table: Floats, frame: int, scale: float, foresight: int
) -> int:
    """Turn `by_pdf` into costs that leave the best move at zero. Returns what that takes off every token."""
    scores, by_pdf, pdfs, unscored = table[frame], work.by_pdf, work.pdfs, work.unscored
    needed = missing = 0
    for pdf in range(len(by_pdf)):
        pdfs[_u(needed)] = pdf
        needed += by_pdf[pdf] != EMPTY
    for pdf in pdfs[:needed]:
        unscored[_u(missing)] = pdf
        missing += np.isnan(scores[pdf])
    score_pdfs(scoring[0], scoring[1], scoring[2], table, unscored[:missing], frame)
    factor, limit = np.float32(-scale * UNIT), np.float32(CEILING)
    best = 4 * CEILING << 32  # the best move's cost, above its own part of that
    for pdf in pdfs[:needed]:
        cost = np.int64(max(min(scores[pdf] * factor, limit), -limit))
        best = min(best, (by_pdf[pdf] >> 32) + cost << 32 | cost + CEILING)
        by_pdf[pdf] = cost
    lowest, leaders, handicaps = best >> 32, (best & PLACE) - CEILING, work.handicaps
    for pdf in range(len(by_pdf)):
        handicaps[pdf] = foresight * max(by_pdf[pdf] - leaders, 0)
        by_pdf[pdf] = by_pdf[pdf] - lowest << 32
    return lowest


@kernel
def _take_moves(
    hops: np.ndarray, work: Workspace, trail: np.ndarray, length: int, count: int, cutoff: int
) -> tuple[int, int]:
    """Keep the best token that reaches each state. Returns how many states, and the trail's new length."""
    tokens, moves, by_pdf, states = work.tokens, work.moves, work.by_pdf, work.reached
    kept, handicaps = 0, work.handicaps
    for i in range(count):
        pdf = moves[i]["pdf"]
        token, arc = moves[i]["token"] + by_pdf[pdf], moves[i]["arc"]
        moves[_u(kept)]["token"], moves[_u(kept)]["arc"] = token, arc
        kept += (token >> 32) + handicaps[pdf] < cutoff
    reached = 0
    for i in range(kept):
        token, arc = moves[i]["token"], moves[i]["arc"]
        step, target = trail[_u(length + i)], hops[arc]["target"]
        step["arc"], step["previous"] = arc, token & PLACE
        rival = tokens[target]
        tokens[target] = min(rival, token & ~PLACE | length + i)
        states[_u(reached)] = target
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
    tokens, reached, seeds = work.tokens, work.reached, work.moves
    waiting = 0
    for i in range(count):
        seeds[_u(waiting)]["arc"] = reached[i]
        waiting += (tokens[reached[i]] >> 32) + states[reached[i]]["exit"] < cutoff
    done = length  # the steps that this adds to the trail are the rest of its queue
    while waiting or done < length:
        if waiting:
            waiting -= 1
            source = seeds[_u(waiting)]["arc"]
        else:
            source = hops[trail[_u(done)]["arc"]]["target"]
            done += 1
            if (tokens[source] & PLACE != done - 1) | (
                (tokens[source] >> 32) + states[source]["exit"] >= cutoff
            ):
                continue
        token = tokens[source]
        for arc in range(states[source]["epsilons"], states[source]["end"]):
            target, cost = hops[arc]["target"], (token >> 32) + hops[arc]["cost"]
            if -2 * CEILING < cost < min(cutoff, tokens[target] >> 32) and length < len(trail):
                reached[_u(count)] = target
                count += tokens[target] == EMPTY
                tokens[target] = cost << 32 | length
                trail[_u(length)]["arc"], trail[_u(length)]["previous"] = arc, token & PLACE
                length += 1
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
        keep_path(trail, live[i]["token"] & PLACE, places)
    length = close_up(trail, places)
    for i in range(len(live)):
        live[i]["token"] = live[i]["token"] & ~PLACE | places[live[i]["token"] & PLACE]
    return length


@kernel
def keep_path(trail: np.ndarray, place: int, places: Ints) -> None:
    """Mark in `places` the steps that led to `place`. Any trail will do whose steps have a `previous`."""
    while place and not places[place]:
        places[place] = 1
        place = trail[place]["previous"]


@kernel
def close_up(trail: np.ndarray, places: Ints) -> int:
    """Move the marked steps to the front, and leave their new places in `places`. Returns the trail's length."""
    length = 1
    for place in range(1, len(places)):
        if places[place]:
            places[place] = length
            trail[length] = trail[place]
            trail[length]["previous"] = places[trail[length]["previous"]]
            length += 1
    return length
