from dataclasses import replace

import numpy as np
import pytest

from online_mllr.adapt import rows
from online_mllr.train import xmllr
from online_mllr.trees.merging import Observed
from tests.toy import apply, draw_full, random_mixtures, random_transform, with_correlations

FULL = with_correlations(random_mixtures(pdfs=30))
DIAGONAL = replace(random_mixtures(pdfs=30), variances=FULL.variances)
HIDDEN = np.random.default_rng(0).normal(size=(FULL.num_gaussians, 2))


def speaker(seed):
    """One whose means follow two hidden numbers of each Gaussian, besides an affine map."""
    means = apply(random_transform(6, seed), FULL.means) + HIDDEN @ np.random.default_rng(seed).normal(
        size=(2, 6)
    )
    features, who = draw_full(FULL, 2000, seed, means)
    seen, places = np.unique(who.ids, return_inverse=True)
    sums = np.zeros((len(seen), 6))
    np.add.at(sums, places, features)
    return Observed(seen, np.bincount(places).astype(float), sums)


SPEAKERS = [speaker(seed) for seed in range(1, 21)]


def misfit(means, transforms, speakers):
    """Twice what the speakers' log likelihood lacks, for want of means of their own."""
    total = 0
    for each, transform in zip(speakers, transforms, strict=True):
        errors = each.sums / each.counts[:, None] - rows.extend(means[each.gaussians]) @ transform.T
        total += np.einsum(
            "n,ni,nij,nj", each.counts, errors, FULL.covariances.inverses[each.gaussians], errors
        )
    return total


@pytest.mark.parametrize("mixtures", [FULL, DIAGONAL])
def test_training_finds_the_hidden_entries_and_they_fit_new_speakers(mixtures):
    long = xmllr.reestimated(xmllr.extended(mixtures, SPEAKERS, 8), SPEAKERS)
    unexplained = np.linalg.lstsq(rows.extend(long.long_means), HIDDEN)[1]
    assert (unexplained < 0.02 * len(HIDDEN)).all()
    new = [speaker(100), speaker(101)]
    plain, extended = (misfit(m.long_means, xmllr.speaker_transforms(m, new), new) for m in (mixtures, long))
    assert extended < 0.1 * plain


def test_the_new_means_are_a_stationary_point(monkeypatch):
    long = xmllr.extended(FULL, SPEAKERS, 8)
    transforms = xmllr.speaker_transforms(long, SPEAKERS)
    monkeypatch.setattr(xmllr, "_MEAN_FRAMES", 0.0)
    monkeypatch.setattr(xmllr, "_EXTENSION_PULL", 0.0)
    best = xmllr.best_means(long, SPEAKERS, transforms)
    nudge = np.random.default_rng(0).normal(0, 0.01, best.shape)
    below, here, above = (misfit(best + sign * nudge, transforms, SPEAKERS) for sign in (-1, 0, 1))
    assert above - here == pytest.approx(below - here, rel=1e-6)
    assert here < misfit(long.long_means, transforms, SPEAKERS)
