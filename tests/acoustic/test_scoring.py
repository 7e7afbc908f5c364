import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import logsumexp, softmax
from scipy.stats import norm

from online_mllr.acoustic.posteriors import Posteriors
from online_mllr.formats.kaldi.tables import read_table
from tests.toy import draw, random_mixtures


def plain_scores(mixtures, features):
    """(T, G)"""
    densities = norm.logpdf(features[:, None], mixtures.means, np.sqrt(mixtures.variances))
    return densities.sum(2) + np.log(mixtures.weights)


def test_scores_are_kaldis(kaldi, tri1, s0024):
    entry = next(read_table(f"ark:{kaldi}/speaker/loglikes.ark"))
    scores = tri1.acoustic.mixtures.scorer.log_likelihoods(s0024[entry.key])
    np.testing.assert_allclose(scores, entry.load(), atol=3e-3, rtol=2e-6)


@given(st.integers(0, 99), st.integers(1, 20), st.integers(1, 70), st.integers(0, 40))
def test_scores_equal_the_plain_sum(seed, dim, most, frames):
    mixtures = random_mixtures(seed, 5, dim, most)
    features, _ = draw(mixtures, frames, seed)
    parts = np.split(plain_scores(mixtures, features), mixtures.offsets[1:-1], axis=1)
    expected = np.column_stack([logsumexp(part, axis=1) for part in parts])
    np.testing.assert_allclose(mixtures.scorer.log_likelihoods(features), expected, atol=3e-4, rtol=1e-5)


@given(st.integers(0, 50))
def test_a_frames_score_ignores_its_neighbours(cut):
    mixtures = random_mixtures()
    features, score = draw(mixtures, 50)[0], mixtures.scorer.log_likelihoods
    assert np.array_equal(score(features), np.concatenate([score(features[:cut]), score(features[cut:])]))


def test_gaussians_share_their_pdfs_weight():
    mixtures = random_mixtures()
    features, _ = draw(mixtures, 30)
    pdfs = Posteriors(np.repeat(np.arange(30), 2), np.arange(60) % 40, np.tile([0.25, 0.75], 30))
    shared, log_likelihood = mixtures.scorer.gaussian_posteriors(features, pdfs)
    found, expected, total = *np.zeros((2, 30, mixtures.num_gaussians)), 0
    found[shared.frames, shared.ids] = shared.weights
    scores = plain_scores(mixtures, features)
    for frame, pdf, weight in zip(pdfs.frames, pdfs.ids, pdfs.weights, strict=True):
        expected[frame, mixtures.pdfs == pdf] = weight * softmax(scores[frame, mixtures.pdfs == pdf])
        total += weight * logsumexp(scores[frame, mixtures.pdfs == pdf])
    np.testing.assert_allclose(found, expected, atol=3e-4)
    assert log_likelihood == pytest.approx(total, abs=0.01)


def test_new_means_are_scored_and_the_old_are_kept():
    mixtures = random_mixtures()
    features, _ = draw(mixtures, 9)
    before = mixtures.scorer.log_likelihoods(features)
    moved = mixtures.with_means(mixtures.means + 2)
    np.testing.assert_allclose(moved.scorer.log_likelihoods(features + 2), before, atol=1e-3)
    assert np.array_equal(mixtures.scorer.log_likelihoods(features), before)
