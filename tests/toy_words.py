"""Small random trended models, and tokens drawn from them."""

from pathlib import Path

import numpy as np

from online_mllr.acoustic.trends import Trends, word_hmms
from online_mllr.models.trended import TrendedModel


def toy_words(order, words=4, states=3, dim=3, seed=0):
    random = np.random.RandomState(seed)  # its stream is frozen, and a stored file holds such a model
    coefficients = (
        random.normal(0, 1, (words * states, order + 1, dim)) / 5.0 ** np.arange(order + 1)[:, None]
    )
    trends = Trends.of(coefficients, random.uniform(0.5, 2, (words * states, dim)))
    acoustic = word_hmms([f"word{n}" for n in range(words)], trends)
    return TrendedModel.of(acoustic, Path("toy/final.mdl"))


def path_means(coefficients, first, durations):
    """(T, D) along the states from `first` on."""
    return np.array(
        [
            sum(vector * time**power for power, vector in enumerate(coefficients[state]))
            for state, duration in enumerate(durations, first)
            for time in range(duration)
        ]
    )


def draw_tokens(model, count, coefficients=None, noise=1.0, seed=0):
    """Each word in turn, as its features, its number from 0 and its pdfs."""
    random, trends = np.random.default_rng(seed), model.acoustic.mixtures
    coefficients = trends.coefficients if coefficients is None else coefficients
    states = trends.num_pdfs // len(model.words)
    for word in np.arange(count) % len(model.words):
        durations = random.integers(4, 10, states)
        pdfs = np.repeat(word * states + np.arange(states), durations)
        deviations = noise * np.sqrt(trends.state_variances[pdfs])
        yield random.normal(path_means(coefficients, word * states, durations), deviations), int(word), pdfs
