import numpy as np
import pytest

from online_mllr.train.corpus import Example
from online_mllr.train.trended import fit_words
from tests.toy_words import draw_tokens, path_means, toy_words


@pytest.mark.parametrize("order", [0, 1, 2])
def test_training_raises_the_likelihood_and_finds_planted_trends(order):
    model = toy_words(order, words=2, dim=12)
    drawn = draw_tokens(model, 120, noise=0.4)
    found, scores = fit_words(
        [Example("", "", (f"word{n}",), features) for features, n, _ in drawn], order, 3
    )
    assert (np.diff(scores) > -1e-9).all()
    assert scores[-1] > scores[0] + 0.5
    ours, true = (path_means(each.mixtures.coefficients, 0, [7] * 6) for each in (found, model.acoustic))
    assert np.abs(ours - true).mean() < 0.08


def test_one_token_with_a_frame_for_each_state_gives_a_finite_model():
    trends = fit_words([Example("", "", ("word",), np.eye(3))], 2, 3)[0].mixtures
    assert trends.coefficients[:, 0] == pytest.approx(np.eye(3))
    assert np.isfinite(trends.scorer.coefficients).all()
