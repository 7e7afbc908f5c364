import numpy as np
import pytest

from recipes.serving.clients import RATE, _end_of_speech


@pytest.mark.parametrize(("last_word_ends", "expected"), [(1.2, 1.5), (1.7, 1.7)])
def test_speech_ends_with_its_last_word_or_its_last_loud_sound(last_word_ends, expected):
    """A louder utterance before it does not count."""
    sound = np.random.default_rng(0).normal(size=2 * RATE) * np.repeat([9000, 1, 300, 1], RATE // 2)
    assert _end_of_speech(sound, [{"start": 1.0, "end": last_word_ends}]) == expected
