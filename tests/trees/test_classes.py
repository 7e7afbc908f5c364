"""Each way of choosing classes, on a tree of silence and eight leaves of speech."""

import numpy as np
import pytest

from online_mllr.adapt.options import AdaptOptions
from online_mllr.trees.splitting import acoustic_tree
from tests.trees.support import estimate, moved, observe, random_matrices, random_mixtures

SILENT = np.arange(400) < 30
MIXTURES = random_mixtures(np.random.default_rng(0), 400)
TREE = acoustic_tree(MIXTURES, SILENT, 8)
LEVELS = [[2], [3, 4], [5, 6, 7, 8], list(range(9, 17))]


def planted_means(random, nodes):
    owners = np.argmax([TREE.gaussians(node) for node in nodes], axis=0)
    return moved(MIXTURES, random_matrices(random, len(nodes))[owners])


def in_use(folds, **options):
    return estimate(MIXTURES, TREE, folds, SILENT, **options).nodes_in_use.tolist()


@pytest.mark.parametrize("level", range(5))
def test_fixed_classes_are_one_level_with_silence_apart_or_not(level):
    seen, speech = observe(MIXTURES, MIXTURES.means, 10), LEVELS[min(level, 3)]
    assert in_use([seen], classes="fixed", level=level) == [1, *speech]
    assert in_use([seen], classes="fixed", level=level, silence_apart=False) == [
        0,
        *(speech if level else []),
    ]


def test_the_threshold_leaves_a_thin_class_to_its_nearest_rich_ancestor():
    seen = observe(
        MIXTURES, MIXTURES.means, np.where(SILENT | TREE.gaussians(5) | TREE.gaussians(16), 0.1, 100)
    )
    assert in_use([seen], classes="threshold") == [0, 3, 8, 11, 12, 13, 14, 15]
    assert in_use([seen], classes="threshold", threshold=1e6) == []


def test_the_prior_goes_from_the_parent_to_the_plain_estimate():
    means, unseen = planted_means(np.random.default_rng(1), [1, *LEVELS[3]]), TREE.gaussians(9)
    found = estimate(MIXTURES, TREE, [observe(MIXTURES, means, np.where(unseen, 0, 1e7))], SILENT)
    np.testing.assert_allclose(found.moved_means(MIXTURES.means)[~unseen], means[~unseen], atol=1e-3)
    np.testing.assert_array_equal(found.means[9], found.means[5])


@pytest.mark.parametrize("folds", [2, 6])
@pytest.mark.parametrize("nodes", [[0], [1, 2], [1, 3, 4], [1, 5, 6, 7, 8], [1, 3, 7, 15, 16]])
def test_cross_validation_stops_at_the_planted_depth(nodes, folds):
    """Noise lets a needless node win now and then, more often with two folds, but a needed one is never lost."""
    random, exact = np.random.default_rng(2), 0
    for _ in range(20):
        means = planted_means(random, nodes)
        parts = [observe(MIXTURES, means, 3, random) for _ in range(folds)]
        found = estimate(MIXTURES, TREE, parts, SILENT, classes="cross-validation")
        assert found.classes[nodes].tolist() == nodes
        exact += found.nodes_in_use.tolist() == nodes
    assert exact > (10 if folds == 2 else 14)


def test_cross_validation_leaves_a_model_that_fits_alone_and_needs_two_utterances():
    random = np.random.default_rng(3)
    assert (
        in_use([observe(MIXTURES, MIXTURES.means, 3, random) for _ in range(5)], classes="cross-validation")
        == []
    )
    lone = [observe(MIXTURES, MIXTURES.means + 2, frames, random) for frames in (3, 0, 0)]
    assert in_use(lone, classes="cross-validation") == []


def test_static_mode_leaves_cross_validation_all_its_folds():
    options = AdaptOptions(classes="cross-validation", folds=2)
    assert (options.validation_folds, options.num_folds - 1) == (2, 2)
