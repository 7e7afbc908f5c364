"""Which nodes get a transform of their own."""

import numpy as np

from online_mllr._arrays import Bools, Ints
from online_mllr.trees.tree import NO_NODE, RegressionTree


def down_to_level(tree: RegressionTree, silent: Bools, level: int, silence_apart: bool) -> Bools:
    """(N,) the nodes of the first `level` splits of speech, so 2**level classes in a binary tree.

    `silent` (G,) marks the Gaussians of silence, which either have a class or use the root's.
    """
    only_silence = tree.sum_gaussians(~silent) == 0
    split_off = only_silence & (tree.depths == 1)
    extra = int(split_off.any() and len(tree.children(0)) == 2 and (silence_apart or level > 0))
    speech = ~only_silence & (tree.depths <= level + extra)
    return np.asarray(speech | (tree.depths == 0) | (split_off & silence_apart))


def nearest_chosen(tree: RegressionTree, chosen: Bools) -> Ints:
    """(N,) for each node, the nearest chosen one on its path to the root, or NO_NODE."""
    classes = np.full(tree.num_nodes, NO_NODE)
    for node, parent in enumerate(tree.parents.tolist()):
        classes[node] = node if chosen[node] else classes[parent] if node else NO_NODE
    return classes
