from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from online_mllr.errors import InputError
from online_mllr.formats.kaldi.alignments import read_alignment
from online_mllr.formats.kaldi.tables import read_table
from online_mllr.formats.text import read_lines, read_transcripts
from online_mllr.search import viterbi
from online_mllr.search.graph import Graph
from online_mllr.search.options import SearchOptions
from online_mllr.search.viterbi import BestPath, Decoder, Network
from online_mllr.search.words import word_spans

PDFS = np.array([0, 0, 1, 2, 3])
EXACT = SearchOptions(beam=np.inf, max_active=10**6, acoustic_scale=1)


def random_graph(random, states=8, arcs=30):
    sources, targets = random.integers(states, size=(2, arcs))
    labels = random.integers(5, size=arcs)
    costs = random.uniform(0, 3, arcs)
    finals = np.where(random.random(states) < 0.5, random.random(states), np.inf)
    return Graph.from_arcs(
        0, finals, sources=sources, targets=targets, labels=labels, words=labels, costs=costs
    )


def plain_viterbi(graph, scores):
    """The cost of reaching each state."""
    arcs, sources = graph.arcs, graph.sources
    emits = arcs["label"] > 0
    costs = np.where(np.arange(graph.num_states) == graph.start, 0, np.inf)
    for frame in [None, *scores]:
        if frame is not None:
            offers = costs[sources] + arcs["cost"] - frame[PDFS[arcs["label"]]]
            costs = np.full(graph.num_states, np.inf)
            np.minimum.at(costs, arcs["target"][emits], offers[emits])
        for _ in range(graph.num_states):
            np.minimum.at(costs, arcs["target"][~emits], (costs[sources] + arcs["cost"])[~emits])
    return costs


def search(model, chunks, options=None):
    decoder = Decoder(model.search.network, options or SearchOptions())
    for chunk in chunks:
        decoder.advance(model.acoustic.mixtures.scorer, chunk)
    return decoder.best_path()


def tolled(graph, toll):
    """With `toll` on every arc that emits, but for each state's cheapest self-loop."""
    arcs, sources = graph.arcs.copy(), graph.sources
    paying = arcs["label"] > 0
    for state in range(graph.num_states):
        if len(loops := np.flatnonzero(paying & (sources == state) & (arcs["target"] == state))):
            paying[loops[arcs["cost"][loops].argmin()]] = False
    arcs["cost"] += toll * paying
    return replace(graph, arcs=arcs)


@given(st.integers(0, 10**6), st.integers(0, 30), st.sampled_from([0, -0.3, 0.2]))
def test_without_pruning_it_finds_the_cheapest_path(seed, frames, slowness):
    random = np.random.default_rng(seed)
    graph, scores = random_graph(random), random.normal(0, 3, (frames, 4))
    decoder = Decoder(Network(graph, PDFS), EXACT)
    decoder.reset(slowness)
    decoder.advance_scored(scores)
    scale, toll = EXACT.paced(slowness)
    path, costs = decoder.best_path(), plain_viterbi(tolled(graph, toll), scale * scores)
    closed = (costs + graph.final_costs).min()
    assert path.complete == (closed < np.inf)
    assert path.cost == pytest.approx(closed if path.complete else costs.min(), abs=0.01)
    assert len(path.alignment) == (frames if path.cost < np.inf else 0)
    assert np.array_equal(path.words, path.alignment)


def test_the_words_are_kaldis(kaldi, tri1, s0024):
    for key, words in read_transcripts(kaldi / "speaker/decoded.txt").items():
        path = search(tri1, [s0024[key]], SearchOptions(beam=16, max_active=10**9))
        assert [tri1.words[word] for word in path.words] == words


@given(st.lists(st.integers(0, 219), max_size=8))
@pytest.mark.parametrize("foresight", [0, 3])
def test_chunks_change_nothing(tri1, s0024, foresight, cuts):
    features, options = s0024["s0024-0010"], SearchOptions(foresight=foresight)
    whole, parts = search(tri1, [features], options), search(tri1, np.split(features, sorted(cuts)), options)
    assert parts.cost == whole.cost
    assert np.array_equal(parts.alignment, whole.alignment)


@pytest.mark.parametrize(("paths", "foresight", "word"), [(600, 0, 2), (600, 2, 2), (600, 3, 1), (100, 3, 2)])
def test_foresight_drops_from_a_crowd_what_more_such_frames_would(paths, foresight, word):
    """The second word is 3 behind after the second frame, and the best after the next."""
    targets = np.arange(1, paths + 1)
    labels = np.where(targets == 1, 2, 1)
    graph = Graph.from_arcs(
        0,
        np.zeros(paths + 1),
        sources=[*0 * targets, *targets],
        targets=[*targets, *targets],
        labels=[*labels, *labels],
        words=[*labels, *0 * labels],
        costs=0,
    )
    decoder = Decoder(Network(graph, PDFS), SearchOptions(10, 10**6, 1, foresight=foresight))
    decoder.advance_scored(np.array([[0, 0, 0, 0], [0, -3, 0, 0], [-5, 0, 0, 0]]))
    assert decoder.best_path().words.tolist() == [word]


def test_scoring_on_demand_equals_scoring_everything(tri1, s0024):
    features, decoder = s0024["s0024-0031"], Decoder(tri1.search.network, SearchOptions())
    decoder.advance_scored(tri1.acoustic.mixtures.scorer.log_likelihoods(features))
    assert decoder.best_path().cost == search(tri1, [features]).cost


def test_a_full_trail_is_compacted_without_changing_the_path(tri1, s0024, monkeypatch):
    roomy = search(tri1, [s0024["s0024-0031"]])
    monkeypatch.setattr(viterbi, "_FIRST_TRAIL", 2)
    cramped = search(tri1, [s0024["s0024-0031"]])
    assert cramped.cost == roomy.cost
    assert np.array_equal(cramped.alignment, roomy.alignment)


def test_an_epsilon_cycle_that_gains_ends_in_an_error(monkeypatch):
    monkeypatch.setattr(viterbi, "_LONGEST_TRAIL", 1 << 21)
    graph = Graph.from_arcs(0, [0], sources=[0], targets=[0], labels=[0], words=[0], costs=[-0.001])
    with pytest.raises(InputError, match="epsilon cycle"):
        Decoder(Network(graph, PDFS), EXACT)


@pytest.mark.parametrize(
    ("scores", "message"), [(np.full((2, 4), np.nan), "NaN"), (np.zeros((2, 3)), "4 pdfs")]
)
def test_bad_scores_are_refused(scores, message):
    with pytest.raises(InputError, match=message):
        Decoder(Network(random_graph(np.random.default_rng(0)), PDFS), EXACT).advance_scored(scores)


def test_phone_and_word_times_are_kaldis(kaldi, tri1):
    phones, text = {}, read_transcripts(kaldi / "speaker/text")
    for key, _, start, length, name in (line.fields for line in read_lines(kaldi / "speaker/phones.ctm")):
        phones.setdefault(key, []).append((round(100 * float(start)), round(100 * float(length)), name))
    for entry in read_table(f"ark:{kaldi}/speaker/ali.ark", read_alignment):
        alignment, own, words = entry.load(), phones[entry.key], np.ones(len(text[entry.key]), int)
        assert tri1.acoustic.transitions.phone_starts(alignment).tolist() == [start for start, _, _ in own]
        starts = [start for start, _, name in own if name.endswith(("_B", "_S"))]
        ends = [start + length for start, length, name in own if name.endswith(("_E", "_S"))]
        spans = word_spans(BestPath(alignment, words, words, 0, True), tri1.acoustic)
        assert spans == list(zip(starts, ends, strict=True))
