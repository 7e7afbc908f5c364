import pickle

import numpy as np
import pytest

from online_mllr.acoustic.context import ContextTree
from online_mllr.errors import InputError
from online_mllr.formats.kaldi.mdl import read_mdl
from online_mllr.formats.kaldi.tree import encode_tree, read_tree
from tests.graph.support import HMMS

TEXT = (
    "ContextDependency 3 1 ToPdf TE 1 3 ( NULL CE 0 SE -1 [ 0 1 ]\n"
    "{ SE 2 [ 0 ]\n{ CE 1 CE 2 } CE 3 } ) \nEndContextDependency "
)


def test_kaldis_tree_gives_its_bytes_back_and_its_models_states(kaldi):
    tree = pickle.loads(pickle.dumps(read_tree(kaldi / "tri1/tree")))
    transitions, _ = read_mdl(kaldi / "tri1/final.mdl")
    assert encode_tree(tree) == (kaldi / "tri1/tree").read_bytes()
    assert np.array_equal(tree.states(transitions.hmms), transitions.states)


def test_a_text_tree_answers_its_questions(tmp_path):
    (tmp_path / "tree").write_text(TEXT)
    tree = read_tree(tmp_path / "tree")
    events = [((2, 1, 2), 0), ((1, 2, 0), 1), ((1, 2, 1), 1), ((1, 2, 1), 2), ((1, 0, 1), 0), ((1, 7, 1), 0)]
    assert [tree.pdf(*event) for event in events] == [0, 1, 2, 3, None, None]


def test_monophones_may_share_pdfs(tmp_path):
    (tmp_path / "tree").write_bytes(encode_tree(ContextTree.monophone(HMMS, {1: 1, 2: 2, 3: 2, 4: 4})))
    assert read_tree(tmp_path / "tree").states(HMMS)[:, 2].tolist() == [0, 1, 2, 3, 2, 3, 4]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TEXT[:50], "ends too early"),
        (TEXT.replace("3 1 To", "3 3 To"), "not possible"),
        (TEXT.replace("SE 2", "SE 3"), "place 3"),
        (TEXT.replace("CE 3", "CE -3"), "negative"),
        (TEXT.replace("1 3 (", "1 2000000000 ("), "expected a node"),
        ("ContextDependency 1 0 ToPdf " + "TE 0 1 ( " * 5000, "deep"),
    ],
    ids=range(6),
)
def test_a_damaged_tree_is_refused(tmp_path, text, message):
    (tmp_path / "tree").write_text(text)
    with pytest.raises(InputError, match=message):
        read_tree(tmp_path / "tree")
