import numpy as np
import pytest

from online_mllr.trees.merging import correlation_tree, euclidean_tree, with_predictors
from online_mllr.trees.units import SILENCE, Units
from tests.trees.support import DIM, observe, random_mixtures

UNITS = Units(list("abcdef"), np.array([0, 1, 2, 3, 4, 5, SILENCE]))
MIXTURES = random_mixtures(np.random.default_rng(0), 7)


def groups(tree):
    return {"".join(np.array(list("abcdef_"))[tree.gaussians(node)]): node for node in range(tree.num_nodes)}


def shifts(random, speakers):
    """(S, 7, D): a, c and e move together, and so do b, d and f; a and c most of all. Nobody is centred."""
    traits, own = random.normal(size=(speakers, 2, DIM)), random.normal(size=(speakers, 7, DIM))
    return 5 + traits[:, [0, 1, 0, 1, 0, 1, 1]] + own * np.array([0.2, 0.5, 0.2, 0.5, 0.8, 0.9, 1])[:, None]


def test_planted_groups_are_merged_with_their_coefficients():
    moves = shifts(np.random.default_rng(1), 200)
    tree = correlation_tree(MIXTURES, UNITS, [observe(MIXTURES, MIXTURES.means + each, 9) for each in moves])
    nodes = groups(tree)
    assert nodes.keys() == {*"abcdef_", "ac", "ace", "bd", "bdf", "abcdef", "abcdef_"}
    scaled = (moves - moves.mean(0)) / np.sqrt(MIXTURES.variances.mean(0))
    expected = np.corrcoef(scaled.swapaxes(0, 1).reshape(7, -1))
    assert tree.coefficients[nodes["ac"]] == pytest.approx(expected[0, 2])
    assert tree.coefficients[nodes["ace"]] == pytest.approx(expected[[0, 2], 4].mean())
    assert tree.names[nodes["c"]] == "c"


def test_speakers_who_never_said_a_phone_do_not_count_for_it():
    moves, counts = shifts(np.random.default_rng(2), 100), np.full((100, 7), 9)
    counts[50:, 2] = 0
    speakers = [
        observe(MIXTURES, MIXTURES.means + move, own) for move, own in zip(moves, counts, strict=True)
    ]
    everyone, half = (correlation_tree(MIXTURES, UNITS, each) for each in (speakers, speakers[:50]))
    assert everyone.coefficients[groups(everyone)["ac"]] == pytest.approx(
        half.coefficients[groups(half)["ac"]]
    )


def test_a_phone_that_nobody_said_goes_beside_the_nearest():
    means = MIXTURES.means.copy()
    means[5] = means[0] + 0.01
    mixtures, counts = MIXTURES.with_means(means), 9 * (np.arange(7) != 5)
    speakers = [observe(mixtures, means + each, counts) for each in shifts(np.random.default_rng(3), 100)]
    assert {"af", "acf", "bd"} < groups(correlation_tree(mixtures, UNITS, speakers)).keys()


def test_the_euclidean_tree_merges_the_nearest_means():
    mixtures = MIXTURES.with_means(np.outer([0, 10, 1, 12, 4, 30, 5], np.ones(DIM)))
    assert {"ac", "ace", "bd", "abcde"} < groups(euclidean_tree(mixtures, UNITS)).keys()


def test_predictors_find_a_planted_slope_and_leave_out_the_class_itself():
    moves = np.random.default_rng(4).normal(size=(300, 7, DIM))
    moves[:, 1] = 0.4 * moves[:, 3] + 2
    speakers = [observe(MIXTURES, MIXTURES.means + each, 9) for each in moves]
    tree = with_predictors(euclidean_tree(MIXTURES, UNITS), MIXTURES, speakers)
    predictors, source = tree.predictors, tree.gaussian_nodes[3]
    follower, loner = tree.gaussian_leaves[[1, 0]]
    assert predictors.correlations[follower].argmax() == source
    assert predictors.slopes[follower, source] == pytest.approx(0.4)
    assert np.abs(predictors.correlations[loner]).max() < 0.15
    np.testing.assert_allclose(predictors.centres[tree.gaussian_nodes], MIXTURES.means)
