"""Regression trees in our own format: as a file, and inside a profile."""

from typing import Any

import numpy as np

from online_mllr.errors import InputError
from online_mllr.formats.container import Container, read_container, write_container
from online_mllr.formats.files import PathLike
from online_mllr.trees.tree import Mixing, Predictors, RegressionTree

VERSION = 1


def write_tree(path: PathLike, tree: RegressionTree, fingerprint: str) -> None:
    """`fingerprint` is the model's."""
    write_container(
        path, "tree", VERSION, {"fingerprint": fingerprint, **tree_header(tree)}, tree_arrays(tree)
    )


def read_tree(path: PathLike) -> tuple[RegressionTree, str]:
    """The tree, and the fingerprint of its model."""
    file = read_container(path, "tree", VERSION)
    return tree_from(file), file.value("fingerprint", str)


def read_tree_for(path: PathLike, fingerprint: str) -> RegressionTree:
    tree, found = read_tree(path)
    if found != fingerprint:
        raise InputError(
            f"{path}: the tree belongs to another model (fingerprint {found[:16]}, not {fingerprint}). "
            "Use its model, or build it again with `online-mllr tree`."
        )
    return tree


def tree_header(tree: RegressionTree) -> dict[str, Any]:
    return {"tree/names": list(tree.names)} if tree.names else {}


def tree_arrays(tree: RegressionTree) -> dict[str, np.ndarray | None]:
    return {f"tree/{name}": array for name, array in tree.arrays().items()}


def tree_from(file: Container) -> RegressionTree:
    bare = RegressionTree(file.array("tree/parents", int, None), file.array("tree/gaussian_nodes", int, None))
    if fault := bare.fault():
        file.fail(fault)
    names = file.header.get("tree/names", [])
    if not isinstance(names, list) or len(names) not in (0, bare.num_nodes) or set(map(type, names)) - {str}:
        file.fail("the names of the tree's nodes are malformed")
    coefficients = file.optional("tree/coefficients", float, bare.num_nodes)
    extras = _mixing(file, bare), _predictors(file, bare)
    return RegressionTree(bare.parents, bare.gaussian_nodes, tuple(names), coefficients, *extras)


def _mixing(file: Container, tree: RegressionTree) -> Mixing | None:
    if (nodes := file.optional("tree/mixing/nodes", int, None)) is None:
        return None
    if not 0 < len(nodes) == np.isin(np.unique(nodes), np.arange(tree.num_nodes)).sum():
        file.fail("the fuzzy weights name a node that the tree lacks")
    return Mixing(nodes, file.array("tree/mixing/weights", float, len(tree.leaves), len(nodes)))


def _predictors(file: Container, tree: RegressionTree) -> Predictors | None:
    if (centres := file.optional("tree/predictors/centres", float, tree.num_nodes, None)) is None:
        return None
    correlations, slopes = (
        file.array(f"tree/predictors/{name}", float, len(tree.leaves), tree.num_nodes)
        for name in ("correlations", "slopes")
    )
    return Predictors(centres, correlations, slopes)
