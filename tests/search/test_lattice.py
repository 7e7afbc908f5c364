from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from online_mllr.formats.kaldi.lattices import encode_lattice
from online_mllr.formats.text import read_lines
from online_mllr.search import determinise as determinising
from online_mllr.search import viterbi
from online_mllr.search.agreement import word_posteriors
from online_mllr.search.determinise import determinise
from online_mllr.search.graph import Graph
from online_mllr.search.lattice import Lattice
from online_mllr.search.options import SearchOptions
from online_mllr.search.trellis import Trellis
from online_mllr.search.viterbi import Decoder, Network
from tests.lattices import best_path, parse_binary, parse_text
from tests.search.test_viterbi import EXACT, PDFS, random_graph

KALDIS = SearchOptions(lattice_beam=6)


def lattice_of(network, scores, options, cuts=()):
    decoder = Decoder(network, options)
    for chunk in np.split(scores, sorted(cuts)):
        decoder.advance_scored(chunk)
    path = decoder.best_path()
    return path, determinise(decoder.trellis(), options.lattice_beam, options.acoustic_scale)


def graph_without_epsilon_cycles(random, states=6, arcs=20):
    sources, targets = random.integers(states, size=(2, arcs))
    rank = random.permutation(states)
    labels = np.where(
        (random.random(arcs) < 0.5) & (rank[sources] < rank[targets]), 0, random.integers(1, 5, arcs)
    )
    words, costs = random.choice([0, 0, 1, 2], arcs), random.uniform(0, 3, arcs)
    return Graph.from_arcs(
        0, random.random(states), sources=sources, targets=targets, labels=labels, words=words, costs=costs
    )


def every_sequence(graph, scores):
    """The cheapest cost of each sequence of words, by trying all paths."""
    best = {}

    def walk(state, frame, words, cost):
        if frame == len(scores):
            best[words] = min(best.get(words, np.inf), cost + graph.final_costs[state])
        for label, word, own, target in graph.arcs[graph.offsets[state] : graph.offsets[state + 1]].tolist():
            if not label or frame < len(scores):
                heard = scores[frame, PDFS[label]] if label else 0
                walk(target, frame + bool(label), words + (word,) * bool(word), cost + own - heard)

    walk(graph.start, 0, (), 0.0)
    return best


def choices(*slots):
    """The lattice of one (word, cost) from each slot."""
    rows = [(place, place + 1, word, cost) for place, slot in enumerate(slots) for word, cost in slot]
    sources, targets, words, costs = zip(*rows, strict=True)
    finals = np.append(np.full(len(slots), np.inf), 0)
    trellis = Trellis.from_arcs(
        finals, sources=sources, targets=targets, labels=1, words=words, graph=0, acoustic=costs
    )
    return determinise(trellis, 100.0, 1.0)


@pytest.fixture(scope="module")
def scores(tri1, s0024):
    return {key: tri1.acoustic.mixtures.scorer.log_likelihoods(features) for key, features in s0024.items()}


@given(st.integers(0, 10**6), st.integers(0, 4), st.floats(0.5, 8))
def test_it_has_each_sequence_within_the_beam_once_and_at_its_cheapest(seed, frames, beam):
    random = np.random.default_rng(seed)
    graph, scores = graph_without_epsilon_cycles(random), random.normal(0, 1, (frames, 4))
    path, lattice = lattice_of(Network(graph, PDFS), scores, replace(EXACT, lattice_beam=beam))
    paths, truth = lattice.best_paths(10**6), every_sequence(graph, scores)
    found = {tuple(each.words): each.cost for each in paths}
    assert len(found) == len(paths)
    assert bool(paths) == bool(truth)
    assert (np.diff([each.cost for each in paths]) > -1e-6).all()
    assert all(
        len(each.alignment) == frames and each.cost > truth[tuple(each.words)] - 0.01 for each in paths
    )
    for words, cost in truth.items():
        if cost < path.cost + beam - 0.01:
            assert found[words] == pytest.approx(cost, abs=0.01)


@given(st.integers(0, 10**6), st.integers(1, 20))
def test_its_best_path_is_the_searchs_despite_ties_and_epsilon_cycles(seed, frames):
    random = np.random.default_rng(seed)
    graph, scores = random_graph(random), random.integers(-2, 0, (frames, 4)).astype(float)
    graph.arcs["cost"], graph.arcs["word"] = (
        graph.arcs["cost"].round(),
        random.integers(3, size=len(graph.arcs)),
    )
    path, lattice = lattice_of(Network(graph, PDFS), scores, replace(EXACT, lattice_beam=0.5))
    expected = [(list(path.words), list(path.alignment))] if path.cost < np.inf else []
    assert [(list(each.words), list(each.alignment)) for each in lattice.best_paths(1)] == expected


def test_the_best_paths_and_their_costs_are_kaldis(kaldi, tri1, scores):
    listed = [line.fields for line in read_lines(kaldi / "lattices/nbest.txt")]
    theirs = {(name.rpartition("-")[0], *words): float(g) + 0.06 * float(a) for name, g, a, *words in listed}
    ours = {
        (key, *(tri1.words[word] for word in path.words)): path.cost
        for key, table in scores.items()
        for path in lattice_of(tri1.search.network, table, KALDIS)[1].best_paths(10)
    }
    agreed = sum(abs(ours.get(name, np.inf) - cost) < 0.05 for name, cost in theirs.items())
    assert agreed > 0.9 * len(theirs)  # the two searches prune a little differently


def test_chunks_and_a_short_trail_change_nothing(tri1, scores, monkeypatch):
    table = scores["s0024-0010"]
    whole = lattice_of(tri1.search.network, table, KALDIS)[1]
    monkeypatch.setattr(viterbi, "_FIRST_TRAIL", 1 << 15)
    parts = lattice_of(tri1.search.network, table, KALDIS, cuts=(1, 50, 51, 170))[1]
    assert encode_lattice(parts, True) == encode_lattice(whole, True)


def test_the_beam_narrows_rather_than_fill_the_memory(tri1, scores, monkeypatch):
    table = np.concatenate(list(scores.values())[:8])
    path, wide = lattice_of(tri1.search.network, table, KALDIS)
    monkeypatch.setattr(viterbi, "_FIRST_TRAIL", 1 << 17)
    monkeypatch.setattr(viterbi, "MOST_KEPT", 1 << 16)
    monkeypatch.setattr(determinising, "_LEAST_ROOM", 0)
    decoder = Decoder(tri1.search.network, KALDIS)
    decoder.advance_scored(table)
    assert len(decoder._trail) == 1 << 17
    narrow = determinise(decoder.trellis(), 6.0, 0.06)
    assert len(path.words) < len(narrow.arcs) < len(wide.arcs)
    assert np.array_equal(narrow.best_paths(1)[0].alignment, path.alignment)


def test_the_readers_of_these_tests_agree_on_kaldis_files(kaldi):
    binary, text = (
        parse((kaldi / "lattices" / name).read_bytes())
        for parse, name in ((parse_binary, "compact.ark"), (parse_text, "compact.txt"))
    )
    assert len(binary) == 20
    assert all(best_path(binary[key], 0.06)[1:] == best_path(text[key], 0.06)[1:] for key in binary)


@pytest.mark.parametrize(("binary", "parse"), [(True, parse_binary), (False, parse_text)])
def test_it_is_written_as_kaldi_writes_it(kaldi, tri1, scores, binary, parse):
    theirs = parse_binary((kaldi / "lattices/compact.ark").read_bytes())["s0024-0010"]
    lattice = lattice_of(tri1.search.network, scores["s0024-0010"], KALDIS)[1]
    empty = encode_lattice(Lattice.without_paths(0.06), binary)
    written = parse(b"none " + empty + b"key " + encode_lattice(lattice, binary))
    assert written["none"] == []
    assert len({(source, word) for source, _, word, *_ in written["key"]}) == len(written["key"])
    for scale in (0.05, 0.06, 0.07):  # so each of the two costs is right
        ours, expected = best_path(written["key"], scale), best_path(theirs, scale)
        assert ours[0] == pytest.approx(expected[0], abs=0.02)
        assert ours[1:] == expected[1:]


def test_joined_lattices_have_every_pair_of_paths():
    joined = Lattice.joined([choices([(1, 0), (2, 1)]), Lattice.without_paths(1), choices([(3, 0), (0, 2)])])
    assert [(list(p.words), p.cost) for p in joined.best_paths(9)] == [
        ([1, 3], 0),
        ([2, 3], 1),
        ([1], 2),
        ([2], 3),
    ]


@given(st.lists(st.floats(0.1, 3), min_size=1, max_size=80))
def test_independent_choices_keep_their_probabilities(costs):
    slots = [
        [(2 * place + 1, 0), (2 * place + 2 if place % 3 else 0, cost)] for place, cost in enumerate(costs)
    ]
    posteriors = word_posteriors(choices(*slots), 2 * np.arange(len(costs)) + 1, 0.5)
    assert posteriors == pytest.approx(1 / (1 + np.exp(-0.5 * np.array(costs))), abs=0.03)


def test_a_repeated_word_is_judged_in_each_place():
    lattice = choices([(1, 0), (2, 0.1)], [(3, 0)], [(1, 0), (2, 5)])
    assert word_posteriors(lattice, np.array([1, 3, 1]), 1.0) == pytest.approx([0.525, 1, 0.993], abs=0.001)


def test_words_are_judged_alike_however_far_the_likeliest_path_strays():
    """Each of 100 sure words is followed by another, that the given words leave out."""
    slots = [slot for place in range(1, 101) for slot in ([(place, 0)], [(999, 0), (0, 1)])]
    assert word_posteriors(choices(*slots), np.arange(1, 101), 1.0) == pytest.approx(np.ones(100))
