from dataclasses import replace

import numpy as np
import pytest

from online_mllr.acoustic.posteriors import Posteriors
from online_mllr.adapt.estimator import Estimator
from online_mllr.adapt.options import AdaptOptions
from online_mllr.search.options import SearchOptions
from online_mllr.search.viterbi import Decoder
from online_mllr.trees.splitting import acoustic_tree
from tests.toy import apply, draw, random_mixtures, random_transform


def largest_difference(mixtures, silent, leaves, lessons, **options):
    """Between the two precisions, in standard deviations: of the adapted means, and of the moved features."""
    tree, found = acoustic_tree(mixtures, silent, leaves), []
    for single in (False, True):
        estimator = Estimator(mixtures, silent, tree, AdaptOptions(**options), 3, single)
        stats = estimator.empty()
        for lesson in lessons:
            estimator.accumulate(stats, *lesson)
        transforms = estimator.estimate([stats])
        assert {array.dtype for array in stats.arrays().values()} == {np.dtype(np.float64)}
        means = estimator.adapted(transforms, [stats]).means
        found.append(np.vstack([means, apply(transforms.feature, lessons[0][0])]))
    return np.abs((found[0] - found[1]) / np.sqrt(mixtures.variances.mean(0))).max()


@pytest.mark.parametrize("kind", ["full", "block", "diagonal", "bias"])
def test_real_speech_gives_the_same_model_in_both_precisions(tri1, s0024, kind):
    acoustic, decoder, lessons = tri1.acoustic, Decoder(tri1.search.network, SearchOptions()), []
    for features in s0024.values():
        decoder.reset()
        decoder.advance(acoustic.mixtures.scorer, features)
        pdfs = Posteriors.of_alignment(acoustic.transitions.pdfs[decoder.best_path().alignment])
        lessons.append((features, acoustic.mixtures.scorer.gaussian_posteriors(features, pdfs)[0]))
    options = {"mllr_type": kind, "blocks": 3}
    assert 0 < largest_difference(acoustic.mixtures, acoustic.silent_gaussians, 16, lessons, **options) < 1e-3


@pytest.mark.parametrize(("pdfs", "offset"), [(6, 0), (60, 0), (60, 30)])
def test_classes_with_too_few_gaussians_or_far_from_zero_stay_sound(pdfs, offset):
    mixtures = random_mixtures(pdfs=pdfs, dim=9)
    mixtures = replace(mixtures, means=mixtures.means + offset)
    lesson = draw(mixtures, 2000, means=apply(random_transform(9), mixtures.means))
    assert largest_difference(mixtures, mixtures.pdfs < 2, 8, [lesson], mllr_type="full") < 0.01
