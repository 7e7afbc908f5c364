import numpy as np

from online_mllr.adapt import fmllr, rows
from online_mllr.adapt.tied import centred, tied_transform
from tests.toy import apply, draw, random_mixtures, random_transform

MIXTURES = random_mixtures(dim=9)


def test_a_planted_change_of_the_cepstra_is_undone():
    block, (clean, who) = random_transform(3, size=0.2), draw(MIXTURES, 5000)
    distorted = clean @ np.kron(np.eye(3), block[:, :3]).T + np.pad(block[:, 3], (0, 6))
    transform = tied_transform(fmllr.feature_sums(MIXTURES, distorted, who), 3)
    assert np.abs(apply(transform, distorted) - clean).mean() < 0.02 < 0.5 < np.abs(distorted - clean).mean()


def test_a_centred_prior_alone_gives_its_centre():
    centre, prior = random_transform(9), fmllr.expected_sums(MIXTURES, MIXTURES.weights)
    np.testing.assert_allclose(
        fmllr.estimate_fmllr(centred(prior, centre), rows.free_columns("full", 9)), centre, atol=1e-8
    )
