from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from online_mllr.adapt import fuzzy, rows
from online_mllr.adapt.regression import Regression
from online_mllr.trees.tree import Mixing, Predictors, RegressionTree
from tests.trees.support import DIM, estimate, gain, moved, observe, random_matrices, random_mixtures

# Two classes of four base classes, each of twelve Gaussians.
TREE = RegressionTree(np.array([-1, 0, 0, 1, 1, 1, 1, 2, 2, 2, 2]), np.repeat(np.arange(3, 11), 12))
HARD = np.repeat(np.eye(2), 4, axis=0)


def planted(seed, noisy=False):
    random = np.random.default_rng(seed)
    mixtures, weights = random_mixtures(random, 96), HARD + 0.2 * random.normal(size=HARD.shape)
    matrices = random_matrices(random, 2)
    means = moved(mixtures, np.tensordot(weights, matrices, 1)[TREE.gaussian_leaves])
    seen = observe(mixtures, means, random.uniform(5, 20, 96), random if noisy else None)
    return mixtures, replace(TREE, mixing=Mixing(np.array([1, 2]), weights)), matrices, means, seen


@pytest.mark.parametrize("classes", ["fixed", "threshold"])
def test_planted_transforms_are_recovered_given_the_weights(classes):
    mixtures, tree, matrices, means, seen = planted(0)
    found = estimate(mixtures, tree, [seen], classes=classes, threshold=50)
    np.testing.assert_allclose(found.means[1:3], matrices, atol=1e-8)
    np.testing.assert_allclose(found.moved_means(mixtures.means), means, atol=1e-8)
    assert found.gain == pytest.approx(gain(mixtures, seen, means) / seen.counts.sum())
    # Whoever writes out each leaf's class must get the leaf's own matrix.
    np.testing.assert_array_equal(found.means[found.classes[tree.leaves]], found.means[tree.leaves])


@given(st.integers(0, 1000), st.sampled_from(["full", "diagonal", "bias"]))
def test_the_two_solvers_agree_and_no_sweep_lowers_the_gain(seed, form):
    mixtures, tree, _, _, seen = planted(seed, noisy=True)
    joint, *in_turn = (
        estimate(mixtures, tree, [seen], classes="fixed", mllr_type=form, fuzzy_sweeps=sweeps)
        for sweeps in (0, 1, 2, 3, 60)
    )
    np.testing.assert_allclose(in_turn[-1].means, joint.means, atol=1e-6)
    assert (np.diff([each.gain for each in (*in_turn, joint)]) > -1e-10).all()


def test_the_joint_solution_is_the_weighted_least_squares_fit():
    mixtures, tree, _, _, seen = planted(1, noisy=True)
    design = np.einsum("gp,ga->gpa", tree.mixing.weights[tree.gaussian_leaves], rows.extend(mixtures.means))
    found = estimate(mixtures, tree, [seen], classes="fixed").means[1:3]
    for i in range(DIM):
        root = np.sqrt(seen.counts / mixtures.variances[:, i])
        fit = np.linalg.lstsq(design.reshape(96, -1) * root[:, None], seen.sums[:, i] / seen.counts * root)[0]
        np.testing.assert_allclose(found[:, i].ravel(), fit, atol=1e-8)


def test_hard_weights_change_nothing_under_the_prior():
    mixtures, tree, _, _, seen = planted(2, noisy=True)
    mixed = estimate(mixtures, replace(tree, mixing=Mixing(np.array([1, 2]), HARD)), [seen])
    plain = estimate(mixtures, RegressionTree(TREE.parents[:3], TREE.parents[TREE.gaussian_nodes]), [seen])
    np.testing.assert_allclose(
        mixed.moved_means(mixtures.means), plain.moved_means(mixtures.means), atol=1e-9
    )


def test_weights_wait_until_each_class_has_a_transform():
    mixtures, tree, _, _, seen = planted(3)
    found = estimate(mixtures, tree, [seen], classes="threshold", threshold=0.9 * seen.counts.sum())
    assert found.nodes_in_use.tolist() == [0]


def test_planted_weights_are_recovered_given_the_transforms():
    mixtures, tree, matrices, _, seen = planted(4)
    regression = Regression(mixtures, tree, rows.free_columns("full", DIM))
    grams = regression.add_grams(regression.empty_grams(), seen.counts)
    targets = regression.targets(seen.counts, seen.sums)
    whole, unit = matrices.swapaxes(1, 2), fuzzy.unit_rows(regression.columns)
    equations = fuzzy.weight_equations(grams, targets, whole, fuzzy.mix(HARD, whole - unit, unit))
    np.testing.assert_allclose(HARD + fuzzy.weight_changes(*equations), tree.mixing.weights, atol=1e-8)


def test_run_time_weights_are_each_nodes_best_and_thin_nodes_share_their_parents():
    mixtures, _, _, means, _ = planted(5)
    seen = observe(mixtures, means, np.where(TREE.gaussian_nodes == 3, 1, 20))
    plain = estimate(mixtures, TREE, [seen], classes="fixed")
    found = estimate(mixtures, TREE, [seen], classes="fixed", fuzzy_threshold=100)
    assert found.gain > plain.gain + 0.01
    np.testing.assert_allclose(found.means[3], plain.means[1], atol=1e-8)  # node 1's weights are [1, 0]
    own = TREE.gaussian_nodes == 8
    root = np.sqrt(1 / mixtures.variances[own]).ravel()
    design = np.column_stack(
        [(rows.extend(mixtures.means[own]) @ each.T).ravel() for each in plain.means[1:3]]
    )
    weights = np.linalg.lstsq(design * root[:, None], means[own].ravel() * root)[0]
    np.testing.assert_allclose(found.means[8], np.tensordot(weights, plain.means[1:3], 1), atol=1e-8)


def test_an_unseen_class_gets_the_conjugated_transform_of_its_best_predictor():
    mixtures, _, _, means, _ = planted(6)
    random = np.random.default_rng(0)
    correlations, slopes = np.full((8, 11), 0.1), np.full((8, 11), 0.6)
    correlations[0, [4, 9]] = 0.9, 0.8  # the best of them has no data either
    centres = random.normal(size=(11, DIM))
    seen = observe(mixtures, means, np.where(TREE.gaussian_nodes < 5, 0, 30))
    plain = estimate(mixtures, TREE, [seen], classes="threshold", threshold=100)
    tree = replace(TREE, predictors=Predictors(centres, correlations, slopes))
    found = estimate(mixtures, tree, [seen], classes="threshold", threshold=100)
    link, source = np.eye(DIM + 1), np.eye(DIM + 1)
    link[:DIM] = np.column_stack([0.6 * np.eye(DIM), centres[3] - 0.6 * centres[9]])
    source[:DIM] = plain.means[9]
    np.testing.assert_allclose(found.means[3], (link @ source @ np.linalg.inv(link))[:DIM], atol=1e-9)
    np.testing.assert_array_equal(found.means[5:], plain.means[5:])
    assert found.classes[3] == 3
