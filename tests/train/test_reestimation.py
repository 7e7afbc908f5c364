import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import logsumexp, softmax
from scipy.stats import norm

from online_mllr import load_model
from online_mllr.acoustic.mixtures import Mixtures
from online_mllr.train import reestimation
from online_mllr.train.corpus import Example


def test_sums_match_a_plain_computation(trained):
    model, random = load_model(trained / "stages/tri").acoustic, np.random.default_rng(0)
    mixtures, ids = model.mixtures, random.integers(1, model.transitions.num_ids + 1, 200)
    pdfs = model.transitions.pdfs[ids]
    frames = (mixtures.means[mixtures.offsets[pdfs]] + random.normal(size=(200, mixtures.dim))).astype("f4")
    scores = norm.logpdf(frames[:, None], mixtures.means, np.sqrt(mixtures.variances)).sum(2)
    scores = np.where(pdfs[:, None] == mixtures.pdfs, scores + np.log(mixtures.weights), -np.inf)
    (sums,) = reestimation.accumulate(
        model, [Example("a", "s", (), frames, alignment=ids), Example("b", "s", (), frames)]
    )
    expected = softmax(scores, axis=1).T @ np.column_stack([frames, frames**2, np.ones(200)])
    np.testing.assert_allclose(sums.moments, expected, rtol=1e-3, atol=0.1)
    np.testing.assert_allclose(sums.log_likelihood, logsumexp(scores, axis=1).sum(), rtol=1e-4)
    assert sums.transitions.tolist() == np.bincount(ids, minlength=len(sums.transitions)).tolist()


def test_an_estimate_finds_planted_gaussians_and_keeps_an_unseen_one():
    random = np.random.default_rng(0)
    groups = [random.normal(3, 2, (6000, 1)), random.normal(-1, 0.5, (2000, 1)), np.empty((0, 1))]
    before = Mixtures(
        np.array([0, 2, 3]), np.array([0.5, 0.5, 1]), np.full((3, 1), 7.0), np.full((3, 1), 9.0)
    )
    after = reestimation.estimate_mixtures(
        before, np.array([reestimation.moments_of(g).sum(0) for g in groups])
    )
    np.testing.assert_allclose(after.weights, [0.75, 0.25, 1], atol=1e-4)
    np.testing.assert_allclose(after.means[:, 0], [3, -1, 7], atol=0.1)
    np.testing.assert_allclose(after.variances[:, 0], [4, 0.25, 9], rtol=0.15)


def test_transitions_follow_their_counts(trained):
    transitions = load_model(trained).acoustic.transitions
    counts, last = np.zeros(transitions.num_ids + 1, int), transitions.first_ids[-2]
    counts[last:] = 1000, 9000
    probs = np.exp(reestimation.estimate_transitions(transitions, counts).log_probs)
    np.testing.assert_allclose(probs[last - 2 :], [0.75, 0.25, 0.1, 0.9], atol=1e-3)
    np.testing.assert_allclose(np.add.reduceat(probs, transitions.first_ids[:-1]), 1)


@given(st.lists(st.integers(100, 100_000), min_size=1, max_size=8), st.integers(1, 30))
def test_splitting_keeps_each_mean_and_favours_frequent_pdfs(frames, target):
    size, random = len(frames), np.random.default_rng(0)
    before = Mixtures(np.arange(size + 1), np.ones(size), random.normal(size=(size, 3)), np.ones((size, 3)))
    after = reestimation.resized(before, np.array(frames, float), target, random)
    assert after.num_gaussians == max(size, min(target, sum(count // 25 for count in frames)))
    np.testing.assert_allclose(
        np.add.reduceat(after.weights[:, None] * after.means, after.offsets[:-1]), before.means
    )
    assert len(np.unique(after.means, axis=0)) == after.num_gaussians
    sizes = np.diff(after.offsets)
    assert all(sizes[a] >= sizes[b] for a in range(size) for b in range(size) if frames[a] > frames[b])


def test_starved_gaussians_go_but_no_pdf_is_emptied():
    before = Mixtures(np.array([0, 2, 3]), np.array([0.9, 0.1, 1]), np.arange(3.0)[:, None], np.ones((3, 1)))
    after = reestimation.resized(before, np.array([20.0, 1, 0]), 2, np.random.default_rng(0))
    assert (after.means[:, 0].tolist(), after.weights.tolist()) == ([0, 2], [1, 1])
