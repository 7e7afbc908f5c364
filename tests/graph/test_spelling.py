from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from online_mllr.acoustic.hmms import PauseOdds
from online_mllr.errors import InputError
from online_mllr.formats.optimiser import optimised
from online_mllr.graph.compiler import GraphCompiler
from online_mllr.graph.grammars import phrase_grammar
from online_mllr.graph.lexicon import Lexicon, Pauses, Pronunciation
from online_mllr.graph.spelling import Speller
from tests.graph.support import hmm_likelihood, lexicon_of, sentence_likelihoods, small_model
from tests.graph.test_compiler import MONOPHONES


def model_with(**changes):
    model = small_model(MONOPHONES)
    return replace(model, phones=replace(model.phones, **changes))


def test_each_choice_of_pauses_weighs_what_the_dictionary_says():
    x, y = Pronunciation(("a",), 0.5, None, Pauses(0.2, 3.0, 0.7)), Pronunciation(("b",))
    model = model_with(pause_odds=PauseOdds(0.3, 0.9, 2.0, 0.4))
    likelihoods = np.random.default_rng(0).uniform(0.1, 1, (9, model.mixtures.num_pdfs))
    expected = 0
    for first, middle, last in product((0, 1), repeat=3):
        weight = 0.5 * (0.1 * 0.7, 0.9 * 3.0)[first] * (0.8, 0.2)[middle] * (0.7 * 0.4, 0.3 * 2.0)[last]
        phones = [1] * first + [2] + [1] * middle + [3] + [1] * last
        expected += weight * hmm_likelihood(MONOPHONES, phones, likelihoods)
    compiler = GraphCompiler(model, Lexicon({"X": (x,), "Y": (y,)}), self_loop_scale=1)
    loop = compiler.decoding_graph(*phrase_grammar([["X", "Y"]]), optimised).graph
    for graph in (compiler.transcript_graph(["X", "Y"]), loop):
        found = sentence_likelihoods(graph, model.transitions.pdfs, likelihoods)
        assert found[1, 2] == pytest.approx(expected, 1e-2, 0)


def test_a_pronunciation_in_foreign_phones_is_dropped_if_the_word_has_another(caplog):
    speller = Speller(model_with(), lexicon_of(X="a q|a b", Y="q"))
    assert speller.unknown(["X", "Y", "Z"]) == ["Y", "Z"]
    assert list(speller.pronounce(["X"])[0]) == [(2, 3)]
    assert "q (in X)" in caplog.text


def test_stress_is_dropped_or_added_to_suit_the_model():
    plain = Speller(model_with(names={2: "AH", 3: "T", 4: "NOISE1"}), lexicon_of(X="AH1 T"))
    assert list(plain.pronounce(["X"])[0]) == [(2, 3)]
    stressed = Speller(model_with(names={2: "AH0", 3: "AH1"}), lexicon_of(X="AH AH"))
    assert set(stressed.pronounce(["X"])[0]) == {(3, 2), (2, 3), (2, 2)}


def test_a_tone_is_never_dropped():
    with pytest.raises(InputError, match="no phone an2"):
        Speller(model_with(names={2: "an", 3: "an1"}), lexicon_of(X="an2")).pronounce(["X"])
