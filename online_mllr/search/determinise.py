"""From a trellis to a lattice that has one path for each sequence of words: its cheapest.

A state of the lattice is a set of *exits*: the cheapest path that says the words so far, up to each link that says
one more. Paths are kept as a tree of *cells*. An arc takes over the links that all exits have come to share, so
two states are one if their exits agree from there on. States are expanded cheapest first, and only within the beam.
"""

import heapq

import numpy as np

from online_mllr._arrays import Floats, Ints
from online_mllr.kernels.jit import inlined, kernel
from online_mllr.search.lattice import WORD_ARC, Lattice
from online_mllr.search.trellis import END, Trellis

_CELL = np.dtype([("link", "i4"), ("parent", "i4"), ("hash", "u8"), ("regret", "f8"), ("seen", "i8")])
_STATE = np.dtype([("first", "i4"), ("end", "i4"), ("root", "i4"), ("earliest", "i4"), ("regret", "f8")])
_ARC = np.dtype([("source", "i4"), ("target", "i4"), ("word", "i4"), ("first", "i4"), ("end", "i4")])
_LEAST_ROOM = 1 << 22  # cells; pages that are not touched cost nothing
_NARROWER = 0.75
_FINAL, _START = 0, 1


def determinise(trellis: Trellis, beam: float, acoustic_scale: float) -> Lattice:
    """With every sequence of words within `beam` of the best, or within less if those would not fit in memory."""
    links, regrets = trellis.links, trellis.regrets()
    if not (regrets[: trellis.offsets[1]] == 0).any():
        return Lattice.without_paths(acoustic_scale)
    room = max(_LEAST_ROOM, 2 * len(links))
    cells, exits, taken = np.empty(room, _CELL), np.empty(room, np.int32), np.empty(room, np.int32)
    states, arcs = np.empty(room // 2 + 2, _STATE), np.empty(room // 2 + 2, _ARC)
    while True:
        found, count = _expand(links, trellis.offsets, regrets, beam, cells, exits, states, arcs, taken)
        if found:
            break
        if beam:
            beam = _NARROWER * beam if beam > 0.01 else 0.0
        else:  # even the ties are too many
            regrets[1:][(regrets[1:] == 0) & _follows_a_tie(links, regrets)] = np.inf
    states, arcs = states[:found], arcs[:count]
    number = np.argsort(np.argsort(states["earliest"], kind="stable"))
    steps = links.take(taken[: arcs["end"][-1]])
    said = np.empty(count, WORD_ARC)
    said["source"], said["target"] = number[arcs["source"]], number[arcs["target"]]
    said["word"], said["first"], said["end"] = arcs["word"].clip(0), arcs["first"], arcs["end"]
    for name in ("graph", "acoustic"):
        sums = np.concatenate([[0], np.cumsum(steps[name], dtype=np.float64)])
        said[name] = sums[arcs["end"]] - sums[arcs["first"]]
    said = said.take(np.argsort(said["source"], kind="stable"))
    return Lattice(said, steps["label"].copy(), steps["word"].clip(0), acoustic_scale)


def _follows_a_tie(links: np.ndarray, regrets: Floats) -> np.ndarray:
    """For each link but the first, whether an earlier one from its source has no regret."""
    latest = np.maximum.accumulate(np.where(regrets == 0, links["source"], -1))
    return np.asarray(latest[:-1] == links["source"][1:])


@kernel
def _expand(
    links: np.ndarray,
    offsets: Ints,
    regrets: Floats,
    beam: float,
    cells: np.ndarray,
    exits: Ints,
    states: np.ndarray,
    arcs: np.ndarray,
    taken: Ints,
) -> tuple[int, int]:
    """Fill `states`, `arcs` and the links `taken` by those. Returns how many of the two, or zeros for want of room."""
    nodes = len(offsets) - 1
    offers, via, after = np.full(nodes, np.inf), np.empty(nodes, np.int32), np.empty(nodes, np.int32)
    reached = offers, via, after
    cells[0]["hash"], cells[0]["regret"], cells[0]["seen"] = 0, 0.0, -1
    offers[0], via[0], after[0] = 0.0, -1, 0
    used, listed = _close(links, offsets, regrets, reached, (0, 0), beam, cells, exits, 1, 0)
    if not used:
        return 0, 0
    states[_FINAL]["earliest"] = nodes
    _set(states[_START], 0, listed, 0, -1, 0.0)
    found, count, steps = 2, 0, 0
    known, queue = {np.uint64(0): 0}, [(0.0, _START)]
    while queue:
        so_far, source = heapq.heappop(queue)
        if so_far > states[source]["regret"]:
            continue
        own = exits[states[source]["first"] : states[source]["end"]]
        base, done = np.inf, np.zeros(len(own), np.bool_)
        for cell in own:
            base = min(base, cells[cell]["regret"])
        for first in range(len(own)):
            best = own[first]
            word = links[cells[best]["link"]]["word"]
            if done[first] or cells[best]["regret"] - base + so_far > beam:
                continue
            low, high = nodes, 0
            for index, cell in enumerate(own):
                link = links[cells[cell]["link"]]
                if link["word"] == word:
                    done[index], node = True, link["target"]
                    best = cell if cells[cell]["regret"] < cells[best]["regret"] else best
                    if word != END and cells[cell]["regret"] < offers[node]:
                        offers[node], via[node], after[node] = cells[cell]["regret"], -1, cell
                        low, high = min(low, node), max(high, node)
            target, root = _FINAL, best
            if word != END:
                limit, regret = cells[best]["regret"] + beam, cells[best]["regret"] - base + so_far
                span = low, high
                grown, end = _close(links, offsets, regrets, reached, span, limit, cells, exits, used, listed)
                if not grown or found == len(states):
                    return 0, 0
                root, identity = _common_root(cells, exits[listed:end], count)
                if identity not in known:
                    known[identity] = found
                    earliest = links[cells[exits[listed]]["link"]]["source"]
                    _set(states[found], listed, end, root, earliest, np.inf)
                    found, used, listed = found + 1, grown, end
                target = known[identity]
                if regret < states[target]["regret"]:
                    states[target]["regret"] = regret
                    heapq.heappush(queue, (regret, target))
            end = _trace(cells, states[source]["root"], root, taken, steps)
            if end < 0 or count == len(arcs):
                return 0, 0
            arc = arcs[count]
            arc["source"], arc["target"], arc["word"] = source, target, word
            arc["first"], arc["end"] = steps, end
            count, steps = count + 1, end
    return found, count


@inlined
def _set(state: np.void, first: int, end: int, root: int, earliest: int, regret: float) -> None:
    state["first"], state["end"], state["root"] = first, end, root
    state["earliest"], state["regret"] = earliest, regret


@kernel
def _close(
    links: np.ndarray,
    offsets: Ints,
    regrets: Floats,
    reached: tuple[Floats, Ints, Ints],
    span: tuple[int, int],
    limit: float,
    cells: np.ndarray,
    exits: Ints,
    used: int,
    listed: int,
) -> tuple[int, int]:
    """Follow links without words from the nodes in `span` that have an offer, and list the exits under `limit`.

    `reached` has each node's best offer, the link that made it (-1 for none) and the cell before that link.
    Returns the new numbers of cells and of exits, or zeros for want of room.
    """
    offers, via, after = reached
    node, last = span
    while node <= last:
        regret = offers[np.uint64(node)]
        if regret < np.inf:
            if used + 1 + offsets[node + 1] - offsets[node] > len(cells):
                return 0, 0
            offers[node], cell = np.inf, after[node]
            if via[node] >= 0:
                _grow(cells, used, cell, via[node], regret)
                cell, used = used, used + 1
            for i in range(offsets[node], offsets[node + 1]):
                offer, target = regret + regrets[i], links[i]["target"]
                if offer > limit:
                    continue
                if links[i]["word"]:
                    _grow(cells, used, cell, i, offer)
                    exits[listed] = used
                    used, listed = used + 1, listed + 1
                elif offer < offers[target]:
                    offers[target], via[target], after[target] = offer, i, cell
                    last = max(last, target)
        node += 1
    return used, listed


@inlined
def _grow(cells: np.ndarray, index: int, parent: int, link: int, regret: float) -> None:
    cell = cells[index]
    cell["link"], cell["parent"], cell["regret"], cell["seen"] = link, parent, regret, -1
    cell["hash"] = cells[parent]["hash"] + _scrambled(np.uint64(link + 1))


@inlined
def _scrambled(bits: np.uint64) -> np.uint64:
    bits = (bits ^ bits >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ bits >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return bits ^ bits >> np.uint64(31)


@kernel
def _common_root(cells: np.ndarray, exits: Ints, visit: int) -> tuple[int, np.uint64]:
    """The last cell that all `exits` come after, and a hash of their paths from there. `visit` is new each time."""
    root = cells[exits[0]]["parent"]
    for each in exits:
        cell = cells[each]["parent"]
        while cell != root and cells[cell]["seen"] != visit:  # a parent has a lower number than its children
            if cell < root:
                cell, root = root, cell
            cells[cell]["seen"], cell = visit, cells[cell]["parent"]
    identity = np.uint64(0)
    for each in exits:
        identity += _scrambled(cells[each]["hash"] - cells[root]["hash"])
    return root, identity


@kernel
def _trace(cells: np.ndarray, root: int, tip: int, taken: Ints, first: int) -> int:
    """Write the links after `root` up to `tip`, from `first`. Returns where they end, or -1 for want of room."""
    end, cell = first, tip
    while cell != root:
        end, cell = end + 1, cells[cell]["parent"]
    if end > len(taken):
        return -1
    for place in range(end - 1, first - 1, -1):
        taken[place], tip = cells[tip]["link"], cells[tip]["parent"]
    return end
