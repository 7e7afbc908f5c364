import numpy as np
import pytest

from online_mllr.errors import InputError
from online_mllr.formats.htk.mmf import read_mmf
from online_mllr.formats.htk.tmf import encode_tmf, read_tmf, transforms_of


@pytest.fixture(scope="module")
def hmm_set(htk):
    return read_mmf(htk / "si_bin.mmf")


@pytest.mark.parametrize(
    "name", ["global", "global_b3", "tree", "tree_var", "tree_var_bin", "pass2", "pass2_var"]
)
def test_headapts_files_survive_byte_for_byte(htk, name):
    assert encode_tmf(read_tmf(path := htk / f"{name}.tmf"), "bin" in name) == path.read_bytes()


@pytest.mark.parametrize("name", ["tree_var", "tree_var_bin"])
def test_applying_a_tmf_gives_headapts_model(htk, hmm_set, name):
    tmf, original = read_tmf(htk / f"{name}.tmf"), hmm_set.acoustic().mixtures
    assert tmf.header[:2] == ("fcaw", "AN4 speaker fcaw")
    transforms, expected = (
        transforms_of(tmf, hmm_set, name),
        read_mmf(htk / "tree_var.mmf").acoustic().mixtures,
    )
    np.testing.assert_allclose(transforms.moved_means(original.means), expected.means, atol=5e-5, rtol=0)
    scales = transforms.variance_scales[hmm_set.tree.gaussian_nodes]
    np.testing.assert_allclose(original.variances * scales, expected.variances, rtol=1.5e-6)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("an4_mono4", "wsj", "<MMFID> is wsj, but the model's id is an4_mono4"),
        ("rtree_8", "rtree_32", "<RCID> is rtree_32, but the model has the tree rtree_8"),
        ("<TRANSFORM> 7", "<TRANSFORM> 70", "nodes"),
        ("<TRANSFORM> 7", "<TRANSFORM> 3", "two transforms"),
        ("<NBLOCKS> 3", "<NBLOCKS> 30000", "impossible"),
        ("<BLOCK> 2", "<BLOCK> 3", "expected <BLOCK> 2"),
        ("<MMFID>", "<ID>", "header"),
    ],
)
def test_faults_are_named(htk, hmm_set, tmp_path, old, new, message):
    (path := tmp_path / "a.tmf").write_text((htk / "tree.tmf").read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        transforms_of(read_tmf(path), hmm_set, str(path))
