"""The prefix tree that the n-gram search walks, and what the n-gram says of each fork in it.

A node's *branch* is the words that can still follow it. A token's cost includes that of the likeliest of them
after its history: the look-ahead. Once the history lists none of them, the token backs off at once, and so
merges with its like; nothing is lost by that.
"""

from typing import NamedTuple

import numpy as np

from online_mllr._arrays import Ints
from online_mllr.kernels.jit import inlined, kernel
from online_mllr.language.histories import COST_STEP, NEVER, Histories

# Before the pdfs, a frame's costs have a column for junctions and one for the node after the utterance's end.
JUNCTION, FINAL, FIRST_PDF = 0, 1, 2
NO_LEAF = -1
# The look-ahead between words and in a filler, lest a token there be favoured over one that has begun to pay.
NEXT_WORD = np.float32(4)
_INDEX_SIZE, _LEAST_ROOM = 1 << 15, 1 << 17
_SCATTER = np.uint64(0x9E3779B97F4A7C15)

# A node's arcs end where the next one's begin; arc 0 is no arc. `branch` is 0 unless some arc leaves the branch.
NODE = np.dtype([("first", "u4"), ("column", "u4"), ("loop", "f4"), ("branch", "u4")])
ARC = np.dtype([("target", "u4"), ("column", "u4"), ("cost", "f4"), ("branch", "u4")])
# A branch's ranges of leaves end where the next one's begin. With a `leaf`, that word is now certain.
BRANCH = np.dtype([("first", "u4"), ("leaf", "i4"), ("unigram", "f4"), ("filler", "f4")])
# The history that remains after an arc; the n-gram's cost from the last word on; how much of it is a forecast.
OUTLOOK = np.dtype([("history", "u4"), ("cost", "f4"), ("ahead", "f4")])
ENTRY = np.dtype([("key", "u8"), ("first", "u8")])

_u = np.uint64  # an unsigned index spares numba's test for negative ones


class Tree(NamedTuple):
    nodes: np.ndarray  # of NODE
    arcs: np.ndarray  # of ARC
    branches: np.ndarray  # of BRANCH
    ranges: Ints  # (R, 2) a first leaf, and the one after the last


class Memo(NamedTuple):
    """The outlooks of the forks that were met lately. What it holds changes no result."""

    entries: np.ndarray  # of ENTRY: by the slot of a token's key, where its outlooks begin
    outlooks: np.ndarray  # of OUTLOOK
    used: Ints  # (1,)

    @classmethod
    def empty(cls, most: int) -> "Memo":
        """`most` is the most arcs of a node, times the n-gram's order."""
        entries = np.full(_INDEX_SIZE, -1).astype(ENTRY)
        return cls(entries, np.empty(max(_LEAST_ROOM, 2 * most), OUTLOOK), np.zeros(1, np.uint64))


@inlined
def key_of(node: int, history: int) -> int:
    return _u(node) << _u(32) | _u(history)  # type: ignore[return-value]


@inlined
def slot_of(key: int, size: int) -> int:
    """In a table whose size is a power of two."""
    return key * _SCATTER >> _u(40) & _u(size - 1)  # type: ignore[return-value]


@kernel
def look_ahead(tree: Tree, language: Histories, memo: Memo, node: int, history: int) -> int:
    """Work out the outlook of each arc of `node`, from those after the shorter history. Returns where they begin."""
    nodes, arcs, branches, ranges = tree
    histories, leaves, costs, targets = language
    entries, outlooks, used = memo
    first, size = nodes[node]["first"], _u(nodes[node + _u(1)]["first"] - nodes[node]["first"])
    unknown, shorter, lower = 1, history, _u(0)
    while shorter:
        shorter = _u(histories[shorter]["shorter"])
        entry = entries[slot_of(key_of(node, shorter), len(entries))]
        if entry["key"] == key_of(node, shorter):
            lower = entry["first"]
            break
        unknown += 1
    if used[0] + _u(unknown) * size > len(
        outlooks
    ):  # start afresh, with the outlooks that are about to be read
        for i in range(len(entries)):
            entries[i]["key"] = ~_u(0)
        for i in range(size):
            outlooks[i] = outlooks[lower + i]
        lower, used[0] = _u(0), size
    for level in range(unknown - 1, -1, -1):
        own, row = history, used[0]
        for _ in range(level):
            own = _u(histories[own]["shorter"])
        begin = end = _u(0)
        if own:
            fork = nodes[node]["branch"]
            low, high = ranges[branches[fork]["first"], 0], ranges[_u(branches[_u(fork + 1)]["first"] - 1), 1]
            begin, end = _within(
                leaves, _u(histories[own]["first"]), _u(histories[own + _u(1)]["first"]), low, high
            )
        for i in range(size):
            index, outlook = _u(arcs[first + i]["branch"]), outlooks[row + i]
            branch = branches[index]
            certain, filler = branch["leaf"] != NO_LEAF, branch["filler"] < np.inf
            if own:
                outlook["history"], outlook["ahead"] = (
                    outlooks[lower + i]["history"],
                    outlooks[lower + i]["ahead"],
                )
                cost = outlooks[lower + i]["cost"] + histories[own]["backoff"]
            else:
                outlook["history"] = targets[_u(branch["leaf"])] if certain else 0
                outlook["ahead"] = cost = branch["unigram"]
            least, listed, stop = np.int16(NEVER), False, begin
            for span in range(branch["first"], branches[index + _u(1)]["first"] if begin < end else 0):
                start, stop = _within(leaves, stop, end, ranges[_u(span), 0], ranges[_u(span), 1])
                listed |= start < stop
                for at in range(start, stop):
                    least = min(least, costs[at])
            if listed or filler:
                best = min(np.float32(least * COST_STEP if least < NEVER else np.inf), branch["filler"])
                outlook["history"] = targets[stop - _u(1)] if certain and listed else own
                outlook["ahead"] = cost = best if certain else min(cost, best)
            if certain and (listed or filler or not own):
                outlook["ahead"] = NEXT_WORD * (branch["leaf"] != 0)  # leaf 0 is the utterance's end
                cost += outlook["ahead"]
            outlook["cost"] = cost
        entry = entries[slot_of(key_of(node, own), len(entries))]
        entry["key"], entry["first"], lower, used[0] = key_of(node, own), row, row, row + size
    return lower  # type: ignore[return-value]


@inlined
def _within(leaves: Ints, begin: int, end: int, low: int, high: int) -> tuple[int, int]:
    """The places from `begin` to `end` whose leaves are at least `low` and below `high`."""
    start, stop, size = begin, begin, end - begin
    while size:  # two searches by halves, side by side and without a branch
        half = size >> _u(1)
        start += (size - half) * _u(leaves[start + half] < low)
        stop += (size - half) * _u(leaves[stop + half] < high)
        size = half
    return start, stop
