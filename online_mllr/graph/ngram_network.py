"""From pronunciations and an n-gram to the network that the n-gram search reads."""

from collections.abc import Sequence

import numpy as np

from online_mllr._arrays import Bools, Floats, Ints
from online_mllr.acoustic.context import ContextTree
from online_mllr.acoustic.hmms import AcousticModel
from online_mllr.errors import InputError
from online_mllr.graph.expansion import self_loop_ids, transition_costs
from online_mllr.graph.leaves import Leaf
from online_mllr.graph.prefix_tree import ENDING, NOTHING, phone_tree
from online_mllr.graph.state_tree import changes, spread, state_tree
from online_mllr.language.histories import COST_STEP, NEVER, histories_of
from online_mllr.language.ngrams import NgramModel
from online_mllr.search.look_ahead import (
    ARC,
    BRANCH,
    FINAL,
    FIRST_PDF,
    JUNCTION,
    NEXT_WORD,
    NO_LEAF,
    NODE,
    Tree,
)
from online_mllr.search.ngram import FINAL_NODE, NgramNetwork

_SELF_LOOP_SCALE = 0.1  # as in the static graphs


def ngram_network(model: AcousticModel, leaves: Sequence[Leaf], ngrams: NgramModel) -> NgramNetwork:
    """One of the leaves must be the ENDING."""
    context = model.context or ContextTree(1, 0, None)
    delay = context.width - 1 - context.centre  # phones that are read before one is heard
    if context.width > 3 or delay > 1:
        raise InputError(
            f"This model's phones depend on {context.width - 1} neighbours, and the n-gram search takes one on each "
            "side. Compile the language model with `online-mllr graph --lm`, and name the result with --graph."
        )
    # A phone's forms at each place in a word mostly share pdfs, so as neighbours they make fewer ranges.
    alike = sorted(model.transitions.hmms, key=lambda phone: (model.phones.base_name(phone), phone))
    ranks = {phone: rank for rank, phone in enumerate([*ENDING, *alike])}
    leaves = sorted(leaves, key=lambda leaf: [ranks[phone] for phone in leaf.phones])
    spellings, words, costs, outputs = zip(*leaves, strict=True)
    language, start = histories_of(ngrams, np.array(words), np.array(costs))
    unigrams = np.where(
        language.costs[: len(leaves)] < NEVER, language.costs[: len(leaves)] * COST_STEP, np.inf
    )
    phones = phone_tree(spellings, context)
    links, labels, spans = state_tree(model, phones, context.centre)
    branch_of, branches, ranges = _branches(
        spans, unigrams, np.where(np.equal(words, NOTHING), costs, np.inf)
    )

    # Of the junctions, the roots stay, and those where one word's sound ends and the next one's begins.
    depths = np.append(phones.depths, np.full(len(labels) - len(phones.depths), NOTHING))
    kept = depths <= delay
    links = _bypass(links, ~kept)
    links = links[np.argsort(links["source"], kind="stable")]
    number, labels = np.cumsum(kept) - 1, labels[kept]
    prices = transition_costs(model.transitions, 1.0, _SELF_LOOP_SCALE)
    loops = self_loop_ids(model.transitions)

    nodes = np.zeros(len(labels) + 1, NODE)
    nodes["first"] = 1 + np.searchsorted(number[links["source"]], np.arange(len(nodes)))
    nodes["column"][:-1] = np.where(labels, FIRST_PDF + model.transitions.pdfs[labels], JUNCTION)
    nodes["column"][FINAL_NODE] = FINAL
    nodes["loop"][:-1] = np.where(loops, prices[loops], np.inf)[labels]
    arcs = np.zeros(len(links) + 1, ARC)
    arcs["target"][1:] = number[links["target"]]
    arcs["cost"][1:] = links["cost"] + prices[labels[arcs["target"][1:]]]
    arcs["column"] = nodes["column"][arcs["target"]]
    arcs["branch"][1:] = np.where(links["leaf"] == NOTHING, branch_of[links["target"]], 1 + links["leaf"])
    forking = (arcs["branch"][1:] != branch_of[links["source"]]) | (depths[links["source"]] == 0)
    nodes["branch"][number[links["source"][forking]]] = branch_of[links["source"][forking]]
    tree, order = Tree(nodes, arcs, branches, ranges), len(ngrams.ends) - 1
    return NgramNetwork(
        tree, language, order, start, labels, loops, depths[kept] == delay, np.array(outputs, np.int32)
    )


def _bypass(links: np.ndarray, inner: Bools) -> np.ndarray:
    """Join the links that enter the `inner` junctions to those that leave them."""
    onward = links[inner[links["source"]]]
    onward = onward[np.argsort(onward["source"], kind="stable")]
    offsets = np.searchsorted(onward["source"], np.arange(len(inner) + 1))
    links, done = links[~inner[links["source"]]], []
    while len(links):
        done.append(links[~inner[links["target"]]])
        links = links[inner[links["target"]]]
        first, second = spread(offsets[links["target"]], offsets[links["target"] + 1])
        links = links[first]
        links["target"], links["leaf"] = onward["target"][second], onward["leaf"][second]
        links["cost"] += onward["cost"][second]
    return np.concatenate(done)


def _branches(spans: Ints, unigrams: Floats, fillers: Floats) -> tuple[Ints, np.ndarray, Ints]:
    """Each node's branch, the branches, and their ranges. Branch 1 + l is the one that makes leaf l certain."""
    nodes, lows, highs = spans[np.lexsort((spans[:, 1], spans[:, 0]))].T
    apart = changes(nodes) | (lows != np.roll(highs, 1))
    nodes, lows, highs = nodes[apart], lows[apart], highs[np.roll(apart, -1)]
    firsts = np.flatnonzero(changes(nodes))
    # Equal sets of leaves are found by a sum of random marks, in which a coincidence is as good as impossible.
    marks = np.random.default_rng(0).integers(1 << 63, size=len(unigrams) + 1)
    sums = np.add.reduceat(marks[highs] - marks[lows], firsts)
    _, chosen, branch_of = np.unique(sums, return_index=True, return_inverse=True)
    branch_of, chosen = np.argsort(np.argsort(chosen))[branch_of], np.sort(chosen)  # neighbours in memory too
    branch, place = spread(firsts[chosen], np.append(firsts[1:], len(nodes))[chosen])
    leaves = np.arange(len(unigrams))
    ranges = np.column_stack([np.append(leaves, lows[place]), np.append(leaves + 1, highs[place])])
    starts = np.append(leaves, len(leaves) + np.flatnonzero(changes(branch)))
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
    branches["filler"][1 + len(leaves) :] += NEXT_WORD
    return 1 + len(leaves) + branch_of, branches, ranges.astype(np.uint32)
