"""The prefix tree that the n-gram search walks, and what the n-gram says of each fork in it.

A node's *branch* is the words that can still follow it. A token's cost includes that of the likeliest of them
after its history: the look-ahead. Once the history lists none of them, the token backs off at once, and so
merges with its like; nothing is lost by that.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, cast

import numpy as np

from online_mllr._arrays import Floats, Ints
from online_mllr.kernels.choice import choose
from online_mllr.kernels.jit import inlined, kernel
from online_mllr.language.histories import COST_STEP, NEVER, Histories

# Before the pdfs, a frame's costs have a column for junctions and one for the node after the utterance's end.
JUNCTION, FINAL, FIRST_PDF = 0, 1, 2
NO_LEAF = -1
# The look-ahead between words and in a filler, lest a token there be favoured over one that has begun to pay.
NEXT_WORD = np.float32(4)
_INDEX_SIZE, _ROOM = 1 << 18, 1 << 19  # 10 MB, which last some ten seconds of dictation
_SCATTER = np.uint64(0x9E3779B97F4A7C15)

# A node's arcs end where the next one's begin; arc 0 is no arc. `branch` is 0 unless some arc leaves the branch.
NODE = np.dtype([("first", "u4"), ("column", "u4"), ("loop", "f4"), ("branch", "u4")])
ARC = np.dtype([("target", "u4"), ("column", "u4"), ("cost", "f4"), ("branch", "u4")])
# A branch's ranges of leaves end where the next one's begin. With a `leaf`, that word is now certain.
BRANCH = np.dtype([("first", "u4"), ("leaf", "i4"), ("unigram", "f4"), ("filler", "f4")])
# The history that remains after an arc; the n-gram's cost from the last word on; how much of it is a forecast.
OUTLOOK = np.dtype([("history", "u4"), ("cost", "f4"), ("ahead", "f4")])
ENTRY = np.dtype([("key", "u8"), ("first", "u8")])  # it is empty if `first` is 0

# An unsigned index spares numba's test for negative ones.
_u = cast(Callable[[Any], int], np.uint64)


class Tree(NamedTuple):
    nodes: np.ndarray  # of NODE
    arcs: np.ndarray  # of ARC
    branches: np.ndarray  # of BRANCH
    ranges: Ints  # (R, 2) a first leaf, and the one after the last


class Memo(NamedTuple):
    """The outlooks of the forks that were met lately. Forgetting them changes no result."""

    entries: np.ndarray  # of ENTRY: a hash table of where the outlooks of a token's key begin
    outlooks: np.ndarray  # of OUTLOOK
    used: Ints  # (3,) how many of each, and the most outlooks before all are forgotten
    extras: Floats  # by leaf: what it costs this speaker beyond the n-gram

    @classmethod
    def empty(cls, most: int, leaves: int) -> "Memo":
        """`most` is the most arcs of a node, times the n-gram's order."""
        entries, outlooks = np.zeros(_INDEX_SIZE, ENTRY), np.empty(_ROOM + most, OUTLOOK)
        return cls(entries, outlooks, np.array([1, 1, _ROOM], np.uint64), np.zeros(leaves, np.float32))

    def charge(self, extras: Floats) -> None:
        """All that was worked out with other `extras` is forgotten."""
        self.extras[:], self.entries["first"], self.used[:2] = extras, 0, 1


@inlined
def key_of(node: int, history: int) -> int:
    return _u(node) << _u(32) | _u(history)


@inlined
def slot_of(key: int, size: int) -> int:
    """In a table whose size is a power of two."""
    return _u(key * _SCATTER) >> _u(40) & _u(size - 1)


@inlined
def entry_of(entries: np.ndarray, key: int) -> np.void:
    """The one with that key, or else the empty one where it belongs."""
    slot = slot_of(key, len(entries))
    while (entries[slot]["key"] != key) & (entries[slot]["first"] != 0):
        slot = slot + _u(1) & _u(len(entries) - 1)
    return entries[slot]  # type: ignore[no-any-return]


@kernel
def look_ahead(tree: Tree, language: Histories, memo: Memo, node: int, history: int) -> int:
    """Work out the outlook of each arc of `node`, from those after the shorter history. Returns where they begin."""
    nodes, arcs, branches, ranges = tree
    histories, leaves, costs, targets = language
    entries, outlooks, used, extras = memo
    first, size = nodes[node]["first"], _u(nodes[node + _u(1)]["first"] - nodes[node]["first"])
    fork = nodes[node]["branch"]
    low, high = ranges[branches[fork]["first"], 0], ranges[_u(branches[_u(fork + 1)]["first"] - 1), 1]
    if 2 * used[0] >= len(entries) or used[1] > used[2]:
        for i in range(len(entries)):
            entries[i]["first"] = 0
        used[0] = used[1] = 1
    unknown, shorter, lower = 1, histories[history]["shorter"], _u(0)
    while shorter:
        lower = entry_of(entries, key_of(node, shorter))["first"]
        if lower:
            break
        unknown, shorter = unknown + 1, histories[shorter]["shorter"]
    for level in range(unknown - 1, -1, -1):
        own, row = history, used[1]
        for _ in range(level):
            own = _u(histories[own]["shorter"])
        begin, end = _u(histories[own]["first"]), _u(histories[own + _u(1)]["first"])
        begin, end = _within(leaves, begin, end, low, high) if own else (begin, begin)
        for i in range(size):
            index = _u(arcs[first + i]["branch"])
            branch, outlook = branches[index], outlooks[row + i]
            certain, filler = branch["leaf"] != NO_LEAF, branch["filler"] < np.inf
            beyond = NEXT_WORD * (branch["leaf"] > 0)  # leaf 0 is the utterance's end
            extra = beyond + extras[_u(branch["leaf"])] if certain else beyond
            if lower:
                known = outlooks[lower + i]
                kept, cost, ahead = known["history"], known["cost"], known["ahead"]
            else:
                kept = targets[_u(branch["leaf"])] if certain else np.uint32(0)
                cost = branch["unigram"] + extra
                ahead = beyond if certain else cost
            cost += histories[own]["backoff"]
            least, listed, stop = np.int16(NEVER), False, begin
            for span in range(branch["first"], branches[index + _u(1)]["first"] if begin < end else 0):
                start, stop = _within(leaves, begin, end, ranges[_u(span), 0], ranges[_u(span), 1])
                listed |= start < stop
                for at in range(start, stop):
                    least = min(least, costs[at])
            if listed or filler:
                best = min(np.float32(least * COST_STEP if least < NEVER else np.inf), branch["filler"])
                kept = targets[stop - _u(1)] if certain and listed else np.uint32(own)
                cost = best + extra if certain else min(cost, best)
                ahead = beyond if certain else cost
            outlook["history"], outlook["cost"], outlook["ahead"] = kept, cost, ahead
        entry = entry_of(entries, key_of(node, own))
        entry["key"], entry["first"], lower = key_of(node, own), row, row
        used[0], used[1] = used[0] + _u(1), row + size
    return lower


@inlined
def _within(leaves: Ints, begin: int, end: int, low: int, high: int) -> tuple[int, int]:
    """The places from `begin` to `end` whose leaves are at least `low` and below `high`."""
    start, stop, size = begin, begin, end - begin
    while size:  # two searches by halves, side by side and without a branch
        half = size >> _u(1)
        start = choose(leaves[start + half] < low, start + size - half, start)
        stop = choose(leaves[stop + half] < high, stop + size - half, stop)
        size = half
    return start, stop
