"""An n-gram model as the search reads it: for each history, what may follow, in the order of a prefix tree."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from online_mllr._arrays import Floats, Ints
from online_mllr.language.ngrams import END, START, NgramModel

# Costs are whole numbers of these, since a processor finds their least far sooner.
COST_STEP = np.float32(1 / 256)
NEVER = np.iinfo(np.int16).max
# A history's successors end where the next one's begin. History 0 is the empty one, which lists every leaf.
HISTORY = np.dtype([("first", "u4"), ("shorter", "u4"), ("backoff", "f4")])


class Histories(NamedTuple):
    """A *leaf* is one pronunciation of a word. The leaves below a node of the tree are neighbours here too."""

    histories: np.ndarray  # (H+1,) of HISTORY
    leaves: Ints  # of each successor; rising within a history
    costs: Ints  # of the word there, with that pronunciation
    targets: Ints  # the history after it


def histories_of(model: NgramModel, words: Ints, costs: Floats) -> tuple[Histories, int]:
    """Given each leaf's word and its own cost. Also returns the history that begins an utterance.

    A leaf whose word is -1 is not in the model, and its cost is infinite.
    """
    continued = np.zeros(len(model.costs), bool)
    continued[model.parents[1:]] = True
    # The history that a node leaves behind is its longest ending that something continues.
    kept, paid = np.cumsum(continued, dtype=np.int32) - 1, np.zeros(len(continued), np.float32)
    for first, end in pairwise(model.ends):
        last = first + np.flatnonzero(~continued[first:end])
        kept[last], paid[last] = kept[model.shorter[last]], model.backoffs[last] + paid[model.shorter[last]]

    nodes, leaves = _successors(model, words)
    histories = np.zeros(continued.sum() + 1, HISTORY)
    heads = np.flatnonzero(continued).astype(np.int32)
    histories["first"] = np.append(np.searchsorted(model.parents[nodes].clip(0), heads), len(nodes))
    histories["shorter"][:-1] = kept[model.shorter[heads]]
    histories["backoff"][:-1] = model.backoffs[heads] + paid[model.shorter[heads]]
    if END in model.vocabulary:
        paid[model.words == model.vocabulary.index(END)] = 0  # nothing follows that could be backed off to
    paid += model.costs
    start = kept[1 + model.vocabulary.index(START)] if START in model.vocabulary else 0
    totals = paid[nodes] + costs.astype(np.float32)[leaves]
    steps = np.rint(totals / COST_STEP).clip(-NEVER, NEVER).astype(np.int16)
    return Histories(histories, leaves.view(np.uint32), steps, kept[nodes].view(np.uint32)), int(start)


def _successors(model: NgramModel, words: Ints) -> tuple[Ints, Ints]:
    """Each n-gram once for each leaf of its last word, as (node, leaf), sorted by history and leaf."""
    by_word = np.argsort(words, kind="stable").astype(np.int32)
    bounds = np.searchsorted(words[by_word], np.arange(len(model.vocabulary) + 1)).astype(np.int32)
    nodes, leaves = [(1 + words).astype(np.int32)], [np.arange(len(words), dtype=np.int32)]
    # In pieces that keep each history whole, to save memory.
    cuts = np.searchsorted(model.parents, model.parents[model.ends[1] :: 1 << 18])
    for first, end in pairwise([*cuts, len(model.parents)]):
        last = model.words[first:end]
        counts = bounds[last + 1] - bounds[last]
        node = np.repeat(np.arange(first, end, dtype=np.int32), counts)
        leaf = by_word[np.arange(len(node)) + np.repeat(bounds[last + 1] - np.cumsum(counts), counts)]
        order = np.argsort(model.parents[node] * np.int64(len(words)) + leaf)
        nodes.append(node[order])
        leaves.append(leaf[order])
    return np.concatenate(nodes), np.concatenate(leaves)
