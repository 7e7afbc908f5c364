from dataclasses import replace

import numpy as np
import pytest

from online_mllr import load_model
from online_mllr.formats.kaldi.model_folder import write_model_folder
from online_mllr.formats.kaldi.tree import read_tree
from online_mllr.formats.lexicon import read_lexicon
from online_mllr.graph.lexicon import Lexicon, Pronunciation

LEXICON = Lexicon({"A": (Pronunciation(("AH",), 0.25), Pronunciation(("EY",), 1.0, "a"))})


def rewritten(source, target):
    model = load_model(source)
    write_model_folder(
        target, replace(model.acoustic, context=read_tree(source / "tree")), model.frontend, LEXICON
    )
    return model


def test_tri1_is_written_back_as_kaldis_bytes_but_for_derived_constants(kaldi, tmp_path):
    rewritten(kaldi / "tri1", tmp_path)
    assert (tmp_path / "tree").read_bytes() == (kaldi / "tri1/tree").read_bytes()
    ours, theirs = (
        (folder / "final.mdl").read_bytes().split(b"<GCONSTS> ") for folder in (tmp_path, kaldi / "tri1")
    )
    assert ours[0] == theirs[0]
    for pair in zip(ours[1:], theirs[1:], strict=True):
        (constants, rest), (expected, expected_rest) = (pdf.split(b"<WEIGHTS> ") for pdf in pair)
        assert (constants[:8], rest) == (expected[:8], expected_rest)
        np.testing.assert_allclose(
            np.frombuffer(constants[8:], "<f4"), np.frombuffer(expected[8:], "<f4"), rtol=2e-6
        )


@pytest.mark.parametrize("name", ["tri1", "tri3"])
def test_a_folder_reads_back_with_nothing_to_assume(kaldi, tmp_path, caplog, name):
    before = rewritten(kaldi / name, tmp_path)
    caplog.clear()
    after = load_model(tmp_path)
    assert not caplog.records
    assert (after.fingerprint, after.acoustic.phones) == (before.fingerprint, before.acoustic.phones)
    assert (after.acoustic.speaker_independent is None) == (name == "tri1")
    for field, value in vars(before.frontend).items():
        assert np.array_equal(getattr(after.frontend, field), value)
    assert read_lexicon(tmp_path / "lexicon.txt").entries == LEXICON.entries
