from dataclasses import replace

import numpy as np
import pytest

from online_mllr.acoustic.posteriors import Posteriors
from online_mllr.adapt.methods import mce
from online_mllr.search.rivals import Contest, Token
from online_mllr.search.trended import search_words
from online_mllr.speaker.speaker import Speaker
from online_mllr.tasks.discriminate import discriminate
from tests.toy import apply, draw, random_transform, toy_model, with_correlations
from tests.toy_words import draw_tokens, path_means, toy_words


def taught(model, tokens, **options):
    speaker = Speaker(model, None, None, {"method": "mllr", "mllr_type": "full", **options})
    for features, *_, pdfs in tokens:
        speaker.add(features, speaker.gaussian_posteriors(features, Posteriors.of_alignment(pdfs)))
    speaker.estimate()
    return speaker


def planted(model, size):
    """Each coefficient under a matrix of its own, with a bias to its scale."""
    own = model.acoustic.mixtures.coefficients
    moved = [apply(random_transform(3, p, size), own[:, p] * 5**p) / 5**p for p in range(own.shape[1])]
    return np.stack(moved, 1)


def assert_gradient(mixtures, transforms, token, step, tolerance):
    loss, gradient = mce.loss_and_gradient(mixtures, transforms, token)
    assert 0.02 < loss < 0.98
    differences = np.zeros_like(gradient)
    for leaf, row, column in np.ndindex(gradient.shape):
        nudge = np.zeros_like(transforms.means)
        nudge[transforms.tree.leaves[leaf], row, column] = step
        above, below = (
            mce.mean_loss(mixtures, replace(transforms, means=transforms.means + each), [token])
            for each in (nudge, -nudge)
        )
        differences[leaf, row, column] = (above - below) / (2 * step)
    assert gradient == pytest.approx(differences, abs=tolerance * np.abs(differences).max())


@pytest.mark.parametrize("order", [0, 1, 2])
def test_the_gradient_for_trends_equals_finite_differences(order):
    model = toy_words(order)
    tokens = list(draw_tokens(model, 4, planted(model, 0.3)))
    features = tokens[0][0]

    def contest(trends):
        paths = search_words(trends.scorer, features, 4)
        return Contest(paths.pdfs(0), paths.pdfs(1 + paths.scores[1:].argmax()))

    transforms = taught(model, tokens).state.transforms
    assert_gradient(model.acoustic.mixtures, transforms, Token(features, contest), 1e-6, 1e-6)


@pytest.mark.parametrize("kind", ["diagonal", "full", "xmllr"])
def test_the_gradient_for_mixtures_equals_finite_differences(kind):
    model = toy_model(dim=3)
    mixtures = model.acoustic.mixtures
    features, who = draw(mixtures, 60)
    if kind == "full":
        mixtures = with_correlations(mixtures)
    elif kind == "xmllr":
        mixtures = replace(mixtures, extension=np.sin(mixtures.means[:, :2]))
    model, right = replace(model, acoustic=replace(model.acoustic, mixtures=mixtures)), mixtures.pdfs[who.ids]
    transforms = taught(model, [(features, right)], leaves=2).state.transforms
    wrong = np.where(np.arange(60) < 40, mixtures.scorer.log_likelihoods(features).argsort()[:, -3], right)
    token = Token(features, lambda _: Contest(right, wrong, 3.0))
    assert_gradient(mixtures, transforms, token, 1e-3, 5e-3)  # mixtures are scored in single precision


@pytest.mark.parametrize("order", [0, 1, 2])
def test_regression_by_likelihood_equals_a_dense_solve(order):
    model = toy_words(order)
    trends, tokens = model.acoustic.mixtures, list(draw_tokens(model, 12, planted(model, 0.3)))
    extended = np.concatenate([trends.coefficients, np.ones((12, order + 1, 1))], 2)
    spread = np.einsum("spd,pq->spqd", extended, np.eye(order + 1)).reshape(12, order + 1, -1)
    regressors = np.vstack([path_means(spread, pdfs[0], np.bincount(pdfs - pdfs[0])) for *_, pdfs in tokens])
    frames, pdfs = (np.concatenate([token[n] for token in tokens]) for n in (0, 2))
    found = taught(model, tokens, prior_frames=0).state.transforms.means[1:]
    for row, weights in enumerate(trends.state_variances[pdfs].T ** -0.5):
        dense = np.linalg.lstsq(regressors * weights[:, None], frames[:, row] * weights)[0]
        assert found[:, row].ravel() == pytest.approx(dense, abs=1e-4)


def refined(model, tokens, **options):
    speaker = taught(model, tokens, **options)
    discriminate(speaker, [(features, [f"word{word}"]) for features, word, _ in tokens])
    return speaker


def loss_and_errors(trends, tokens):
    leads = []
    for features, word, _ in tokens:
        scores = search_words(trends.scorer, features, 4).scores
        leads.append((np.delete(scores, word).max() - scores[word]) / len(features))
    return np.mean(1 / (1 + np.exp(-mce.SLOPE * np.array(leads)))), np.sum(np.array(leads) > 0)


@pytest.mark.parametrize("order", [0, 1, 2])
def test_the_loss_falls_and_so_do_errors_on_new_tokens(order):
    model = toy_words(order)
    seen, new = (list(draw_tokens(model, n, planted(model, 0.8), seed=n)) for n in (12, 80))
    before, after = model.acoustic.mixtures, refined(model, seen, method="mce", mce_step=4).adapted.mixtures
    assert loss_and_errors(after, seen)[0] < 0.8 * loss_and_errors(before, seen)[0]
    assert loss_and_errors(after, new)[1] < 0.5 * loss_and_errors(before, new)[1]


def test_a_step_that_raises_the_loss_is_undone(caplog, monkeypatch):
    descend, model = mce.descend, toy_words(1)
    monkeypatch.setattr(mce, "descend", lambda *arguments: -descend(*arguments))
    speaker = refined(model, list(draw_tokens(model, 8)), method="mce")
    assert "Lower --mce-step" in caplog.text
    assert np.array_equal(speaker.adapted.means, model.acoustic.mixtures.means)


@pytest.mark.parametrize(("method", "share"), [("mllr+mce", 0.5), ("mce", 1.0)])
def test_what_becomes_of_the_refinement_as_speech_doubles(method, share):
    model = toy_words(1)
    tokens = list(draw_tokens(model, 8, planted(model, 0.5)))
    speaker = refined(model, tokens, method=method)
    change = speaker.state.transforms.means - taught(model, tokens, method=method).state.transforms.means
    assert np.abs(change).max() > 0.01
    speaker = Speaker(
        model, speaker.profile, None, {"map_tau": 1}
    )  # other options: the statistics are adopted
    for features, _, pdfs in tokens:
        speaker.add(features, speaker.gaussian_posteriors(features, Posteriors.of_alignment(pdfs)))
    speaker.estimate()
    plain = taught(model, tokens * 2, method=method).state.transforms.means
    assert speaker.state.transforms.means == pytest.approx(plain + share * change)
