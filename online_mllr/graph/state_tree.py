"""From a prefix tree of phones to one of HMM states.

HMMs that leave one state of the tree share their first states for as long as their pdfs agree. As in Kaldi's
graphs, the first frame in a state takes the transition that leaves it; so a *node* is a state with one of those.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from online_mllr._arrays import Bools, Ints
from online_mllr.acoustic.context import Window
from online_mllr.acoustic.hmms import AcousticModel
from online_mllr.acoustic.transitions import NO_PDF, Hmm
from online_mllr.graph.expansion import Expander, landings
from online_mllr.graph.prefix_tree import NOTHING, PhoneTree

_OUTSIDE = -1  # in place of an HMM's node: where it is entered from, or left for
_LINK = np.dtype([("source", "i4"), ("target", "i4"), ("cost", "f4"), ("leaf", "i4")])


class StateTree(NamedTuple):
    """Its nodes are the phone tree's states, which become junctions, and then those of the HMMs."""

    links: np.ndarray  # of _LINK
    labels: Ints  # by node: the transition id of its first frame; 0 for a junction
    spans: Ints  # (n, 3) a node, a first leaf that lies ahead of it, and the one after the last


class _Shape(NamedTuple):
    """An HMM without its self-loops and the states that emit nothing."""

    nodes: list[tuple[int, int]]  # a state, and a place among its transitions
    links: list[tuple[int, int, float]]
    reaches: list[int]  # by node: the paths to it lie within so many first nodes


class _Units(NamedTuple):
    """The U distinct HMMs with their pdfs chosen, of at most K nodes."""

    of_window: Ints
    prefixes: Ints  # (U, K) a number for each node, the same where two HMMs can share it; or NOTHING
    labels: Ints  # by such a number
    offsets: Ints  # (U+1,) each one's first link
    links: np.ndarray  # of _LINK


def state_tree(model: AcousticModel, phones: PhoneTree, centre: int) -> StateTree:
    units, laid = _units(model, phones.windows, centre), phones.laid != NOTHING
    plain = np.zeros((~laid).sum(), _LINK)
    for name, column in (("source", phones.sources), ("target", phones.targets), ("leaf", phones.leaves)):
        plain[name] = column[~laid]
    sources, targets, unit = phones.sources[laid], phones.targets[laid], units.of_window[phones.laid[laid]]
    arc, place = np.nonzero(units.prefixes[unit] != NOTHING)
    size = np.int64(len(units.labels))
    keys, inside = np.unique(sources[arc] * size + units.prefixes[unit[arc], place], return_inverse=True)
    nodes = np.zeros((len(unit), units.prefixes.shape[1] + 1), np.int32)  # the last column is _OUTSIDE
    nodes[arc, place] = inside + len(phones.depths)
    owners = np.append(np.arange(len(phones.depths), dtype=np.int32), nodes[arc, place])
    spans = np.column_stack([owners, np.concatenate([phones.spans, phones.spans[targets[arc]]])])
    del arc, place, inside

    crossing, link = spread(units.offsets[unit], units.offsets[unit + 1])
    links = units.links[link]
    for end, outside in (("source", sources), ("target", targets)):
        nodes[:, _OUTSIDE] = outside
        links[end] = nodes[crossing, links[end]]
    links = links[np.lexsort([links[name] for name in ("cost", "target", "source")])]
    labels = np.append(np.zeros(len(phones.depths), np.int32), units.labels[keys % size])
    return StateTree(np.concatenate([plain, links[changes(links["source"], links["target"])]]), labels, spans)


def _units(model: AcousticModel, windows: Sequence[Window], centre: int) -> _Units:
    hmms, chooser = model.transitions.hmms, Expander(model)
    shapes = {phone: _shape(hmms[phone]) for phone in {window[centre] for window in windows}}
    units: dict[tuple[int, ...], int] = {}  # by the phone and the label of each node
    of_window = []
    for window in windows:
        first_ids = chooser.first_ids(window)
        labels = (first_ids[state] + place for state, place in shapes[window[centre]].nodes)
        of_window.append(units.setdefault((window[centre], *labels), len(units)))
    numbers: dict[tuple[int, ...], int] = {}
    prefixes = np.full((len(units), max(map(len, units))), NOTHING, np.int32)
    links, offsets = [], [0]
    for unit, (phone, *ids) in enumerate(units):
        for node, reach in enumerate(shapes[phone].reaches):
            prefixes[unit, node] = numbers.setdefault((ids[node], *ids[:reach]), len(numbers))
        links += [(*link, NOTHING) for link in shapes[phone].links]
        offsets.append(len(links))
    owners = np.array([key[0] for key in numbers], np.int32)
    return _Units(np.array(of_window), prefixes, owners, np.array(offsets), np.array(links, _LINK))


def _shape(hmm: Hmm) -> _Shape:
    nodes = [
        (index, place)
        for index, state in enumerate(hmm)
        for place, (successor, _) in enumerate(state.arcs)
        if state.pdf_class != NO_PDF and successor != index
    ]
    entered = [*enumerate(index for index, _ in nodes), (_OUTSIDE, len(hmm) - 1)]
    leaving = [(_OUTSIDE, 0), *enumerate(hmm[index].arcs[place][0] for index, place in nodes)]
    links = [
        (source, target, cost)
        for source, successor in leaving
        for landing, cost in landings(hmm, successor)
        for target, index in entered
        if index == landing
    ]
    forward = all(target == _OUTSIDE or source < target for source, target, _ in links)
    return _Shape(nodes, links, [node + 1 if forward else len(nodes) for node in range(len(nodes))])


def spread(firsts: Ints, ends: Ints) -> tuple[Ints, Ints]:
    """Every number of every range, as (which range, the number)."""
    counts = ends - firsts
    owners = np.repeat(np.arange(len(counts), dtype=np.int32), counts)
    return owners, np.arange(len(owners), dtype=np.int32) + (ends - np.cumsum(counts)).astype(np.int32)[
        owners
    ]


def changes(*columns: Ints) -> Bools:
    """Which rows differ from the one before."""
    new = np.ones(len(columns[0]), bool)
    new[1:] = np.any([column[1:] != column[:-1] for column in columns], axis=0)
    return new
