from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize

from online_mllr.acoustic.full import FullMixtures
from online_mllr.adapt import ascent, coupling, exact, rows
from online_mllr.adapt.estimator import Estimator
from online_mllr.adapt.exact import ExactEstimator, full_estimator
from online_mllr.adapt.options import AdaptOptions
from online_mllr.errors import OptionError
from online_mllr.trees.splitting import acoustic_tree
from tests.toy import apply, draw_full, random_mixtures, random_transform, with_correlations

DIAGONAL = random_mixtures(pdfs=60)
FULL = with_correlations(DIAGONAL)
LONG = replace(FULL, extension=np.random.default_rng(0).normal(size=(FULL.num_gaussians, 3)))
SILENT = FULL.pdfs < 8
TREE = acoustic_tree(FULL, SILENT, 4)
PLAIN = {"classes": "threshold", "threshold": 10, "prior_frames": 0}


def estimate(mixtures, features, who, kind=full_estimator, **options):
    estimator = kind(mixtures, SILENT, TREE, AdaptOptions(blocks=2, **options))
    stats = estimator.empty()
    estimator.accumulate(stats, features, who, weigh_silence=False)
    return estimator.estimate([stats])


def speaker(frames=3000, seed=0):
    features, who = draw_full(FULL, frames, seed)
    return apply(random_transform(6, seed, 0.2), features), who


def likelihood(features, who, feature=None, means=FULL.means):
    """Frame by frame, without the constants."""
    feature = rows.identity(6) if feature is None else feature
    errors = apply(feature, features) - means[who.ids]
    squares = np.einsum("ti,tij,tj", errors, FULL.covariances.inverses[who.ids], errors, optimize=True)
    return len(features) * np.linalg.slogdet(feature[:, :-1])[1] - 0.5 * squares


def dense_mllr(mixtures, gaussians, features, kind):
    """The closed form, from one system for all the free entries of the matrix."""
    extended, precisions = rows.extend(mixtures.long_means[gaussians]), FULL.covariances.inverses[gaussians]
    free = np.ones((6, extended.shape[1]), bool)
    free[:, :6] = np.kron(*{"full": (1, np.ones((6, 6))), "block": (np.eye(2), np.ones((3, 3)))}[kind])
    system = np.einsum("tij,ta,tb->iajb", precisions, extended, extended)[free][:, free]
    target = np.einsum("tij,tj,ta->ia", precisions, features - extended[:, :6], extended)[free]
    transform = np.eye(*free.shape)
    transform[free] += np.linalg.solve(system, target)
    return transform


@pytest.fixture
def converged(monkeypatch):
    monkeypatch.setattr(ExactEstimator, "tolerance", 1e-14)


@pytest.mark.usefixtures("converged")
@pytest.mark.parametrize(("mixtures", "kind"), [(FULL, "full"), (FULL, "block"), (LONG, "block")])
def test_mllr_equals_the_dense_closed_form_at_every_node(mixtures, kind):
    features, who = speaker()
    found = estimate(mixtures, features, who, mllr_type=kind, **PLAIN)
    for node in range(TREE.num_nodes):
        own = TREE.gaussians(node)[who.ids]
        expected = dense_mllr(mixtures, who.ids[own], features[own], kind)
        np.testing.assert_allclose(found.means[node], expected, atol=1e-5)


@pytest.mark.usefixtures("converged")
@pytest.mark.parametrize("kind", ["full", "block", "diagonal", "offset"])
def test_fmllr_is_the_maximum_that_a_general_optimiser_finds(kind):
    features, who = speaker(300)
    columns = rows.free_columns(kind, 6, 2)

    def matrix(steps):
        transform = rows.identity(6)
        transform[np.arange(6), columns] += steps.reshape(columns.shape)
        return transform

    best = minimize(lambda steps: -likelihood(features, who, matrix(steps)) / 300, np.zeros(columns.size))
    found = estimate(FULL, features, who, method="fmllr", fmllr_type=kind, prior_frames=0)
    np.testing.assert_allclose(found.feature, matrix(best.x), atol=1e-4)


def test_the_gain_is_the_true_one_and_neither_shortcut_reaches_it():
    features, who = speaker()
    gains = {}
    for covariance in ("exact", "diagonal-covariance", "diagonal-precision"):
        found = estimate(FULL, features, who, method="fmllr+mllr", covariance=covariance, **PLAIN)
        after = likelihood(features, who, found.feature, found.adapted_means(FULL))
        gains[covariance] = (after - likelihood(features, who)) / len(features), found.gain
    (true, reported), *shortcuts = gains.values()
    assert reported == pytest.approx(true, abs=1e-4)
    assert all(true > gain + 1e-3 for gain, _ in shortcuts)


@given(st.integers(0, 1000))
def test_no_iteration_of_mllr_lowers_the_objective(seed):
    (features, who), values = speaker(200, seed), []
    for count in range(6):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(coupling, "_MOST_ITERATIONS", count)
            found = estimate(
                FULL, features, who, method="mllr", mllr_type="full", **PLAIN | {"threshold": 199}
            )
        values.append(likelihood(features, who, means=found.adapted_means(FULL)))
    assert values[-1] > values[0]
    assert np.diff(values).min() > -1e-4


@pytest.mark.usefixtures("converged")
@pytest.mark.parametrize("kind", ["full", "diagonal"])
def test_with_a_prior_each_node_balances_its_speech_against_its_exact_parent(kind):
    features, who = speaker(300)
    found = estimate(FULL, features, who, method="mllr", mllr_type=kind, prior_frames=50)
    means, free = rows.extend(FULL.means), np.ones((6, 7)) if kind == "full" else np.c_[np.eye(6), np.ones(6)]
    for node, parent in enumerate(TREE.parents):
        members, moved = TREE.gaussians(node), means @ found.means[node].T
        errors = (features - moved[who.ids]) * members[who.ids, None]
        slope = np.einsum("tij,tj,ta->ia", FULL.covariances.inverses[who.ids], errors, means[who.ids])
        away = moved - (means @ found.means[parent].T if node else FULL.means)
        frames = (100 if node else 50) * FULL.weights * members / FULL.weights[members].sum()
        pull = np.einsum("g,gi,ga->ia", frames, away / FULL.variances, means)
        np.testing.assert_allclose(slope * free, pull * free, atol=0.01)


@given(st.integers(0, 1000))
def test_no_iteration_of_fmllr_lowers_the_objective(seed):
    features, who = speaker(200, seed)
    paths = []

    def recorded(objective, point, slope, _):
        paths.append([point.copy(), *(each for each, _ in ascent.iterations(objective, point, slope))][:8])
        return paths[-1][-1]

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(exact, "ascend", recorded)
        estimate(FULL, features, who, method="fmllr", **PLAIN)
    values = [likelihood(features, who, point.T) for point in paths[0]]
    assert values[-1] > values[0]
    assert np.diff(values).min() > -1e-4  # the couplings are single precision


def test_a_step_that_overshoots_is_halved():
    """Along a rotation the determinant curves upward, so the curvature suggests no length."""
    start, rotation = np.eye(3, 2), np.array([[0, 1.0], [-1, 0], [0, 0]])
    objective = ascent.Objective(lambda step: step / 2, lambda *_: 10 * rotation, frames=1.0)
    point, gain = next(ascent.iterations(objective, start, 0.1 * rotation - start))
    np.testing.assert_allclose(point, start + 10 / 8 * rotation)
    assert gain == pytest.approx(0.2 * 1.25 - 1.25**2 / 2 + np.log(1 + 1.25**2))


@pytest.mark.parametrize("options", [PLAIN | {"method": "fmllr+mllr"}, {"method": "fmllr+mllr+variance"}])
def test_diagonal_covariances_give_the_diagonal_updates(options):
    mixtures = FullMixtures.of(DIAGONAL, DIAGONAL.variances[:, None] * np.eye(6))
    expected = estimate(DIAGONAL, *speaker(), Estimator, **options)
    found = estimate(mixtures, *speaker(), **options)
    np.testing.assert_allclose(found.feature, expected.feature, atol=1e-6)
    np.testing.assert_allclose(found.means, expected.means, atol=1e-6)


@pytest.mark.parametrize(
    ("covariance", "variances"),
    [
        ("diagonal-covariance", np.einsum("gii->gi", FULL.covariances.matrices)),
        ("diagonal-precision", 1 / np.einsum("gii->gi", np.linalg.inv(FULL.covariances.matrices))),
    ],
)
def test_a_shortcut_is_the_update_of_a_diagonal_model(covariance, variances):
    expected = estimate(replace(DIAGONAL, variances=variances), *speaker(), Estimator)
    found = estimate(FULL, *speaker(), covariance=covariance)
    np.testing.assert_allclose(found.feature, expected.feature)
    np.testing.assert_allclose(found.means, expected.means)


def test_constant_input_gives_finite_transforms():
    who = speaker(500)[1]
    found = estimate(LONG, np.zeros((500, 6)), who, method="fmllr+mllr")
    assert np.isfinite(found.feature).all()
    assert np.isfinite(found.means).all()
    assert estimate(FULL, np.zeros((500, 6)), who, method="fmllr", prior_frames=0).feature is None


@pytest.mark.parametrize(
    ("mixtures", "options", "reason"),
    [
        (FULL, {"fuzzy_threshold": 10}, "no exact update"),
        (FULL, {"method": "variance", "covariance": "diagonal-precision"}, "true variances"),
        (LONG, {"fuzzy_threshold": 10, "covariance": "diagonal-covariance"}, "XMLLR"),
    ],
)
def test_what_cannot_work_is_refused(mixtures, options, reason):
    with pytest.raises(OptionError, match=reason):
        estimate(mixtures, *speaker(10), **options)
