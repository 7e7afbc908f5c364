import contextlib
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from online_mllr.errors import InputError
from online_mllr.formats.htk.mmf import read_mmf
from online_mllr.formats.htk.mmf_writer import encode_mmf, with_mixtures
from online_mllr.models.loading import load_model, load_without_graph

OPTIONS = '~o <VecSize> 2 <MFCC_E> <StreamInfo> 1 2\n~v "varFloor1" <Variance> 2 0.1 0.1\n'
MODELS = r"""~v "wide" <Variance> 2 4 9
~u centre <Mean> 2 1 2
~m "both" ~u centre ~v "wide"
~t "T" <TransP> 3
 0 0.75 0.25
 0 0.5 0.5
 0 0 0
~s "shared" <NumMixes> 3 <Mixture> 1 0.4 ~m "both" <Mixture> 3 0.6 <Mean> 2 3 4 ~v "wide"
~h "a" <BeginHMM> <NumStates> 3 <State> 2 ~s "shared" ~t "T" <EndHMM>
~h "\303\251" <BeginHMM> <NumStates> 3 <State> 2 ~m "both" ~t "T" <EndHMM>
~h "sp" <BeginHMM> <NumStates> 3 <State> 2 ~s "shared" ~t "T" <EndHMM>
"""
SMALL = OPTIONS + MODELS


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("mmf") / "model"

    def read_content(content):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_mmf(path)

    return read_content


@pytest.mark.parametrize("name", ["si", "si_bin", "tree_var", "map"])
def test_htks_files_survive_byte_for_byte(htk, name):
    assert encode_mmf(read_mmf(path := htk / f"{name}.mmf"), "bin" in name) == path.read_bytes()


def test_text_and_binary_are_one_model(htk):
    text, binary = (load_without_graph(htk / name) for name in ("si.mmf", "si_bin.mmf"))
    assert text.fingerprint == binary.fingerprint
    assert (text.acoustic.mixtures.num_pdfs, len(text.acoustic.phones.names)) == (102, 35)
    assert np.bincount(binary.tree.gaussian_leaves).tolist() == [12, 84, 71, 89, 53, 99]


def test_the_constants_of_scaled_variances_are_htks(htk):
    theirs = read_mmf(htk / "tree_var.mmf")
    ours = with_mixtures(read_mmf(htk / "si.mmf"), theirs.acoustic().mixtures)
    np.testing.assert_allclose(
        *([each.gconst for each in mmf.gaussians] for mmf in (ours, theirs)), atol=1e-4, rtol=0
    )


@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_macros_are_shared_and_stay_so(read, binary, encoding):
    hmm_set = read(encode_mmf(read(SMALL.replace("\n", "\r\n").encode(encoding)), binary))
    model = hmm_set.acoustic()
    assert list(model.phones.names.values()) == ["a", "é", "sp"]
    assert model.transitions.states[:, 2].tolist() == [0, 1, 0]
    assert model.mixtures.means.tolist() == [[1, 2], [3, 4], [1, 2]]
    assert model.transitions.hmms[3][0].arcs == ((1, 0.75), (2, 0.25))
    assert hmm_set.gaussians[0] is hmm_set.gaussians[2]


def test_only_what_has_moved_is_untied(read):
    hmm_set = read(SMALL)
    moved = replace(hmm_set.acoustic().mixtures, means=np.array([[0.0, 0], [3, 5], [1, 2]]))
    again = read(encode_mmf(with_mixtures(hmm_set, moved)))
    assert np.array_equal(again.acoustic().mixtures.means, moved.means)
    assert [(each.name, each.variance.name) for each in again.gaussians] == [
        (None, "wide"),
        (None, "wide"),
        ("both", "wide"),
    ]
    assert len(again.pdfs) == 2


def test_a_folder_of_macros_hmmdefs_and_tiedlist(tmp_path):
    for name, text in {"macros": OPTIONS, "hmmdefs": MODELS, "tiedlist": "a\nx-a+y a\n"}.items():
        (tmp_path / name).write_text(text)
    aligner = load_model(tmp_path).aligner()
    assert aligner.are_phones({"x-a+y"})
    assert np.array_equal(aligner.graph(["x-a+y"], True).arcs, aligner.graph(["a"], True).arcs)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("<StreamInfo> 1 2", "<StreamInfo> 2 1 1", "line 1: several streams"),
        ("<MFCC_E>", "<DISCRETE_V>", "discrete"),
        ("<Mixture> 1 0.4", "<TMix> x 0.4", "tied-mixture"),
        ("<Variance> 2 4 9", "<InvCovar> 2 1 0 1", "full covariances"),
        ("2 4 9", "2 4 0", "above zero"),
        ("2 4 9", "2 4 nan", "NaN"),
        ("2 4 9", "2 4 9,5", "line 3: '9,5' is not a number"),
        ("<Mean> 2 3 4", "<Mean> 3 3 4 5", "3 entries"),
        ('~s "shared" <Num', '~s "other" <Num', "shared is not defined"),
        ('~h "sp"', '~h "a"', "defined twice"),
        ("0 0.5 0.5", "0 0.5 0.9", "sum to one"),
        ("<TransP> 3", "<TransP> 999999999", "expected 999999998000000001 numbers"),
        ("<NumStates> 3", "<NumStates> 4", "not those of 4 states"),
        (
            "~u centre <",
            '~r "t" <REGTREE> 2 <NODE> 1 2 2 <TNODE> 2 1 <TNODE> 3 1 ~u centre <',
            "do not form a tree",
        ),
        ("~u centre <", '~r "t" <REGTREE> 1 <TNODE> 1 3 ~u centre <', "RCLASS"),
    ],
)
def test_faults_are_named(read, old, new, message):
    with pytest.raises(InputError, match=message):
        read(SMALL.replace(old, new))


@given(st.booleans(), st.integers(0, 400), st.binary(max_size=3), st.integers(0, 900))
def test_damage_gives_a_model_or_an_input_error(read, binary, place, patch, removed):
    content = encode_mmf(read(SMALL), binary)
    with contextlib.suppress(InputError):
        assert (
            read(content[:place] + patch + content[place + removed :]).acoustic().mixtures.variances > 0
        ).all()


@pytest.mark.parametrize("variance", ["0", "1e38", "inf", "nan", "-1"])
def test_a_gaussian_of_no_weight_may_hold_anything(read, variance):
    dead = SMALL.replace(
        "<Mixture> 3", f"<Mixture> 2 0 <Mean> 2 1e30 0 <Variance> 2 1 {variance} <Mixture> 3"
    )
    frames = np.array([[1, 2], [3, 4]], np.float32)
    ours, clean = (read(text).acoustic().mixtures.scorer.log_likelihoods(frames) for text in (dead, SMALL))
    np.testing.assert_allclose(ours, clean, rtol=1e-6)
    with pytest.raises(InputError, match="variance"):
        read(dead.replace("<Mixture> 2 0 ", "<Mixture> 2 0.01 "))
