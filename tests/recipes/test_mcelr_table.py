import numpy as np

from online_mllr.train.corpus import Example
from recipes.mcelr.takes import CHOOSING, SCORED
from recipes.mcelr.trended import AMOUNTS, DRAWS, Trial, row
from tests.toy_words import draw_tokens, toy_words


def test_no_take_serves_twice():
    takes = [first + n for first in DRAWS for n in range(max(AMOUNTS))] + [*CHOOSING, *SCORED]
    assert len(takes) == len(set(takes))


def test_both_regressions_undo_a_speakers_shift():
    model = toy_words(0)
    tokens = [
        Example(
            f"{speaker}-{n // 4}-{word}", speaker, (f"word{word}",), (features + shift).astype(np.float32)
        )
        for speaker, shift in (("near", 0), ("far", 2))
        for n, (features, word, _) in enumerate(draw_tokens(model, 120, seed=shift))
    ]
    chosen = {"mllr": {"prior_frames": 10}, "mce": {"mce_step": 4}}
    _, _, unadapted, _, mllr, mcelr, gain, _ = row([Trial(tokens, "far", 0)], 2, chosen)
    assert min(mllr, mcelr) > unadapted + 10
    assert np.isclose(gain.points, mcelr - unadapted)
