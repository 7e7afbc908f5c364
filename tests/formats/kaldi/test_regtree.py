import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from online_mllr.acoustic.mixtures import Mixtures
from online_mllr.errors import InputError
from online_mllr.formats.kaldi.regtree import base_class_nodes, read_regtree, write_regtree
from online_mllr.trees.tree import RegressionTree

MIXTURES = Mixtures(np.array([0, 2, 5]), np.ones(5), np.zeros((5, 1)), np.ones((5, 1)))
TEXT = """<REGTREE> <NUMNODES> 5 <PARENTS> [ 4 3 3 4 4 ] </PARENTS> <BASECLASSES> <NUMBASECLASSES> 3
<CLASS> 0 2 0 0 0 1 </CLASS> <CLASS> 1 1 1 2 </CLASS> <CLASS> 2 2 1 0 1 1 </CLASS> </BASECLASSES>
"""


def classes(tree):
    return {frozenset(np.flatnonzero(tree.gaussians(node))) for node in range(tree.num_nodes)} - {frozenset()}


def test_kaldis_file_survives_byte_for_byte_even_through_text(kaldi, tri1, tmp_path):
    original, mixtures = kaldi / "speaker" / "regtree", tri1.acoustic.mixtures
    tree = read_regtree(original, mixtures)
    np.testing.assert_array_equal(tree.gaussians(base_class_nodes(tree)[0]), tri1.acoustic.silent_gaussians)
    write_regtree(tmp_path / "text", tree, mixtures, binary=False)
    write_regtree(tmp_path / "binary", read_regtree(tmp_path / "text", mixtures), mixtures)
    assert (tmp_path / "binary").read_bytes() == original.read_bytes()


def test_text_is_read(tmp_path):
    (tmp_path / "tree").write_text(TEXT)
    tree = read_regtree(tmp_path / "tree", MIXTURES)
    assert classes(tree) == set(map(frozenset, [{0, 1}, {4}, {2, 3}, {2, 3, 4}, range(5)]))


@given(st.integers(1, 9), st.integers(0, 10000), st.booleans())
def test_any_tree_keeps_its_classes_and_follows_kaldis_rules(tmp_path, nodes, seed, binary):
    random = np.random.default_rng(seed)
    parents = np.array([-1, *(random.integers(node) for node in range(1, nodes))])
    tree = RegressionTree(parents, random.choice(np.setdiff1d(np.arange(nodes), parents), 5))
    write_regtree(tmp_path / "tree", tree, MIXTURES, binary)
    again = read_regtree(tmp_path / "tree", MIXTURES)
    assert classes(again) == classes(tree)
    assert again.leaves.tolist() == list(range(again.num_nodes))[-len(base_class_nodes(tree)) :]
    for ours, read in zip(base_class_nodes(tree), base_class_nodes(again), strict=True):
        np.testing.assert_array_equal(tree.gaussians(ours), again.gaussians(read))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("<REGTREE>", "<TransitionModel>", "not a regression tree"),
        ("[ 4 3 3 4 4 ]", "[ 4 3 3 4 ]", "do not form a tree"),
        ("[ 4 3 3 4 4 ]", "[ 4 3 3 2 4 ]", "do not form a tree"),
        ("[ 4 3 3 4 4 ]", "[ 4 9 3 4 4 ]", "do not form a tree"),
        ("[ 4 3 3 4 4 ]", "[ 1 3 3 4 4 ]", "in no leaf"),
        ("1 1 1 2", "1 1 1 3", "no Gaussian 3 in pdf 1"),
        ("1 1 1 2", "1 1 -1 0", "no Gaussian 0 in pdf -1"),
        ("1 1 1 2", "1 1 0 0", "already in a class"),
        ("1 1 1 2", "1 2000000000 1 2", "has 2000000000 Gaussians"),
        ("2 2 1 0 1 1", "2 1 1 0", "has 4 Gaussians, but the model has 5"),
        ("</BASECLASSES>", "", "ends too early"),
        ("</BASECLASSES>", "</BASECLASSES> <REGTREE>", "something follows"),
    ],
)
def test_damage_is_named(tmp_path, old, new, message):
    (tmp_path / "tree").write_text(TEXT.replace(old, new))
    with pytest.raises(InputError, match=message):
        read_regtree(tmp_path / "tree", MIXTURES)
