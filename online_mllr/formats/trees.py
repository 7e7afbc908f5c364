"""Regression trees inside our own files."""

import numpy as np

from online_mllr.formats.container import Container
from online_mllr.trees.tree import RegressionTree


def tree_arrays(tree: RegressionTree) -> dict[str, np.ndarray | None]:
    return {"tree/parents": tree.parents, "tree/gaussian_nodes": tree.gaussian_nodes}


def tree_from(file: Container) -> RegressionTree:
    tree = RegressionTree(file.array("tree/parents", int, None), file.array("tree/gaussian_nodes", int, None))
    if fault := tree.fault():
        file.fail(fault)
    return tree
