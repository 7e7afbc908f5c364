"""From a prefix tree of phones and an n-gram to the network that the n-gram search reads.

HMMs that leave one state of the tree share their first states for as long as their pdfs agree.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from online_mllr._arrays import Bools, Floats, Ints
from online_mllr.acoustic.context import Window
from online_mllr.acoustic.hmms import AcousticModel
from online_mllr.acoustic.transitions import NO_PDF, Hmm
from online_mllr.errors import InputError
from online_mllr.graph.expansion import landings as landings
from online_mllr.graph.expansion import self_loop_ids, transition_costs
from online_mllr.graph.leaves import Leaf
from online_mllr.graph.prefix_tree import NOTHING, PhoneTree, phone_tree
from online_mllr.language.histories import COST_STEP, NEVER, histories_of
from online_mllr.language.ngrams import NgramModel
from online_mllr.search import ngram_beam as beam
from online_mllr.search.look_ahead import ARC, BRANCH, NO_LEAF, NODE, Tree
from online_mllr.search.ngram import NgramNetwork

_SELF_LOOP_SCALE = 0.1  # as in the static graphs
# Forecasts of the next word's cost, so that a token between words is not favoured over one that has begun to pay.
_AFTER_WORD, _AFTER_FILLER = 5.0, 3.0
_OUTSIDE = -1  # in place of an HMM's state: where it is entered from, or left for
_LINK = np.dtype([("source", "i4"), ("target", "i4"), ("label", "i4"), ("cost", "f4"), ("leaf", "i4")])


class _Units(NamedTuple):
    """The distinct HMMs with their pdfs chosen. K is the most states that one has."""

    of_window: Ints
    prefixes: (
        Ints  # (U, K) a number for each emitting state, the same where two HMMs can share it; else NOTHING
    )
    first_ids: Ints  # by such a number: the state's first transition id
    offsets: Ints  # (U+1,) each one's first link
    links: np.ndarray  # of _LINK, between the HMM's states and _OUTSIDE; no self-loops


def ngram_network(model: AcousticModel, leaves: Sequence[Leaf], ngrams: NgramModel) -> NgramNetwork:
    """One of the leaves must be the ENDING."""
    width, centre = (model.context.width, model.context.centre) if model.context else (1, 0)
    if width > 3 or width - centre > 2:
        raise InputError(
            f"This model's phones depend on {width - 1} neighbours, and the n-gram search takes one on each side. "
            "Compile the language model with `online-mllr graph --lm`, and name the result with --graph."
        )
    names = {phone: (model.phones.base_name(phone), phone) for phone in (0, *model.transitions.hmms)}
    names[0] = ("", 0)
    ranks = {phone: rank for rank, phone in enumerate(sorted(names, key=names.__getitem__))}
    leaves = sorted(leaves, key=lambda leaf: [ranks[phone] for phone in leaf.phones])
    spellings, words, costs, outputs = zip(*leaves, strict=True)
    fillers = np.where(np.equal(words, NOTHING), costs, np.inf)
    language, start = histories_of(ngrams, np.array(words), np.array(costs))
    phones = phone_tree(spellings, width, centre)
    units = _units(model, phones.windows, centre)
    delay = width - 1 - centre
    links, first_ids, members = _lay_out(phones, units)
    inner = np.append(phones.depths > delay, np.zeros(len(first_ids), bool))
    links = _bypass(links, inner)
    unigrams = language.costs[: len(leaves)]
    branch_of, branches, ranges = _branches(
        members, np.where(unigrams < NEVER, unigrams * COST_STEP, np.inf), fillers
    )

    # The start and the end; the other roots; the junctions that follow them, if words begin there; HMM states.
    kinds = np.append(phones.depths + 1, np.full(len(first_ids), delay + 2))
    kinds[:2] = 0
    order = np.flatnonzero(~inner)[np.argsort(kinds[~inner], kind="stable")]
    number = np.zeros(len(inner), np.uint32)
    number[order] = np.arange(len(order))
    boundaries = np.searchsorted(kinds[order], [delay + 1, delay + 2])
    ids = np.append(np.zeros(len(phones.depths), np.int32), first_ids)[order]
    loops = self_loop_ids(model.transitions)[ids].astype(np.int32)
    prices = transition_costs(model.transitions, 1.0, _SELF_LOOP_SCALE)

    links = links[np.argsort(number[links["source"]], kind="stable")]
    nodes = np.zeros(len(order) + 1, NODE)
    nodes["first"] = 1 + np.searchsorted(number[links["source"]], np.arange(len(nodes)))
    nodes["column"][:-1] = np.where(ids, beam.FIRST_PDF + model.transitions.pdfs[ids], beam.JUNCTION)
    nodes["column"][1] = beam.FINAL
    nodes["loop"][:-1] = np.where(loops, prices[loops], np.inf)
    arcs = np.zeros(len(links) + 1, ARC)
    arcs["target"][1:], arcs["cost"][1:] = number[links["target"]], links["cost"] + prices[links["label"]]
    arcs["column"] = nodes["column"][arcs["target"]]
    arcs["branch"][1:] = np.where(links["leaf"] == NOTHING, branch_of[links["target"]], 1 + links["leaf"])
    forks = links["source"][
        (arcs["branch"][1:] != branch_of[links["source"]]) | (kinds[links["source"]] <= 1)
    ]
    nodes["branch"][number[forks]] = branch_of[forks]
    tree = Tree(nodes, arcs, branches, ranges)
    labels = np.append(np.int32(0), links["label"])
    return NgramNetwork(
        tree, language, len(ngrams.ends) - 1, start, labels, loops, boundaries, np.array(outputs, np.int32)
    )


def _units(model: AcousticModel, windows: Sequence[Window], centre: int) -> _Units:
    transitions, tree = model.transitions, model.context
    rows = [tuple(row) for row in transitions.states.tolist()]
    first_ids = dict(zip(rows, transitions.first_ids.tolist(), strict=False))
    only_pdfs = {(phone, state): pdf for phone, state, pdf in rows}
    if tree is None and len(only_pdfs) < len(rows):
        raise InputError("The model's phones depend on their context. Put its `tree` beside final.mdl.")
    shapes = {phone: _shape(transitions.hmms[phone]) for phone in {window[centre] for window in windows}}

    def first_id(window: Window, state: int, pdf_class: int) -> int:
        phone = window[centre]
        pdf = tree.pdf(window, pdf_class) if tree else only_pdfs.get((phone, state))
        if (phone, state, pdf) not in first_ids:
            raise InputError(
                f"The tree gives the phone {model.phones.names.get(phone, phone)} no pdf that the model has for it. "
                "Use the `tree` that final.mdl was trained with."
            )
        return first_ids[phone, state, pdf]

    units: dict[tuple[int, ...], int] = {}
    of_window = [
        units.setdefault(
            tuple([first_id(window, *state) for state in shapes[window[centre]].states]), len(units)
        )
        for window in windows
    ]
    numbers: dict[tuple[int, ...], int] = {}
    prefixes = np.full((len(units), max(map(len, units))), NOTHING)
    links, offsets = [], [0]
    for unit, ids in enumerate(units):
        shape = shapes[int(transitions.phones[ids[0]])]
        for state, reach in enumerate(shape.reaches):
            prefixes[unit, state] = numbers.setdefault((ids[state], *ids[:reach]), len(numbers))
        links += [
            (source, target, 0 if source == _OUTSIDE else ids[source] + place, cost, NOTHING)
            for source, target, place, cost in shape.links
        ]
        offsets.append(len(links))
    owners = np.array([key[0] for key in numbers], np.int32)
    return _Units(np.array(of_window), prefixes, owners, np.array(offsets), np.array(links, _LINK))


class _Shape(NamedTuple):
    """An HMM without its self-loops and the states that emit nothing."""

    states: list[tuple[int, int]]  # each one's place in the HMM, and its pdf class
    links: list[tuple[int, int, int, float]]  # source, target, place among the source's transitions, cost
    reaches: list[int]  # by state: the paths to it lie within so many first states


def _shape(hmm: Hmm) -> _Shape:
    states = [(index, state.pdf_class) for index, state in enumerate(hmm) if state.pdf_class != NO_PDF]
    places = {index: place for place, (index, _) in enumerate(states)} | {len(hmm) - 1: _OUTSIDE}
    links = [(_OUTSIDE, places[target], 0, cost) for target, cost in landings(hmm, 0)]
    links += [
        (places[index], places[target], place, cost)
        for index, _ in states
        for place, (successor, _) in enumerate(hmm[index].arcs)
        if successor != index
        for target, cost in landings(hmm, successor)
    ]
    forward = all(target == _OUTSIDE or source < target for source, target, _, _ in links)
    return _Shape(states, links, [place + 1 if forward else len(states) for place in range(len(states))])


def _lay_out(phones: PhoneTree, units: _Units) -> tuple[np.ndarray, Ints, Ints]:
    """Nodes are the tree's states and then HMM states.

    Returns their links, each HMM state's first transition id, and (node, first leaf, end) for all that lies ahead.
    """
    laid = phones.laid != NOTHING
    plain = np.zeros((~laid).sum(), _LINK)
    plain["source"], plain["target"], plain["leaf"] = (
        phones.sources[~laid],
        phones.targets[~laid],
        phones.leaves[~laid],
    )
    sources, targets, unit = phones.sources[laid], phones.targets[laid], units.of_window[phones.laid[laid]]
    arc, state = np.nonzero(units.prefixes[unit] != NOTHING)
    size = np.int64(len(units.first_ids))
    keys, inside = np.unique(sources[arc] * size + units.prefixes[unit[arc], state], return_inverse=True)
    nodes = np.zeros((len(unit), units.prefixes.shape[1] + 1), np.int32)  # the last column is _OUTSIDE
    nodes[arc, state] = inside + len(phones.depths)
    owners = np.append(np.arange(len(phones.depths), dtype=np.int32), nodes[arc, state])
    members = np.column_stack([owners, np.concatenate([phones.spans, phones.spans[targets[arc]]])])
    del arc, state, inside

    arc, place = _spread(units.offsets[unit], units.offsets[unit + 1])
    links = units.links[place]
    for end, outside in (("source", sources), ("target", targets)):
        nodes[:, _OUTSIDE] = outside
        links[end] = nodes[arc, links[end]]
    links = links[np.lexsort([links[name] for name in ("cost", "label", "target", "source")])]
    links = links[_new(links["source"], links["target"], links["label"])]
    return np.concatenate([plain, links]), units.first_ids[keys % size], members


def _bypass(links: np.ndarray, inner: Bools) -> np.ndarray:
    """Join the links that enter the `inner` junctions to those that leave them."""
    onward = links[inner[links["source"]]]
    onward = onward[np.argsort(onward["source"], kind="stable")]
    offsets = np.searchsorted(onward["source"], np.arange(len(inner) + 1))
    links, done = links[~inner[links["source"]]], []
    while len(links):
        done.append(links[~inner[links["target"]]])
        links = links[inner[links["target"]]]
        first, second = _spread(offsets[links["target"]], offsets[links["target"] + 1])
        links = links[first]
        links["target"], links["leaf"] = onward["target"][second], onward["leaf"][second]
        links["cost"] += onward["cost"][second]
    return np.concatenate(done)


def _branches(members: Ints, unigrams: Floats, fillers: Floats) -> tuple[Ints, np.ndarray, Ints]:
    """Each node's branch, the branches, and their ranges. Branch 1 + l is the one that makes leaf l certain."""
    nodes, lows, highs = members[np.lexsort((members[:, 1], members[:, 0]))].T
    apart = _new(nodes) | (lows != np.roll(highs, 1))
    nodes, lows, highs = nodes[apart], lows[apart], highs[np.roll(apart, -1)]
    firsts = np.flatnonzero(_new(nodes))
    # Equal sets of leaves are found by a sum of random marks, in which a coincidence is as good as impossible.
    marks = np.random.default_rng(0).integers(1 << 63, size=len(unigrams) + 1)
    sums = np.add.reduceat(marks[highs] - marks[lows], firsts)
    _, chosen, branch_of = np.unique(sums, return_index=True, return_inverse=True)
    branch_of, chosen = np.argsort(np.argsort(chosen))[branch_of], np.sort(chosen)  # neighbours in memory too
    branch, place = _spread(firsts[chosen], np.append(firsts[1:], len(nodes))[chosen])
    leaves = np.arange(len(unigrams))
    ranges = np.column_stack([np.append(leaves, lows[place]), np.append(leaves + 1, highs[place])])
    starts = np.append(leaves, len(leaves) + np.flatnonzero(_new(branch)))
    branches = np.zeros(len(starts) + 2, BRANCH)
    branches["first"][1:] = np.append(starts, len(ranges))
    branches["leaf"] = NO_LEAF
    branches["leaf"][1 : 1 + len(leaves)] = leaves
    for name, costs in (("unigram", unigrams), ("filler", fillers)):
        # Every other result spans a gap between ranges; in this order of the ranges, the gaps are short.
        order, least = np.argsort(ranges[:, 0]), np.empty(len(ranges))
        least[order] = np.minimum.reduceat(
            np.append(costs, np.inf).astype(np.float32), ranges[order].ravel()
        )[::2]
        branches[name][1:-1] = np.minimum.reduceat(least, starts)
    certain, filler = branches["leaf"] != NO_LEAF, branches["filler"] < np.inf
    branches["after"] = np.where(filler, _AFTER_FILLER, _AFTER_WORD)
    branches["after"][1] = 0  # the ENDING
    branches["filler"][~certain] += _AFTER_FILLER
    return 1 + len(leaves) + branch_of, branches, ranges.astype(np.uint32)


def _spread(firsts: Ints, ends: Ints) -> tuple[Ints, Ints]:
    """Every number of every range, as (which range, the number)."""
    counts = ends - firsts
    owners = np.repeat(np.arange(len(counts), dtype=np.int32), counts)
    return owners, np.arange(len(owners), dtype=np.int32) + (ends - np.cumsum(counts)).astype(np.int32)[
        owners
    ]


def _new(*columns: Ints) -> Bools:
    """Which rows differ from the one before."""
    new = np.ones(len(columns[0]), bool)
    new[1:] = np.any([column[1:] != column[:-1] for column in columns], axis=0)
    return new
