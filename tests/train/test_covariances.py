import numpy as np
import pytest

from online_mllr.acoustic.full import products_of
from online_mllr.acoustic.mixtures import Mixtures
from online_mllr.train.covariances import estimate

ONE = Mixtures(np.array([0, 1]), np.ones(1), np.zeros((1, 4)), np.ones((1, 4)))
RANDOM = np.random.default_rng(0)
FRAMES = RANDOM.normal(size=(300, 4)) @ RANDOM.normal(size=(4, 4)) + 7


@pytest.mark.parametrize(("smoothing", "kept"), [(100, 0.75), (0, 0.999)])
def test_off_diagonal_entries_shrink_by_the_count(smoothing, kept):
    found = estimate(ONE, products_of(FRAMES).sum(0)[None], smoothing)
    np.testing.assert_allclose(found.means[0], FRAMES.mean(0))
    expected = np.cov(FRAMES.T, bias=True) * np.where(np.eye(4), 1, kept)
    np.testing.assert_allclose(found.covariances.matrices[0], expected)


@pytest.mark.parametrize("smoothing", [0, 1e-9, 100])
@pytest.mark.parametrize("frames", [FRAMES[:0], FRAMES[:3], FRAMES[:, [0, 0, 1, 1]], np.full((50, 4), 3.0)])
def test_too_few_or_degenerate_frames_still_give_a_gaussian(frames, smoothing):
    found = estimate(ONE, products_of(frames).sum(0)[None], smoothing)
    assert np.linalg.eigvalsh(found.covariances.matrices).min() > 1e-4
