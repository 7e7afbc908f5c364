import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from online_mllr.acoustic.posteriors import Posteriors
from online_mllr.formats.sphinx.folder import read_folder
from tests.toy_sphinx import ToySphinx

FEATURES = np.random.default_rng(0).normal(0, 1.5, (80, 39)).astype(np.float32)


@pytest.fixture(scope="module", params=[{"size": 20}, {"books": 24, "widths": (39,)}], ids=["tied", "untied"])
def toy(tmp_path_factory, request):
    toy = ToySphinx(tmp_path_factory.mktemp("toy"), **request.param)
    toy.mixtures = read_folder(toy.folder).acoustic.mixtures
    return toy


@given(st.lists(st.integers(0, 80), max_size=5), st.sets(st.integers(0, 23), min_size=1))
def test_neither_chunks_nor_other_pdfs_change_a_bit(toy, cuts, chosen):
    scorer, pdfs = toy.mixtures.scorer, np.array(sorted(chosen))
    parts = [scorer.log_likelihoods(part, pdfs) for part in np.split(FEATURES, sorted(cuts))]
    assert np.array_equal(np.concatenate(parts), scorer.log_likelihoods(FEATURES)[:, pdfs])


def test_shares_make_up_each_frame_and_its_likelihood(toy):
    pdfs = np.arange(80) % 24
    shares, total = toy.mixtures.scorer.gaussian_posteriors(
        FEATURES, Posteriors.of_alignment(pdfs), least=1e-7
    )
    assert np.allclose(np.bincount(shares.frames, shares.weights), 1, atol=1e-5)
    assert np.array_equal(
        np.searchsorted(toy.mixtures.offsets, shares.ids, "right") - 1, toy.books[pdfs][shares.frames]
    )
    assert total == pytest.approx(toy.log_likelihoods(FEATURES)[np.arange(80), pdfs].sum(), abs=0.05)


def test_frames_far_from_every_gaussian_keep_finite_scores(toy):
    far = FEATURES[:3] * 1e4
    assert np.allclose(toy.mixtures.scorer.log_likelihoods(far), toy.log_likelihoods(far), rtol=1e-4)
