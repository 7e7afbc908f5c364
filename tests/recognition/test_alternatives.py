from itertools import product

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from online_mllr import Alternative, Result, Word
from online_mllr.recognition.results import best_in_turn

SCORES = st.lists(st.integers(-50, 0), min_size=1, max_size=5)


def result(scores):
    ranked = enumerate(sorted(scores, reverse=True))
    ways = tuple(Alternative((Word(f"w{rank}", 0, 1),), score) for rank, score in ranked)
    return Result(ways[0].words, 0, 1, np.zeros(0, int), alternatives=ways)


@given(st.lists(SCORES, max_size=4), st.integers(1, 12))
def test_the_best_in_turn_are_the_best_of_all_combinations(scores, count):
    found = best_in_turn(map(result, scores), count)
    assert [each.score for each in found] == sorted(map(sum, product(*scores)), reverse=True)[:count]
    assert len({each.text for each in found}) == len(found)
