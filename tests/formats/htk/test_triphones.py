"""Triphones by name. Each toy HMM has one state, whose mean is its number, so a path spells out its HMMs."""

from itertools import groupby, product

import numpy as np
import pytest

from online_mllr.formats.htk.mmf import read_mmf
from online_mllr.formats.htk.triphones import has_triphones, in_context
from online_mllr.formats.optimiser import optimised
from online_mllr.graph.compiler import GraphCompiler
from online_mllr.graph.grammars import phrase_grammar
from online_mllr.search.options import SearchOptions
from online_mllr.search.viterbi import Decoder, Network
from tests.graph.support import lexicon_of

WITHIN = ["sil", "sp", "a", "b", "a+b", "b+a", "a-b", "b-a", "a-b+a", "b-a+b"]
ACROSS = ["sil", "sp", *(f"{a}-{b}+{c}" for a, b, c in product(["a", "b", "sil"], "ab", ["a", "b", "sil"]))]
LEXICON = lexicon_of(ABA="a b a sp", B="b sp", AA="a a sp")


def hmm_set(folder, names, tied=""):
    hmms = [
        f'~h "{name}" <BeginHMM> <NumStates> 3 <State> 2 <Mean> 1 {number} <Variance> 1 0.001 '
        f"<TransP> 3 {'0 .5 .5' if name == 'sp' else '0 1 0'} 0 .5 .5 0 0 0 <EndHMM>\n"
        for number, name in enumerate(names)
    ]
    (folder / "hmmdefs").write_text("~o <VecSize> 1 <USER>\n" + "".join(hmms))
    (folder / "tiedlist").write_text(tied)
    return read_mmf(folder / "hmmdefs")


def heard(acoustic, graph, names, spoken):
    """The HMMs and the words of the best path, for frames that are the means of the `spoken` HMMs."""
    decoder = Decoder(Network(graph, acoustic.transitions.pdfs), SearchOptions(1e4, 10_000, 1.0))
    frames = np.array([[names.index(name)] for name in spoken.split()], np.float32)
    decoder.advance(acoustic.mixtures.scorer, frames.repeat(2, axis=0))
    path = decoder.best_path()
    assert path.complete
    return " ".join(names[pdf] for pdf, _ in groupby(acoustic.transitions.pdfs[path.alignment])), path.words


@pytest.mark.parametrize(
    ("names", "spoken"),
    [
        (WITHIN, "sil a+b a-b+a b-a b sil"),
        (WITHIN, "a+b a-b+a b-a sp sil b sp"),
        (ACROSS, "sil sil-a+b a-b+a b-a+b a-b+sil sil"),
        (ACROSS, "sil-a+b a-b+a b-a+b sp a-b+sil sp"),  # contexts see through a short pause
        (ACROSS, "sil-a+b a-b+a b-a+sil sp sil sil-b+sil"),
    ],
)
def test_words_become_the_triphones_that_htk_would_choose(tmp_path, names, spoken):
    acoustic = in_context(hmm_set(tmp_path, names))
    compiler = GraphCompiler(acoustic, LEXICON)
    assert heard(acoustic, compiler.transcript_graph(["ABA", "B"]), names, spoken)[0] == spoken
    loop = compiler.decoding_graph(*phrase_grammar([["ABA"], ["B"]]), optimised)
    hmms, words = heard(acoustic, loop.graph, names, spoken)
    assert (hmms, [loop.words[word] for word in words]) == (spoken, ["ABA", "B"])


@pytest.mark.parametrize(("tied", "spoken"), [("a+a b\na-a b-a\n", "b b-a"), ("", "a+b b-a")])
def test_a_triphone_without_an_hmm_comes_from_the_tiedlist_or_else_from_its_likes(tmp_path, tied, spoken):
    names = [name for name in WITHIN if name not in ("a", "b-a+b")]
    acoustic = in_context(hmm_set(tmp_path, names, tied))
    graph = GraphCompiler(acoustic, LEXICON).transcript_graph(["AA"])
    assert heard(acoustic, graph, names, spoken)[0] == spoken


def test_labels_that_name_hmms_keep_their_transition_ids(tmp_path):
    hmms = hmm_set(tmp_path, ACROSS)
    labels = ["sil", "a-b+a", "sp", "b-a+b", "sp", "sp"]
    plain, both = (GraphCompiler(each).phone_graph(labels) for each in (hmms.acoustic(), in_context(hmms)))
    assert set(both.arcs["label"]) == set(plain.arcs["label"])
    assert heard(in_context(hmms), both, ACROSS, " ".join(labels))[0] == "sil a-b+a sp b-a+b sp"


def test_timits_phones_are_no_triphones(tmp_path):
    assert not has_triphones(hmm_set(tmp_path, ["ax", "ax-h", "h#", "+noise+"]))
    assert has_triphones(hmm_set(tmp_path, WITHIN))
