from pathlib import Path

import numpy as np
import pytest

from online_mllr.errors import InputError
from online_mllr.formats.container import write_container
from online_mllr.formats.trees import read_tree, read_tree_for, tree_arrays, write_tree
from online_mllr.trees.tree import Mixing, Predictors, RegressionTree

TREE = RegressionTree(
    np.array([-1, 0, 0]),
    np.array([1, 2, 2, 1]),
    ("", "a", "ŋ"),
    np.array([0.5, 0, 0]),
    Mixing(np.array([1, 2]), np.array([[0.75, 0.25], [-0.5, 1.5]])),
    Predictors(np.arange(6.0).reshape(3, 2), np.full((2, 3), 0.25), np.full((2, 3), 0.5)),
)


def test_everything_survives_and_version_1_stays_readable(tmp_path):
    write_tree(tmp_path / "tree", TREE, "0123456789abcdef")
    for path in (tmp_path / "tree", Path(__file__).with_name("version1.tree")):
        tree, fingerprint = read_tree(path)
        assert (tree.names, fingerprint) == (TREE.names, "0123456789abcdef")
        np.testing.assert_equal(tree.arrays(), TREE.arrays())


def test_another_models_tree_is_refused(tmp_path):
    write_tree(tmp_path / "tree", TREE, "ours")
    with pytest.raises(InputError, match="belongs to another model"):
        read_tree_for(tmp_path / "tree", "theirs")


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("parents", [-1, 2, 0]),
        ("gaussian_nodes", [1, 2, 0, 1]),
        ("coefficients", [0.5]),
        ("mixing/nodes", [1, 3]),
        ("mixing/nodes", [1, 1]),
        ("mixing/weights", [[np.nan, 0], [0, 1]]),
        ("predictors/slopes", [[1.0]]),
    ],
)
def test_arrays_that_disagree_are_refused(tmp_path, name, value):
    arrays = tree_arrays(TREE) | {f"tree/{name}": np.array(value)}
    write_container(tmp_path / "tree", "tree", 1, {"fingerprint": ""}, arrays)
    with pytest.raises(InputError, match="damaged"):
        read_tree(tmp_path / "tree")
