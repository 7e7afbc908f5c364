import itertools
from dataclasses import replace

import kaldiio
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from online_mllr.acoustic.context import PDF_CLASS, ContextTree, Split, Table
from online_mllr.errors import InputError
from online_mllr.formats.lexicon import read_lexicon
from online_mllr.formats.optimiser import optimised
from online_mllr.formats.text import read_transcripts
from online_mllr.graph.compiler import GraphCompiler
from online_mllr.graph.grammars import phrase_grammar
from online_mllr.graph.lexicon import Lexicon, Pronunciation
from online_mllr.search.options import SearchOptions
from online_mllr.search.viterbi import Decoder, Network
from tests.graph.support import (
    HMMS,
    NAMES,
    hmm_likelihood,
    lexicon_of,
    sentence_likelihoods,
    small_model,
    tri1_model,
)

MONOPHONES = ContextTree.monophone(HMMS)
PLAIN = {"transition_scale": 1.0, "self_loop_scale": 1.0}


def full_tree(width, centre):
    """Every place of the window changes the pdf."""
    pdfs = itertools.count()

    def node(key):
        if key == width:
            return Table(PDF_CLASS, (next(pdfs), next(pdfs)))
        return Split(key, frozenset({0, 2}), node(key + 1), node(key + 1))

    return ContextTree(width, centre, node(0))


TREES = [MONOPHONES, full_tree(2, 1), full_tree(3, 1), full_tree(5, 2)]


def random_likelihoods(frames):
    return np.random.default_rng(frames).uniform(0.1, 1, (frames, 64))


def total(graph, model, likelihoods):
    return sum(sentence_likelihoods(graph, model.transitions.pdfs, likelihoods).values())


@pytest.mark.parametrize("tree", TREES)
@given(st.lists(st.sampled_from(list(NAMES)), max_size=5), st.integers(0, 9))
def test_a_phone_graph_sums_to_the_likelihood_of_its_hmms(tree, phones, frames):
    model, likelihoods = small_model(tree), random_likelihoods(frames)
    graph = GraphCompiler(model, **PLAIN).phone_graph([NAMES[phone] for phone in phones])
    assert total(graph, model, likelihoods) == pytest.approx(
        hmm_likelihood(tree, phones, likelihoods), 1e-5, 0
    )


@pytest.mark.parametrize("tree", TREES)
def test_a_transcript_graph_holds_each_way_of_speaking_once(tree):
    model, likelihoods = small_model(tree), random_likelihoods(9)
    compiler = GraphCompiler(model, lexicon_of(X="a b sp|b|B1", Y="a"), **PLAIN)
    pause = [(), (1,)]
    ways = itertools.product(pause, [(2, 3, 4), (3,)], pause, [(2,)], pause)
    expected = sum(hmm_likelihood(tree, sum(way, ()), likelihoods) for way in ways) / 8
    found = sentence_likelihoods(compiler.transcript_graph(["x", "Y"]), model.transitions.pdfs, likelihoods)
    assert found == {(1, 2): pytest.approx(expected, 1e-5, 0)}


@pytest.mark.parametrize("tree", TREES)
@pytest.mark.parametrize("optional_silence", [1, None])
def test_a_decoding_graph_scores_each_sentence_as_its_transcript_does(tree, optional_silence):
    """With homophones, a word that starts another, a word that sounds like a pause, and a tee."""
    model, likelihoods = small_model(tree, optional_silence), random_likelihoods(3)
    lexicon = lexicon_of(A="a", EH="a", AB="a b|a sp b", HUSH="sil")
    compiler, pdfs = GraphCompiler(model, lexicon), model.transitions.pdfs
    built = compiler.decoding_graph(*phrase_grammar([word] for word in lexicon.entries), optimised)
    found = sentence_likelihoods(built.graph, pdfs, likelihoods)
    for length in range(4):
        for ids in itertools.product(range(1, 5), repeat=length):
            expected = (
                total(compiler.transcript_graph([built.words[i] for i in ids]), model, likelihoods)
                / 4**length
            )
            assert found.get(ids, 0) == pytest.approx(expected, 1e-2, 0)


def test_output_symbols_replace_words():
    lexicon = Lexicon({"X": (Pronunciation(("a",), 1.0, "ex"),), "UM": (Pronunciation(("b",), 1.0, ""),)})
    model = small_model(MONOPHONES)
    built = GraphCompiler(model, lexicon).decoding_graph(*phrase_grammar([["UM", "X"]]), optimised)
    assert built.words == {0: "<eps>", 1: "ex"}
    assert built.pronunciations == [(0, (1,)), (0, (3,)), (1, (2,))]
    assert set(sentence_likelihoods(built.graph, model.transitions.pdfs, random_likelihoods(3))) == {(), (1,)}


def test_a_refreshed_graph_equals_one_compiled_anew():
    model, lexicon = small_model(MONOPHONES), lexicon_of(X="a b")
    trained = replace(model.transitions, log_probs=2 * model.transitions.log_probs)
    old, new = GraphCompiler(model, lexicon), GraphCompiler(replace(model, transitions=trained), lexicon)
    graph, expected = old.transcript_graph(["X"]), new.transcript_graph(["X"]).arcs["cost"]
    assert np.allclose(new.refreshed(graph, old).arcs["cost"], expected, atol=1e-5)
    assert not np.allclose(graph.arcs["cost"], expected, atol=1e-5)


def test_monophones_need_no_tree_but_triphones_do():
    model = small_model(MONOPHONES)
    graphs = [GraphCompiler(m).phone_graph(["a", "sp"]) for m in (model, replace(model, context=None))]
    assert np.array_equal(graphs[0].arcs, graphs[1].arcs)
    with pytest.raises(InputError, match="Put its `tree`"):
        GraphCompiler(replace(small_model(TREES[2]), context=None))
    with pytest.raises(InputError, match="was trained with"):
        GraphCompiler(replace(model, context=TREES[2])).phone_graph(["a"])


def test_unknown_words_and_phones_are_named():
    compiler = GraphCompiler(small_model(MONOPHONES), lexicon_of(X="a q", us="a", US="b"))
    with pytest.raises(InputError, match=r"for cat, Us\."):
        compiler.transcript_graph(["cat", "US", "Us", "cat"])
    with pytest.raises(InputError, match=r"no phone q \(in X\)"):
        compiler.transcript_graph(["X"])
    with pytest.raises(InputError, match="no phone q, r"):
        compiler.phone_graph(["q", "a", "r"])


@pytest.mark.parametrize(
    "lexicon", ["data/speechocean/lexicon.txt", "reference/kaldi/tri1/graph/phones/align_lexicon.txt"]
)
def test_alignments_equal_kaldis(shared, kaldi, lexicon):
    model = tri1_model(kaldi)
    compiler = GraphCompiler(model, read_lexicon(shared / lexicon))
    text = read_transcripts(shared / "data/speechocean/dev/text")
    expected = dict(kaldiio.load_ark(str(kaldi / "speaker/ali.ark")))
    found = {}
    for key, features in kaldiio.load_ark(str(kaldi / "speaker/feats.ark")):
        network = Network(compiler.transcript_graph(text[key]), model.transitions.pdfs)
        decoder = Decoder(network, SearchOptions(200, 10_000, 0.1))
        decoder.advance(model.mixtures.scorer, features)
        found[key] = decoder.best_path().alignment.tolist()
    assert found == {key: alignment.tolist() for key, alignment in expected.items()}
