from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm

from online_mllr.acoustic.mixtures import Mixtures
from online_mllr.acoustic.posteriors import Posteriors
from online_mllr.errors import InputError
from online_mllr.graph.compiler import GraphCompiler
from online_mllr.search.determinise import determinise
from online_mllr.search.options import SearchOptions
from online_mllr.search.trended import MOST_FRAMES, WordDecoder, search_words
from online_mllr.search.viterbi import Decoder, Network
from tests.toy_words import draw_tokens, path_means, toy_words


def brute_force(trends, features, word, states):
    def score(durations):
        variances = trends.state_variances[np.repeat(word * states + np.arange(states), durations)]
        means = path_means(trends.coefficients, word * states, durations)
        return norm.logpdf(features, means, np.sqrt(variances)).sum()

    cuts = combinations(range(1, len(features)), states - 1)
    return max((score(each), each) for each in (np.diff([0, *cut, len(features)]).tolist() for cut in cuts))


@given(st.integers(0, 2), st.integers(1, 4), st.integers(0, 6), st.integers(0, 1000))
def test_the_search_equals_brute_force(order, states, spare, seed):
    trends = toy_words(order, 2, states, seed=seed).acoustic.mixtures
    features = np.random.default_rng(seed).normal(0, 1.5, (states + spare, 3))
    paths = search_words(trends.scorer, features, 2)
    for word in range(2):
        score, durations = brute_force(trends, features, word, states)
        assert (paths.scores[word], paths.durations[word].tolist()) == (pytest.approx(score), durations)
        pdfs = Posteriors.of_alignment(paths.pdfs(word))
        assert trends.scorer.gaussian_posteriors(features, pdfs)[1] == pytest.approx(score)


def test_order_0_equals_the_ordinary_hmm():
    model = toy_words(0)
    trends, transitions = model.acoustic.mixtures, model.acoustic.transitions
    ordinary = Mixtures(trends.offsets, trends.weights, trends.means, trends.variances)
    compiler = GraphCompiler(model.acoustic, self_loop_scale=1.0)
    for features, *_ in draw_tokens(model, 4):
        paths = search_words(trends.scorer, features, 4)
        for word, name in enumerate(model.words.values()):
            network = Network(compiler.phone_graph([name]), transitions.pdfs)
            decoder = Decoder(network, SearchOptions(1000, acoustic_scale=1))
            decoder.advance(ordinary.scorer, features.astype(np.float32))
            path = decoder.best_path()
            assert sorted(path.alignment) == sorted(paths.alignment(word))  # a graph may put self-loops last
            assert -path.cost == pytest.approx(paths.scores[word] + len(features) * np.log(0.5), abs=0.05)


def test_chunks_change_nothing_and_too_few_frames_have_no_word():
    model = toy_words(2)
    scorer, decoder = model.acoustic.mixtures.scorer, WordDecoder(len(model.words), 1.0)
    *_, (features, word, _) = draw_tokens(model, 3, noise=0.3)
    decoder.advance(scorer, features[:2])
    assert not len(decoder.best_path().words)
    decoder.advance(scorer, features[2:])
    path = decoder.best_path()
    assert (path.words.tolist(), -path.cost) == ([word + 1], search_words(scorer, features, 4).scores.max())


def test_a_long_recording_is_refused():
    with pytest.raises(InputError, match="too many for one word"):
        search_words(toy_words(1).acoustic.mixtures.scorer, np.zeros((MOST_FRAMES + 1, 3)), 4)


@pytest.mark.parametrize("frames", [2, None])
def test_the_lattice_has_each_words_best_path(frames):
    model = toy_words(1)
    scorer, decoder = model.acoustic.mixtures.scorer, WordDecoder(len(model.words), 0.1)
    features = next(iter(draw_tokens(model, 1)))[0][:frames]
    decoder.advance(scorer, features)
    paths, found = search_words(scorer, features, 4), determinise(decoder.trellis(), 1e4, 0.1).best_paths(9)
    order = [] if frames else np.argsort(-paths.scores)
    assert [(*each.words, *each.alignment) for each in found] == [(w + 1, *paths.alignment(w)) for w in order]
    assert [each.cost for each in found] == pytest.approx([-0.1 * paths.scores[w] for w in order], rel=1e-5)
