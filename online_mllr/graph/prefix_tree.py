"""Pronunciations as a prefix tree of phones in context, whose leaves lead back to its roots.

As in `expansion`, a phone's HMM is laid down once its right context is read. So a word is known before its last
phone is heard, and all words that end alike share that phone in its many contexts.
"""

from array import array
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from online_mllr._arrays import Ints
from online_mllr.acoustic.context import ContextTree, Window

ENDING = (0,)  # the pronunciation of an utterance's end
NOTHING = -1
_INSIDE = 1 << 20  # the depth of a state between a phone and the transparent one that follows it


class PhoneTree(NamedTuple):
    """State 0 is the start and state 1 the end. An arc has a window, a leaf, or neither."""

    depths: Ints  # by state: how many phones of a word have been read
    spans: Ints  # (states, 2) the first leaf below each, and the one after the last
    windows: list[Window]
    sources: Ints  # by arc
    targets: Ints
    laid: Ints  # the window whose HMM the arc crosses
    leaves: Ints  # the leaf that it makes certain


def phone_tree(spellings: Sequence[tuple[int, ...]], context: ContextTree) -> PhoneTree:
    """`spellings` are the leaves, sorted so that those that begin alike are neighbours, and a prefix comes first."""
    width = context.width
    states = array("i", [0, 0, len(spellings), NOTHING, 0, 1])  # depth, first leaf, end
    arcs = array("i")
    windows: dict[Window, int] = {}
    pending = [(0, (0,) * (width - 1), 0)]  # a state, the last phones read, and a transparent one that waits
    shared = {(0, 0, *pending[0][1:]): 0}  # the states that more than one arc can reach
    parts: dict[tuple[int, int], list[tuple[int, int]]] = {}
    pauses: dict[tuple[int, int], int] = {}

    def state_at(depth: int, first: int, end: int, history: Window, waiting: int) -> int:
        state = len(states) // 3
        if depth < width and shared.setdefault((depth, first, history, waiting), state) != state:
            return shared[depth, first, history, waiting]
        states.extend((depth, first, end))
        pending.append((state, history, waiting))
        return state

    def lay(source: int, target: int, window: Window) -> None:
        laid = windows.setdefault(window, len(windows)) if window[context.centre] else NOTHING
        arcs.extend((source, target, laid, NOTHING))

    def before(pause: int, target: int) -> int:
        if (pause, target) not in pauses:
            pauses[pause, target] = len(states) // 3
            states.extend((_INSIDE, *states[3 * target + 1 : 3 * target + 3]))
            lay(pauses[pause, target], target, (0, pause, 0))
        return pauses[pause, target]

    while pending:
        source, history, waiting = pending.pop()
        depth, first, end = states[3 * source : 3 * source + 3]
        children = parts.get((depth, first)) or _part(spellings, depth, first, end)
        if depth < width - 1:
            parts[depth, first] = children
        for low, high in children:
            if len(spellings[low]) == depth:
                target = 1 if spellings[low] == ENDING else state_at(0, 0, len(spellings), history, waiting)
                arcs.extend((source, target, NOTHING, low))
            elif (phone := spellings[low][depth]) in context.transparent and not waiting:
                arcs.extend((source, state_at(depth + 1, low, high, history, phone), NOTHING, NOTHING))
            else:
                target = state_at(depth + 1, low, high, (*history, phone)[1:], 0)
                lay(source, before(waiting, target) if waiting else target, (*history, phone))
    table = np.asarray(states).reshape(-1, 3)
    return PhoneTree(table[:, 0], table[:, 1:], list(windows), *np.asarray(arcs).reshape(-1, 4).T)


def _part(spellings: Sequence[tuple[int, ...]], depth: int, first: int, end: int) -> list[tuple[int, int]]:
    """The leaves that end after `depth` phones, one by one; then the others, by their next phone."""
    cuts = [
        leaf
        for leaf in range(first + 1, end)
        if len(spellings[leaf - 1]) == depth or spellings[leaf - 1][depth] != spellings[leaf][depth]
    ]
    return list(zip([first, *cuts], [*cuts, end], strict=True))
