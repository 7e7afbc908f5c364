import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from online_mllr.graph.draft import BACKOFF
from online_mllr.graph.grammars import ngram_grammar, phrase_grammar

NGRAMS = {
    ("<s>",): (math.inf, 0.5),
    ("</s>",): (2.0, 0.0),
    ("a",): (1.0, 0.3),
    ("b",): (1.5, 0.7),
    ("c",): (2.5, 0.9),
    ("<s>", "a"): (0.2, 0.15),
    ("a", "b"): (0.4, 0.25),
    ("b", "</s>"): (0.6, 0.0),
    ("<s>", "a", "b"): (0.1, 0.0),
}


def katz_cost(history, word):
    if (*history, word) in NGRAMS:
        return NGRAMS[*history, word][0]
    return NGRAMS.get(history, (0, 0))[1] + katz_cost(history[1:], word)


def path_costs(grammar, vocabulary, words, state):
    if not words and state in grammar.finals:
        yield grammar.finals[state]
    for source, target, label, _, cost in grammar.arcs:
        if source == state and (label == BACKOFF or words[:1] == [vocabulary[label - 1]]):
            rest = words if label == BACKOFF else words[1:]
            yield from (cost + more for more in path_costs(grammar, vocabulary, rest, target))


@given(st.lists(st.sampled_from("abc"), max_size=5))
def test_the_best_path_has_the_cost_that_the_ngrams_give(words):
    grammar, vocabulary = ngram_grammar(NGRAMS)
    sentence = ("<s>", *words, "</s>")
    expected = sum(katz_cost(sentence[:place][-2:], sentence[place]) for place in range(1, len(sentence)))
    assert min(path_costs(grammar, vocabulary, words, grammar.start)) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("sentence", "phrases"),
    [("", [0]), ("go", [1]), ("go up", [1, 2]), ("go far away up", [2]), ("go far", []), ("away", [])],
)
def test_phrases_are_whole_and_equally_likely(sentence, phrases):
    grammar, vocabulary = phrase_grammar(p.split() for p in ["go", "go up", "go far away", "up", "up", ""])
    costs = sorted(path_costs(grammar, vocabulary, sentence.split(), grammar.start))
    assert costs == pytest.approx([count * math.log(4) for count in phrases])
