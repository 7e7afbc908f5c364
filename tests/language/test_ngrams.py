import itertools
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from online_mllr.language.ngrams import END
from tests.ngrams import cost_of, model_of, random_table

WORDS = ["a", "b", "c"]


def assert_alike(found, expected, words, order):
    for history in itertools.product(words, repeat=order - 1):
        for word in (*words, END):
            assert cost_of(found, history, word) == pytest.approx(cost_of(expected, history, word), abs=1e-5)


@given(st.integers(0, 1000), st.integers(1, 5))
def test_adding_the_histories_that_pruning_left_out_changes_no_probability(seed, order):
    table = random_table(seed, WORDS, order)
    found = model_of(table).table()
    assert all(ngram[:-1] in found for ngram in found if len(ngram) > 1)
    assert_alike(found, table, WORDS, order)


@given(st.integers(0, 1000), st.integers(1, 4))
def test_added_words_are_unigrams_at_least_so_likely(seed, order):
    table = random_table(seed, WORDS, order)
    model = model_of(table).with_words(["new", "b"], 1.0)
    ngrams = [(), *model.table()]
    for ngram, shorter in zip(ngrams[1:], model.shorter[1:], strict=True):
        assert ngrams[shorter] == next(ngram[cut:] for cut in range(1, 6) if ngram[cut:] in ngrams)
    expected = model_of(table).table() | {("new",): (1.0, 0.0)}
    expected["b",] = (min(table["b",][0], 1.0), expected["b",][1])
    assert model.table() == expected
    assert cost_of(model.table(), ("a",), "new") < math.inf
