import numpy as np
import pytest

from online_mllr.formats.text import read_transcripts
from online_mllr.tasks.score import count_errors, paired_difference


def test_error_rates_are_kaldis(shared, kaldi):
    text = read_transcripts(shared / "data/speechocean/dev/text")
    errors = count_errors(text, read_transcripts(kaldi / "results/tri1_two_pass_fmllr.txt"))
    assert str(errors).startswith("%WER 34.58 [ 2736 / 7911, ")


def test_the_interval_is_that_of_a_binomial_and_widens_with_speakers():
    text = {str(number): ["A"] for number in range(400)}
    worse = text | {str(number): ["B"] for number in range(100)}
    alone = paired_difference(text, text, worse)
    assert alone.points == 25
    assert (alone.high - alone.low) / 2 == pytest.approx(196 * np.sqrt(0.25 * 0.75 / 400), rel=0.1)
    grouped = paired_difference(text, text, worse, {key: str(int(key) // 20) for key in text})
    assert grouped.high - grouped.low > 3 * (alone.high - alone.low)
