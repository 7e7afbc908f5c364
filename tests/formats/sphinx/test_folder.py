import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from online_mllr.errors import InputError
from online_mllr.formats.sphinx.folder import english_paths, folder_files, read_folder
from online_mllr.formats.sphinx.mdef import read_mdef
from online_mllr.formats.sphinx.mllr import is_mllr_matrix, mllr_matrix_bytes, read_mllr_matrix
from tests.toy_sphinx import ToySphinx, s3

KINDS = [
    {"books": 24, "widths": (39,)},
    {"books": 24, "order": ">"},
    {"books": 4, "weights": "bytes", "size": 20},
    {"books": 4, "weights": "bytes", "order": ">"},
    {"books": 1, "weights": "clusters", "widths": (12, 24, 3, 12)},
    {"books": 1, "weights": "clusters", "order": ">", "widths": (39,)},
]


@pytest.mark.parametrize("kind", KINDS, ids=str)
def test_every_kind_scores_as_its_definition_says_and_survives_writing(tmp_path, kind):
    toy = ToySphinx(tmp_path, **kind)
    features = np.random.default_rng(1).normal(0, 2, (45, sum(toy.widths))).astype(np.float32)
    for _ in range(2):
        mixtures = read_folder(tmp_path).acoustic.mixtures
        assert np.abs(mixtures.scorer.log_likelihoods(features) - toy.log_likelihoods(features)).max() < 2e-3
        for name, content in folder_files(tmp_path, mixtures, np.arange(13.0)).items():
            (tmp_path / name).write_bytes(content)
    assert np.array_equal(read_folder(tmp_path).frontend.global_stats[0], [*range(13), 1])


@pytest.mark.parametrize(
    ("window", "first_senone"),
    [
        ("B_B A_I B_E", 12),
        ("B_E A_B B_E", 12),  # the same neighbours at another place come first
        ("+NOISE+ A_B B_I", 15),
        ("A_E A_B B_I", 15),  # then silence beyond the word's edge
        ("A_B B_E A_B", 18),
        ("A_E A_S A_B", 21),
        ("B_B B_I B_E", 3),  # then the base phone
        ("A_E SIL A_B", 9),
    ],
)
def test_a_missing_triphone_is_replaced_as_in_pocketsphinx(tmp_path, window, first_senone):
    acoustic = read_folder(ToySphinx(tmp_path).folder).acoustic
    ids = {name: phone for phone, name in acoustic.phones.names.items()}
    phones, wanted = tuple(map(ids.get, window.split())), [first_senone + state for state in range(3)]
    assert [acoustic.context.pdf(phones, state) for state in range(3)] == wanted
    assert acoustic.context.pdfs(np.array([phones])).tolist() == [wanted]


def test_counts_become_transitions_with_skips_and_fillers_are_silence(tmp_path):
    acoustic, _, fillers = read_folder(ToySphinx(tmp_path).folder)
    assert np.allclose(acoustic.transitions.hmms[1][1].arcs, [(1, 0.5), (2, 0.4), (3, 0.1)])
    assert {acoustic.phones.names[phone] for phone in acoustic.phones.silence} == {"SIL", "+NOISE+"}
    assert fillers["[NOISE]"] == ("+NOISE+",)
    assert acoustic.silent_gaussians.reshape(4, -1).all(1).tolist() == [False, False, True, True]


def test_the_feature_transform_comes_before_the_streams_are_cut(tmp_path):
    ToySphinx(tmp_path, widths=(2, 3), params="-ldadim 6 -svspec 4-5/0,2-3 -cmn none")
    matrix, raw = np.random.default_rng(0).normal(size=(2, 39, 39))
    plain = read_folder(ToySphinx(tmp_path / "plain").folder).frontend
    (tmp_path / "feature_transform").write_bytes(s3([1, 39, 39], matrix))
    before, after = (
        frontend.feature_stream("none", None).accept(raw[:, :13], True)
        for frontend in (plain, read_folder(tmp_path).frontend)
    )
    assert np.allclose(after, before @ matrix[[4, 5, 0, 2, 3]].T, atol=1e-4)


def test_the_binary_mdef_is_the_text_that_sphinx_converts_it_to(shared):
    folder = shared / "reference/sphinx/tidigits"
    for ours, theirs in zip(read_mdef(folder / "hmm/mdef"), read_mdef(folder / "mdef.txt"), strict=True):
        assert np.array_equal(ours, theirs)


@pytest.mark.parametrize("name", ["mdef", "means", "variances", "sendump", "transition_matrices"])
def test_a_file_that_is_cut_short_or_another_models_is_named(tmp_path, name):
    ToySphinx(tmp_path, weights="bytes")
    file, other = tmp_path / name, (english_paths()[0] / name).read_bytes()
    whole = file.read_bytes()
    for length in range(0, len(whole), len(whole) // 7):
        file.write_bytes(whole[:length])
        with pytest.raises(InputError, match=name):
            read_folder(tmp_path)
    if name != "transition_matrices":  # which only has more of them than are needed
        file.write_bytes(other)
        with pytest.raises(InputError, match=name):
            read_folder(tmp_path)


@given(
    st.sampled_from(["mdef", "means", "sendump", "transition_matrices"]),
    st.integers(0, 199),
    st.binary(min_size=1, max_size=4),
)
def test_damage_is_refused_or_harmless(tmp_path, name, place, junk):
    ToySphinx(tmp_path, weights="bytes")
    content = (tmp_path / name).read_bytes()
    (tmp_path / name).write_bytes(content[:place] + junk + content[place + len(junk) :])
    try:
        acoustic = read_folder(tmp_path).acoustic
    except InputError:
        return
    scores = acoustic.mixtures.scorer.log_likelihoods(np.zeros((2, 39)))
    assert np.isfinite(scores[:, acoustic.transitions.pdfs]).all()


def test_a_wrong_checksum_is_noticed(tmp_path):
    content = bytearray((english_paths()[0] / "transition_matrices").read_bytes())
    content[200] ^= 1
    (ToySphinx(tmp_path).folder / "transition_matrices").write_bytes(content)
    with pytest.raises(InputError, match="checksum"):
        read_folder(tmp_path)


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ("-samprate 8000", "-upperf .* half of -samprate"),
        ("-agc max", "line 1: -agc max is not supported"),
        ("-feat 9s_x", "line 1: -feat must be one of"),
        ("-nfilt\n", "line 1: expected -name value"),
        ("-svspec 0-12/13-39", "columns from 0 to 38"),
        ("-svspec 0-19/20-38", "means: its streams"),
        ("-cmninit a,b", "made of numbers"),
    ],
)
def test_bad_feature_options_are_explained(tmp_path, params, message):
    with pytest.raises(InputError, match=message):
        read_folder(ToySphinx(tmp_path, params=params).folder)


def test_a_telephone_band_without_a_rate_gets_a_warning(tmp_path, caplog):
    read_folder(ToySphinx(tmp_path, widths=(39,), params="-upperf 3500 -nfilt 20 -samprate 8000.0").folder)
    assert not caplog.text
    read_folder(ToySphinx(tmp_path, widths=(39,), params="-upperf 3500 -nfilt 20").folder)
    assert "-samprate 8000" in caplog.text


def test_mllr_matrices(shared, tmp_path):
    file = shared / "reference/sphinx/an4_ci_cont/mllr_matrices"
    matrix, factors = read_mllr_matrix(file, [39])
    assert is_mllr_matrix(file)
    assert matrix[0, :2].tolist() == [1.658844, 0.456454]
    (tmp_path / "copy").write_bytes(mllr_matrix_bytes(matrix, factors, [39]))
    assert np.allclose(
        np.array((tmp_path / "copy").read_text().split(), float), np.array(file.read_text().split(), float)
    )
    with pytest.raises(InputError, match=r"not for streams of \[13, 13, 13\]"):
        read_mllr_matrix(file, [13] * 3)
