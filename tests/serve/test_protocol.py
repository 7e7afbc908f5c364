from contextlib import suppress

from hypothesis import given, settings
from hypothesis import strategies as st

from online_mllr.serve.limits import Refusal
from online_mllr.serve.protocol import Config

SCALARS = st.none() | st.booleans() | st.integers() | st.floats() | st.text() | st.just(10**400)
VALUES = SCALARS | st.lists(SCALARS, max_size=3) | st.dictionaries(st.text(), SCALARS, max_size=2)


@settings(max_examples=200)
@given(st.sampled_from([*vars(Config()), "model", "other"]), VALUES)
def test_any_config_is_refused_or_within_the_limits(key, value):
    with suppress(Refusal):
        config = Config().updated({key: value})
        assert 8000 <= config.sample_rate <= 96000
        assert 0 <= config.max_alternatives <= 20
        assert all(isinstance(phrase, str) for phrase in config.phrase_list)
        assert config.speaker is None or 0 < len(config.speaker.encode()) <= 256


def test_configs_add_up_and_numbers_may_be_text():
    config = Config().updated({"sample_rate": "44100"}).updated({"words": 0, "speaker": None})
    assert config == Config(sample_rate=44100, words=False)
