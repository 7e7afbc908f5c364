import numpy as np
import pytest

from online_mllr.adapt import feature_sums as fmllr
from online_mllr.adapt import rows
from online_mllr.adapt.tied import centred, tied_sums
from tests.toy import apply, draw, random_mixtures, random_transform

MIXTURES = random_mixtures(dim=9)


def repeated(block):
    return np.column_stack([np.kron(np.eye(3), block[:, :3]), np.pad(block[:, 3], (0, 6))])


def test_a_planted_change_of_the_cepstra_is_undone_by_the_centred_prior_alone():
    block, (clean, who) = random_transform(3, size=0.2), draw(MIXTURES, 5000)
    distorted = clean @ np.kron(np.eye(3), block[:, :3]).T + np.pad(block[:, 3], (0, 6))
    tied = tied_sums(fmllr.feature_sums(MIXTURES, distorted, who), 3)
    prior = centred(fmllr.expected_sums(MIXTURES, MIXTURES.weights), tied)
    transform = fmllr.estimate_fmllr(prior, rows.free_columns("full", 9))
    assert np.abs(apply(transform, distorted) - clean).mean() < 0.02 < 0.5 < np.abs(distorted - clean).mean()
    best = fmllr.estimate_fmllr(tied, rows.free_columns("full", 3), sweeps=10)
    np.testing.assert_allclose(transform, repeated(best), atol=1e-8)


def test_tied_sums_give_the_objective_of_the_repeated_block():
    sums, block = fmllr.feature_sums(MIXTURES, *draw(MIXTURES, 300)), random_transform(3)
    assert fmllr.gain(tied_sums(sums, 3), block) == pytest.approx(fmllr.gain(sums, repeated(block)))
