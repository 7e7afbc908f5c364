"""A cache model: the words that a speaker has used lately become likelier, after any history."""

import numpy as np

from online_mllr._arrays import Floats, Ints
from online_mllr.search.look_ahead import Tree


def leaf_chances(tree: Tree, words: Ints) -> Floats:
    """The unigram probability of the word that each leaf writes, which `words` gives; 0 where it writes none."""
    chances = np.zeros(words.max() + 1)
    np.maximum.at(chances, words, np.exp(-tree.branches["unigram"][1 : 1 + len(words)]))
    chances[0] = 0
    return np.asarray(chances[words] / max(chances.sum(), 1e-300))


def favoured(tree: Tree, ratios: Floats) -> Tree:
    """With a look-ahead that expects each leaf's unigram to be so many times likelier. No ratio is below 1."""
    branches, chosen = tree.branches.copy(), ratios > 1
    costs = np.append(branches["unigram"][1 : 1 + len(ratios)][chosen] - np.log(ratios[chosen]), np.inf)
    firsts, before = branches["first"][1 + len(ratios) :], np.append(0, np.cumsum(chosen, dtype=np.int32))
    bounds = before[tree.ranges[firsts[0] :]]
    holding = np.flatnonzero(bounds[:, 0] < bounds[:, 1])
    owners = len(ratios) + np.searchsorted(firsts, firsts[0] + holding, side="right")
    if len(holding):
        np.minimum.at(branches["unigram"], owners, np.minimum.reduceat(costs, bounds[holding].ravel())[::2])
    return tree._replace(branches=branches)
