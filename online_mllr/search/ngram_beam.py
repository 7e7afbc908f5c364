"""The kernels of the search that applies an n-gram as it goes.

A token is at a *node* of the prefix tree with a *history* of the n-gram. Most nodes are HMM states; a *junction*
takes no frame. A new token is kept if it would stay within the beam even after one more frame like the present one.
Where they can, the loops count rather than branch, as in `beam`.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, cast

import numpy as np

from online_mllr._arrays import Floats, Ints
from online_mllr.kernels import lanes
from online_mllr.kernels.choice import choose
from online_mllr.kernels.jit import kernel
from online_mllr.language.histories import Histories
from online_mllr.search.look_ahead import (
    FINAL,
    FIRST_PDF,
    JUNCTION,
    Memo,
    Tree,
    entry_of,
    key_of,
    look_ahead,
    slot_of,
)
from online_mllr.search.ngram_trail import mark, record

# Numba's numbers, which a type checker takes for Python's. An unsigned index spares a test for negative ones.
_u, _i = cast(tuple[Callable[[Any], int], Callable[[Any], int]], (np.uint64, np.int64))
_f = cast(Callable[[Any], float], np.float32)

DONE, TRAIL_FULL, TOKENS_FULL = range(3)
_MIN_ACTIVE = 20
_ROUNDS = 6  # of junctions in one frame; it takes HMMs that can be skipped to need more than two
STEPS_A_TOKEN = _ROUNDS + 2  # room in the trail that suffices for a frame, by the workspace's size
_BINS = 256
_CEILING = _f(1e4)  # of one frame's cost, so that single precision still tells tokens apart
_NEVER = _f(np.inf)

# `arc` is the one just taken, until it is written to the trail.
TOKEN = np.dtype([("key", "u8"), ("cost", "f4"), ("ahead", "f4"), ("place", "u4"), ("arc", "u4")])


class Workspace(NamedTuple):
    """One decoder's scratch arrays."""

    live: np.ndarray  # of TOKEN: those of the last frame; a key is the node above the history
    sources: np.ndarray  # of TOKEN: those that are being moved on
    reached: np.ndarray  # of TOKEN: those of the frame in progress
    slots: Ints  # a hash table of places in `reached`, from 1
    moves: np.ndarray  # of TOKEN: those that their arcs beget
    chosen: Ints  # places in one of those arrays
    costs: Floats  # of this frame, by column
    histogram: Ints

    @classmethod
    def of_size(cls, tokens: int, pdfs: int) -> "Workspace":
        """`tokens` is a power of two."""
        return cls(
            np.empty(tokens, TOKEN),
            np.empty(tokens, TOKEN),
            np.empty(tokens, TOKEN),
            np.empty(2 * tokens, np.uint32),
            np.empty(tokens, TOKEN),
            np.empty(tokens, np.uint32),
            np.empty(FIRST_PDF + pdfs, np.float32),
            np.empty(_BINS + 1, np.int64),
        )


@kernel
def advance(
    tree: Tree,
    language: Histories,
    memo: Memo,
    work: Workspace,
    trail: np.ndarray,
    marks: np.ndarray | None,
    table: Floats,
    limits: tuple[float, int, float, float, bool],
    progress: tuple[int, int, int, float],
) -> tuple[int, int, int, int, float]:
    """Search the frames whose log likelihoods are `table` (T, P). Returns why it stopped, and `progress` moved on.

    `limits` is the beam, the most tokens, the acoustic scale, the toll that a self-loop is spared, and whether the
    utterance is over, so that only the final node can be reached. `progress` is the frame, the live tokens, the
    trail's length and the cost taken off all tokens. A frame is done whole or not at all.
    """
    beam, max_active, scale, toll, over = limits
    frame, live, length, removed = progress
    for row in range(len(table)):
        count, best, width = _survivors(work, live, beam, max_active)
        lowest, limit = _price(tree, work, count, table[row], _f(scale), _f(toll), width, over)
        end, made = length, _i(0)
        for turn in range(_ROUNDS):
            if end + 2 * len(work.moves) >= len(trail):
                return TRAIL_FULL, frame, live, length, removed
            shifts = (best if turn == 0 else _f(0), lowest)
            end = record(work.sources, count, trail, end, frame - (turn == 0))
            if turn == 0:
                made = _stay(tree, work, count, _f(toll), limit)
                if marks is not None:
                    end = mark(work.reached[:made], tree.nodes, work.costs, shifts, trail, marks, end, frame)
            moves = _list_moves(tree, language, memo, work, count, limit)
            if made + moves >= len(work.reached):
                return TOKENS_FULL, frame, live, length, removed
            if marks is not None:
                end = mark(work.moves[:moves], tree.nodes, work.costs, shifts, trail, marks, end, frame)
            made, count = _take_moves(tree, work, marks, moves, made)
            if not count:
                break
        live = _i(0)
        for i in range(made):
            work.live[_u(live)] = work.reached[i]
            live += work.reached[i]["cost"] < _NEVER
        frame, length, removed = frame + 1, end, removed + best + lowest
    return DONE, frame, live, length, removed


@kernel
def _survivors(work: Workspace, live: int, beam: float, max_active: int) -> tuple[int, float, float]:
    """Make sources of the tokens in the beam. Returns how many, the best cost, which they lose, and the width."""
    tokens, sources, histogram = work.live, work.sources, work.histogram
    best = _NEVER
    for i in range(live):
        best = min(best, tokens[i]["cost"])
    width = _f(beam if live > _MIN_ACTIVE else 4 * beam)
    crowded = live > max_active
    while crowded:  # again if the bins were too coarse, as they are for a very wide beam
        histogram[:] = 0
        bins_per_cost, room, crowded = _f(_BINS / width), max_active, False
        for i in range(live):
            histogram[_u(np.int64(min((tokens[i]["cost"] - best) * bins_per_cost, _f(_BINS))))] += 1
        for index in range(_BINS):
            room -= histogram[index]
            if room < 0:
                width = _f((index + 1) / bins_per_cost)
                crowded = index < _BINS // 16 and width > 1
                break
    count = 0
    for i in range(live):
        cost = tokens[i]["cost"] - best
        sources[_u(count)] = tokens[i]
        sources[_u(count)]["cost"] = cost
        count += cost < width
    return count, best if live else _f(0), _f(min(width + 0.5, max(width, beam, 0.1)))


@kernel
def _price(
    tree: Tree,
    work: Workspace,
    count: int,
    scores: Floats,
    scale: float,
    toll: float,
    width: float,
    over: bool,
) -> tuple[float, float]:
    """Fill `costs`, less what leaves the best token that stays at zero. Returns that, and the limit for new tokens."""
    costs, sources, nodes = work.costs, work.sources, tree.nodes
    costs[JUNCTION], costs[FINAL] = 0, 0 if over else _NEVER
    for pdf in range(len(scores)):
        cost = scores[pdf] * -scale
        costs[FIRST_PDF + pdf] = _NEVER if over else _CEILING if cost > _CEILING else cost
    if over:
        return _f(0), width + width
    lowest = _NEVER
    for i in range(count):
        node = nodes[sources[i]["key"] >> _u(32)]
        lowest = min(lowest, sources[i]["cost"] + node["loop"] + costs[node["column"]])
    if lowest == _NEVER:
        return _f(0), _NEVER
    for pdf in range(len(scores)):
        costs[FIRST_PDF + pdf] -= lowest - toll
    return lowest - toll, width + toll


@kernel
def _stay(tree: Tree, work: Workspace, count: int, toll: float, limit: float) -> int:
    """Take the self-loops, no two of which meet. Returns how many tokens that makes."""
    sources, reached, slots, costs, nodes = work.sources, work.reached, work.slots, work.costs, tree.nodes
    slots[:] = made = 0
    for i in range(count):
        node = nodes[sources[i]["key"] >> _u(32)]
        cost = sources[i]["cost"] + node["loop"] - toll + costs[node["column"]]
        reached[_u(made)] = sources[i]
        reached[_u(made)]["cost"], reached[_u(made)]["arc"] = cost, 0
        made += cost + costs[node["column"]] < limit
    for i in range(made):
        slot = slot_of(reached[i]["key"], len(slots))
        while slots[slot]:
            slot = slot + _u(1) & _u(len(slots) - 1)
        slots[slot] = i + 1
    return made


@kernel
def _list_moves(
    tree: Tree, language: Histories, memo: Memo, work: Workspace, count: int, limit: float
) -> int:
    """Make a token for each arc that stays under `limit`. Returns how many, or the length of `moves` if too many."""
    sources, moves, costs, chosen = work.sources, work.moves, work.costs, work.chosen
    nodes, arcs, entries, outlooks = tree.nodes, tree.arcs, memo.entries, memo.outlooks
    plain = made = 0
    for i in range(count):  # those at forks go to the far end
        chosen[_u(plain)] = chosen[_u(count - 1 - i + plain)] = i
        node = nodes[sources[i]["key"] >> _u(32)]
        plain += node["branch"] == 0
        lanes.prefetch(arcs, node["first"])
    for i in range(plain, count):
        lanes.prefetch(entries, slot_of(sources[chosen[i]]["key"], len(entries)))
    for i in range(plain, count):
        key = sources[chosen[i]]["key"]
        lanes.prefetch(outlooks, entries[slot_of(key, len(entries))]["first"])
        lanes.prefetch(language.histories, key & _u(0xFFFFFFFF))
    for i in range(count):
        source = sources[chosen[i]]
        node, history = source["key"] >> _u(32), source["key"] & _u(0xFFFFFFFF)
        first, end, place = _u(nodes[node]["first"]), _u(nodes[node + _u(1)]["first"]), source["place"]
        if _u(made) + end - first >= len(moves):
            return len(moves)
        if i < plain:
            for arc in range(first, end):
                move, cost = moves[_u(made)], source["cost"] + arcs[arc]["cost"] + costs[arcs[arc]["column"]]
                move["key"], move["cost"] = key_of(arcs[arc]["target"], history), cost
                move["ahead"], move["place"], move["arc"] = source["ahead"], place, arc
                made += cost + costs[arcs[arc]["column"]] < limit
            continue
        row, origin = entry_of(entries, source["key"])["first"], source["cost"] - source["ahead"]
        if not row:
            row = look_ahead(tree, language, memo, node, history)
        for arc in range(first, end):
            move, outlook = moves[_u(made)], outlooks[row + arc - first]
            cost = origin + outlook["cost"] + arcs[arc]["cost"] + costs[arcs[arc]["column"]]
            move["key"], move["cost"] = key_of(arcs[arc]["target"], outlook["history"]), cost
            move["ahead"], move["place"], move["arc"] = outlook["ahead"], place, arc
            made += cost + costs[arcs[arc]["column"]] < limit
    return made


@kernel
def _take_moves(
    tree: Tree, work: Workspace, marks: np.ndarray | None, count: int, made: int
) -> tuple[int, int]:
    """Keep the best token for each key; those at junctions become the sources. Returns how many of each kind."""
    sources, reached, slots, moves, chosen = work.sources, work.reached, work.slots, work.moves, work.chosen
    nodes, waiting = tree.nodes, 0
    for i in range(count):
        key = moves[i]["key"]
        slot = slot_of(key, len(slots))
        while slots[slot] and reached[_u(slots[slot] - 1)]["key"] != key:
            slot = slot + _u(1) & _u(len(slots) - 1)
        fresh = slots[slot] == 0
        reached[_u(made)]["cost"] = _NEVER
        made += fresh
        slots[slot] += made * fresh
        at = _u(slots[slot] - 1)
        chosen[_u(waiting)] = at
        waiting += (nodes[key >> _u(32)]["column"] == JUNCTION) & (reached[at]["cost"] == _NEVER)
        wins = moves[i]["cost"] < reached[at]["cost"]
        if marks is not None and reached[at]["cost"] < _NEVER:
            new, old = marks[moves[i]["place"]], marks[reached[at]["place"]]
            if wins:
                new["rival"] = reached[at]["place"]
            else:
                new["rival"], old["rival"] = old["rival"], moves[i]["place"]
        reached[choose(wins, at, _u(made))] = moves[i]
    for i in range(waiting):
        sources[i] = reached[chosen[i]]
        reached[chosen[i]]["cost"] = _NEVER
    return made, waiting
