"""The n-gram search against the static one, on a graph that spells out every history."""

import itertools
import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from online_mllr.acoustic.context import PDF_CLASS, ContextTree, Split, Table
from online_mllr.errors import InputError
from online_mllr.graph.compiler import GraphCompiler
from online_mllr.graph.draft import Draft
from online_mllr.graph.leaves import leaves_of, ways_of
from online_mllr.graph.ngram_network import ngram_network
from online_mllr.graph.spelling import Speller
from online_mllr.language.ngrams import END, START
from online_mllr.search import look_ahead, ngram, ngram_trail
from online_mllr.search.determinise import determinise
from online_mllr.search.ngram import NgramDecoder
from online_mllr.search.options import SearchOptions
from online_mllr.search.viterbi import Decoder, Network
from tests.graph.support import HMMS, lexicon_of, small_model
from tests.ngrams import cost_of, model_of, random_table

# Homophones, a word that starts another, a tee inside a word and at its end, and a word that sounds like a pause.
SOUNDS = {"A": "a", "EH": "a|b sp", "AB": "a b|a sp b", "BAB": "b a b", "HUSH": "sil"}
EXACT = SearchOptions(math.inf, 1 << 20, 1.0)


def context_tree(width, centre, **more):
    """Every place of the window changes the second pdf; the first depends on no later phone, so it is shared."""
    pdfs, firsts = itertools.count(), {}

    def node(answers):
        if len(answers) == width:
            return Table(PDF_CLASS, (firsts.setdefault(answers[: centre + 1], next(pdfs)), next(pdfs)))
        return Split(len(answers), frozenset({0, 2}), node((*answers, True)), node((*answers, False)))

    return ContextTree(width, centre, node(()), **more)


TREES = [
    ContextTree.monophone(HMMS),
    context_tree(2, 1),
    context_tree(2, 0),
    context_tree(3, 1),
    context_tree(3, 1, transparent=frozenset({4})),
]


def network_of(model, table):
    ngrams = model_of(table)
    ways = ways_of(Speller(model, lexicon_of(**SOUNDS)), ngrams.vocabulary, "lm")
    leaves = leaves_of(model.phones, ngrams.vocabulary, ways)
    return ngram_network(model, leaves.leaves, ngrams), leaves.outputs


def spelled_out(model, table, extras=None):
    """A pause is a word that is not written, and that leaves the history as it is."""
    words, order = [*SOUNDS, "PAUSE"], max(map(len, table))
    histories, grammar = [(START,)[: order - 1]], Draft()
    for state, history in enumerate(histories):
        grammar.finals[state] = cost_of(table, history, END)
        grammar.arcs.append((state, state, len(words), len(words), 0.0))
        for label, word in enumerate(SOUNDS, 1):
            if (onward := (*history, word)[max(len(history) + 2 - order, 0) :]) not in histories:
                histories.append(onward)
            cost = cost_of(table, history, word) + round(256 * math.log(2)) / 256
            cost += extras[word] if extras else 0
            grammar.arcs.append((state, histories.index(onward), label, label, cost))
    grammar.num_states = len(histories)
    unpaused = replace(model, phones=replace(model.phones, optional_silence=None))
    lexicon = lexicon_of(**SOUNDS, PAUSE="sil")
    lexicon.entries["PAUSE"] = (lexicon.entries["PAUSE"][0]._replace(output=""),)
    built = GraphCompiler(unpaused, lexicon).decoding_graph(grammar, words, lambda graph: graph)
    return Network(built.graph, model.transitions.pdfs), built.words


@cache
def both(tree, order):
    model, table = small_model(TREES[tree]), random_table(tree, SOUNDS, order)
    return model, network_of(model, table), spelled_out(model, table)


def scores_of(seed, frames):
    return np.random.default_rng(seed).normal(-3, 3, (frames, 32)).astype(np.float32)


def searched(decoder, scores, cuts=(), slowness=0):
    decoder.reset(slowness)
    for part in np.split(scores, cuts):
        decoder.advance_scored(part)
        decoder.best_path(), decoder.best_path(final=False)  # neither may change what follows
    return decoder.best_path()


def described(path):
    return path.alignment.tolist(), path.words.tolist(), path.word_frames.tolist(), path.cost, path.complete


@pytest.mark.parametrize(("tree", "order"), [(0, 1), (0, 5), (1, 2), (2, 3), (3, 1), (3, 4), (4, 3)])
@settings(max_examples=10)
@given(st.integers(0, 1000), st.integers(1, 40))
def test_it_finds_the_best_path(tree, order, seed, frames):
    _, (network, words), (graph, names) = both(tree, order)
    scores = scores_of(seed, frames)
    found, expected = searched(NgramDecoder(network, EXACT), scores), searched(Decoder(graph, EXACT), scores)
    assert found.complete
    assert found.cost == pytest.approx(expected.cost, abs=5e-3)
    assert [words[word] for word in found.words] == [names[word] for word in expected.words]
    pdfs = small_model(TREES[tree]).transitions.pdfs
    assert pdfs[found.alignment].tolist() == pdfs[expected.alignment].tolist()


@pytest.mark.parametrize(("tree", "order"), [(1, 2), (4, 3)])
@settings(max_examples=10)
@given(st.integers(0, 1000), st.integers(1, 25), st.sampled_from([0, -0.3, 0.2]))
def test_its_lattice_has_the_best_sentences(tree, order, seed, frames, slowness):
    """One search charges the toll for each state, and the other spares it each self-loop."""
    _, (network, words), (graph, names) = both(tree, order)
    options, scores, lists = replace(EXACT, lattice_beam=3.0), scores_of(seed, frames), []
    for decoder, spelled in ((Decoder(graph, options), names), (NgramDecoder(network, options), words)):
        best = searched(decoder, scores, [frames // 2], slowness)
        lattice = determinise(decoder.trellis(), 3.0, 1.0)
        paths = lattice.best_paths(1000)
        near = [path for path in paths if path.cost < best.cost + 2.9]
        lists.append({tuple(spelled[word] for word in path.words): path.cost for path in near})
    spared = frames * options.paced(slowness)[1]
    assert lists[1] == pytest.approx({words: cost - spared for words, cost in lists[0].items()}, abs=0.02)
    assert paths[0].alignment.tolist() == best.alignment.tolist()
    assert described(best) == described(searched(NgramDecoder(network, EXACT), scores, (), slowness))


@pytest.mark.parametrize("lattice_beam", [None, 2.0])
@settings(max_examples=10)
@given(st.integers(0, 1000), st.lists(st.integers(0, 300), max_size=4).map(sorted))
def test_neither_chunks_nor_room_change_a_pruned_search(lattice_beam, seed, cuts):
    network, scores = both(3, 4)[1][0], scores_of(seed, 300)
    options = SearchOptions(6.0, 40, 1.0, lattice_beam)
    expected = searched(NgramDecoder(network, options), scores)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(ngram, "_FIRST_TOKENS", 2)
        patch.setattr(ngram_trail, "_FIRST", 2)
        patch.setattr(look_ahead, "_ROOM", 1)
        patch.setattr(look_ahead, "_INDEX_SIZE", 16)
        cramped = NgramDecoder(network, options)
    assert described(searched(cramped, scores, cuts)) == described(expected)
    assert len(expected.alignment) == 300


@settings(max_examples=5)
@given(st.lists(st.sampled_from(list(SOUNDS)), max_size=6), st.integers(0, 1000))
def test_recent_words_are_mixed_into_the_unigram(recent, seed):
    model, (network, words), _ = both(1, 2)
    table, scores = random_table(1, SOUNDS, 2), scores_of(seed, 40)
    chances = {word: math.exp(-table[word,][0]) for word in SOUNDS}
    total = sum(chances.values())
    extras = {w: math.log((2 + len(recent)) / (2 + recent.count(w) * total / p)) for w, p in chances.items()}
    decoder = NgramDecoder(network, EXACT)
    for ids in ([1, 1, 2], [words.index(word) for word in recent]):  # the second takes the first's place
        decoder.favour(ids, 2.0)
        found = searched(decoder, scores)
    expected = searched(Decoder(spelled_out(model, table, extras)[0], EXACT), scores)
    assert found.cost == pytest.approx(expected.cost, abs=5e-3)


def test_max_active_holds_under_any_beam():
    decoder, counts = NgramDecoder(both(3, 4)[1][0], SearchOptions(math.inf, 30, 1.0)), []
    for frame in scores_of(0, 100):
        decoder.advance_scored(frame[None])
        counts.append(decoder._live)
    assert np.median(counts) < 100


def test_a_word_begins_at_its_first_phone():
    model, (network, words), _ = both(3, 4)
    path = searched(NgramDecoder(network, EXACT), scores_of(0, 200))
    firsts = {word: {way.split()[0] for way in ways.split("|")} for word, ways in SOUNDS.items()}
    phones = model.transitions.phones[path.alignment[path.word_frames]]
    assert len(path.words) > 20
    assert all(model.phones.names[p] in firsts[words[w]] for p, w in zip(phones, path.words, strict=True))


@pytest.mark.parametrize("score", [-1e30, -np.inf, 1e9])
@pytest.mark.parametrize("options", [SearchOptions(), SearchOptions(1e-9, 1, 1000.0)])
def test_extreme_scores_and_settings_still_give_a_path(score, options):
    scores = scores_of(0, 30)
    scores[10:20] = score
    assert len(searched(NgramDecoder(both(3, 4)[1][0], options), scores).alignment) == 30


def test_what_cannot_be_searched_is_refused():
    decoder = NgramDecoder(both(3, 4)[1][0], EXACT)
    assert described(decoder.best_path()) == ([], [], [], 0.0, False)
    with pytest.raises(InputError, match="pdfs but 2 are scored"):
        decoder.advance_scored(np.zeros((1, 2)))
    with pytest.raises(InputError, match="NaN"):
        decoder.advance_scored(np.full((1, 32), np.nan))
    with pytest.raises(InputError, match=r"4 neighbours.*graph --lm"):
        network_of(small_model(context_tree(5, 2)), random_table(0, SOUNDS, 1))
