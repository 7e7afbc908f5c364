import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from online_mllr.acoustic.posteriors import Posteriors
from online_mllr.adapt import feature_sums as fmllr
from online_mllr.adapt import rows
from online_mllr.adapt.estimator import Estimator
from online_mllr.adapt.options import AdaptOptions
from online_mllr.errors import OptionError
from online_mllr.trees.splitting import acoustic_tree
from tests.toy import apply, draw, random_mixtures, random_transform

MIXTURES = random_mixtures(pdfs=60)
SILENT = MIXTURES.pdfs < 8
TREE = acoustic_tree(MIXTURES, SILENT, 4)
FREE = {
    "full": np.ones((6, 6)),
    "block": np.kron(np.eye(2), np.ones((3, 3))),
    "diagonal": np.eye(6),
    "bias": np.zeros((6, 6)),
}


def estimate(features, posteriors, **options):
    estimator = Estimator(MIXTURES, SILENT, TREE, AdaptOptions(blocks=2, **options))
    stats = estimator.empty()
    estimator.accumulate(stats, features, posteriors, weigh_silence=False)
    transforms = estimator.estimate([stats])
    return transforms, estimator.adapted(transforms, [stats])


def least_squares(gaussians, targets, weights, kind):
    """The transform that takes the means of `gaussians` to `targets`, row by row."""
    transform, extended = rows.identity(6), rows.extend(MIXTURES.means[gaussians])
    for i, mask in enumerate(FREE[kind]):
        free, root = np.append(mask, 1) > 0, np.sqrt(weights / MIXTURES.variances[gaussians, i])
        residuals = targets[:, i] - extended[:, i]
        transform[i, free] += np.linalg.lstsq(extended[:, free] * root[:, None], residuals * root)[0]
    return transform


@pytest.mark.parametrize("kind", FREE)
def test_mllr_equals_weighted_least_squares_at_every_node(kind):
    features, who = draw(MIXTURES, 3000, means=apply(random_transform(6), MIXTURES.means))
    transforms, _ = estimate(features, who, classes="threshold", threshold=10, mllr_type=kind)
    for node in range(TREE.num_nodes):
        own = TREE.gaussians(node)[who.ids]
        assert transforms.occupancies[node] == own.sum()
        np.testing.assert_allclose(
            transforms.means[node], least_squares(who.ids[own], features[own], 1, kind), atol=1e-8
        )


def test_the_prior_is_frames_that_the_parents_transform_explains():
    features, who = draw(MIXTURES, 200, means=apply(random_transform(6), MIXTURES.means))
    transforms, _ = estimate(features, who, method="mllr", prior_frames=50)
    for node, parent in enumerate(TREE.parents):
        members, own = np.flatnonzero(TREE.gaussians(node)), TREE.gaussians(node)[who.ids]
        imagined = apply(transforms.means[parent] if node else rows.identity(6), MIXTURES.means[members])
        frames = (100 if node else 50) * MIXTURES.weights[members] / MIXTURES.weights[members].sum()
        expected = least_squares(
            np.r_[who.ids[own], members],
            np.r_[features[own], imagined],
            np.r_[np.ones(own.sum()), frames],
            "block",
        )
        np.testing.assert_allclose(transforms.means[node], expected, atol=1e-8)


def test_planted_transforms_of_the_leaves_are_recovered():
    means = MIXTURES.means.copy()
    for leaf, members in enumerate(TREE.leaf_members):
        means[members] = apply(random_transform(6, leaf, 0.3), means[members])
    _, adapted = estimate(*draw(MIXTURES, 60000, means=means), classes="threshold", mllr_type="full")
    assert np.abs(adapted.means - means).mean() < 0.03 < 1 < np.abs(MIXTURES.means - means).mean()


def test_a_leaf_under_the_threshold_uses_its_nearest_ancestor_over_it():
    transforms, _ = estimate(*draw(MIXTURES, 1000), classes="threshold", threshold=300)
    assert 1 < len(transforms.nodes_in_use) < len(TREE.leaves)
    for leaf in TREE.leaves:
        node = leaf
        while transforms.occupancies[node] <= 300:
            node = TREE.parents[node]
        assert transforms.classes[leaf] == node
        assert np.array_equal(transforms.means[leaf], transforms.means[node])


def test_fmllr_undoes_a_planted_distortion():
    clean, who = draw(MIXTURES, 20000)
    distorted = apply(random_transform(6), clean)
    transforms, _ = estimate(distorted, who, method="fmllr", prior_frames=0)
    assert np.abs(apply(transforms.feature, distorted) - clean).mean() < 0.03


@pytest.mark.parametrize("kind", FREE)
def test_fmllr_climbs_to_where_the_likelihood_is_flat(kind):
    clean, who = draw(MIXTURES, 500)
    features = apply(random_transform(6), clean)

    def likelihood(transform):
        errors = (apply(transform, features) - MIXTURES.means[who.ids]) ** 2 / MIXTURES.variances[who.ids]
        return np.linalg.slogdet(transform[:, :-1])[1] - errors.sum(1).mean() / 2

    sums, columns = fmllr.feature_sums(MIXTURES, features, who), rows.free_columns(kind, 6, 2)
    climb = [fmllr.estimate_fmllr(sums, columns, sweeps=sweeps) for sweeps in (1, 2, 3, 40)]
    assert (np.diff([likelihood(each) for each in (rows.identity(6), *climb)]) > -1e-12).all()
    for (i, j), free in np.ndenumerate(np.c_[FREE[kind], np.ones(6)]):
        nudge = np.zeros((6, 7))
        nudge[i, j] = 1e-5
        slope = (likelihood(climb[-1] + nudge) - likelihood(climb[-1] - nudge)) / 2e-5
        assert abs(slope) < 1e-5 if free else climb[-1][i, j] == (i == j)


def test_the_models_own_statistics_give_the_identity():
    transform = fmllr.estimate_fmllr(
        fmllr.expected_sums(MIXTURES, MIXTURES.weights), rows.free_columns("full", 6)
    )
    np.testing.assert_allclose(transform, rows.identity(6), atol=1e-9)


def test_the_later_methods_see_the_features_as_fmllr_leaves_them():
    clean, who = draw(MIXTURES, 2000)
    features, options = apply(random_transform(6), clean), {"classes": "threshold", "threshold": 200}
    transforms, together = estimate(features, who, method="fmllr+mllr+variance+map", **options)
    _, in_turn = estimate(apply(transforms.feature, features), who, method="mllr+variance+map", **options)
    np.testing.assert_allclose(together.means, in_turn.means, atol=1e-8)
    np.testing.assert_allclose(together.variances, in_turn.variances, atol=1e-8)
    assert not np.allclose(together.variances, MIXTURES.variances)


@given(
    st.sampled_from(["prior", "threshold", "fixed"]),
    st.sampled_from([0, 500]),
    st.sampled_from([0, 1, 5, 3000]),
    st.integers(1, 4),
    st.sampled_from([0, 1e-6, 1e6]),
)
def test_starved_and_singular_data_never_give_nan(classes, prior_frames, frames, gaussians, value):
    who = Posteriors.of_alignment(np.arange(frames) % gaussians + 40)
    options = {"classes": classes, "prior_frames": prior_frames, "threshold": 0}
    transforms, adapted = estimate(
        np.full((frames, 6), value), who, method="fmllr+mllr+variance+map", **options
    )
    assert np.isfinite(adapted.means).all()
    assert np.isfinite(transforms.gain)
    assert (adapted.variances > 0).all()


def test_statistics_add_and_subtract():
    estimator = Estimator(MIXTURES, SILENT, TREE, AdaptOptions(method="fmllr+mllr+variance"))
    first, second, both = (estimator.empty() for _ in range(3))
    for seed, stats in ((1, first), (2, second), (1, both), (2, both)):
        estimator.accumulate(stats, *draw(MIXTURES, 100, seed))
    for name, array in (both - second).arrays().items():
        np.testing.assert_allclose(array, first.arrays()[name], atol=1e-8)


def test_smoothing_narrows_the_spread_of_the_variances_and_keeps_their_centre():
    features, who = draw(MIXTURES, 500)
    (_, plain), (_, smooth) = (estimate(features, who, method=each) for each in ("mllr", "mllr+smooth"))
    before, after = np.log(plain.variances), np.log(smooth.variances)
    for group in (SILENT, ~SILENT):
        np.testing.assert_allclose(after[group].mean(0), before[group].mean(0), atol=1e-12)
        np.testing.assert_allclose(np.diff(after[group].T), 0.6 * np.diff(before[group].T), atol=1e-12)
    assert np.array_equal(smooth.means, plain.means)
    assert np.array_equal(plain.variances, MIXTURES.variances)


def test_a_speaker_who_has_said_nothing_gets_the_original_model():
    assert estimate(*draw(MIXTURES, 0))[1] is MIXTURES


@pytest.mark.parametrize("rival", ["variance", "mce"])
def test_smoothing_is_refused_beside_what_needs_the_original_variances(rival):
    with pytest.raises(OptionError, match=f"{rival}.*Leave out smooth"):
        AdaptOptions(method=f"mllr+smooth+{rival}")
