import numpy as np
import pytest
from scipy.stats import multivariate_normal

from tests.toy import draw_full, random_mixtures, with_correlations

FULL = with_correlations(random_mixtures(pdfs=9))
SCALES = np.random.default_rng(0).uniform(0.5, 2, FULL.means.shape)
SCALED = np.sqrt(SCALES[:, :, None] * SCALES[:, None]) * FULL.covariances.matrices


@pytest.mark.parametrize(
    ("mixtures", "means", "covariances"),
    [
        (FULL, FULL.means, FULL.covariances.matrices),
        (FULL.with_means(FULL.means + 1), FULL.means + 1, FULL.covariances.matrices),
        (FULL.with_scaled_variances(SCALES), FULL.means, SCALED),
    ],
)
def test_scores_are_scipys(mixtures, means, covariances):
    features = draw_full(FULL, 37)[0].astype(np.float32)
    densities = [multivariate_normal(*each).logpdf(features) for each in zip(means, covariances, strict=True)]
    expected = np.array(densities).T + np.log(FULL.weights)
    np.testing.assert_allclose(mixtures.log_densities(features, np.arange(len(means))), expected)
    by_pdf = np.logaddexp.reduceat(expected, FULL.offsets[:-1], axis=1)
    np.testing.assert_allclose(mixtures.scorer.log_likelihoods(features), by_pdf, atol=2e-3)
