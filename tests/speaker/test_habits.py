import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from online_mllr import Profile, Recognizer, load_model
from online_mllr.search.ngram import NgramDecoder
from online_mllr.search.options import SearchOptions
from online_mllr.search.viterbi import Decoder
from online_mllr.speaker.habits import Habits, pace_of
from online_mllr.speaker.profile import state_of
from tests.commands import RATE, sentences
from tests.stand_ins import _unigram


@given(st.lists(st.sampled_from("abcde"), max_size=9), st.integers(0, 9000))
def test_counts_stay_bounded_and_tell_no_order(words, earlier):
    counts = Habits({"a": earlier}).with_words(words).words
    assert sum(counts.values()) <= 3000
    assert list(counts.items()) == list(Habits({"a": earlier}).with_words(words[::-1]).words.items())


def test_a_saved_profile_brings_its_words_to_the_search(tmp_path, monkeypatch):
    sound, words = sentences()[0]
    (tmp_path / "lm.arpa").write_bytes(_unigram(sorted(set(words))))
    model, favoured = load_model(lm=tmp_path / "lm.arpa"), []
    monkeypatch.setattr(
        NgramDecoder, "favour", lambda _, ids, __: favoured.append([model.words[i] for i in ids])
    )

    def hear(profile, **options):
        recognizer = Recognizer(model, RATE, profile=profile, **options)
        results = [*recognizer.accept(sound), *recognizer.finish()]
        return recognizer.profile, sorted(word for result in results for word in result.text.split())

    assert not state_of(hear(None)[0]).habits.words
    profile, said = hear(None, recent_words=True)
    profile.save(tmp_path / "a.profile")
    favoured.clear()
    hear(Profile.load(tmp_path / "a.profile"), recent_words=True)
    assert favoured[0] == said == sorted(words)


def drawn(acoustic, seed, stretch=1, states=400):
    """An alignment in which each state of speech lasts `stretch` times what its self-loop draws, with long pauses."""
    random, transitions = np.random.default_rng(seed), acoustic.transitions
    loops = 1 + np.flatnonzero((transitions.sources == transitions.targets)[1:])
    ids = random.choice(loops, states, replace=False)
    lengths = stretch * random.geometric(1 - np.exp(transitions.log_probs[ids]))
    return np.repeat(ids, np.where(acoustic.silent_pdfs[transitions.pdfs[ids]], 300, lengths))


def test_speech_that_the_model_would_draw_has_the_models_pace(tri1):
    habits = Habits().with_pace(pace_of(tri1.acoustic, drawn(tri1.acoustic, seed)) for seed in range(20))
    assert habits.slowness == pytest.approx(-np.exp(-4), abs=0.02)  # the share beyond four lengths


def test_the_pace_follows_a_change(tri1):
    habits, slowness = Habits(), []
    for seed, stretch in enumerate([4] * 20 + [1] * 6):
        habits = habits.with_pace([pace_of(tri1.acoustic, drawn(tri1.acoustic, seed, stretch))])
        slowness.append(habits.slowness)
    assert 0.8 < slowness[19] < np.log(4)
    assert slowness[20] > 0.2 > 0.08 > slowness[-1]


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("slowness", "followed"), [(0.05, 0), (0.1, 0), (0.25, 0.15), (0.4, 0.3), (9, 0.3)])
def test_the_search_follows_a_pace_beyond_its_margin_and_within_bounds(sign, slowness, followed):
    found = SearchOptions(acoustic_scale=0.1, pace_margin=0.1).paced(sign * slowness)
    assert found == pytest.approx((0.1 * np.exp(-1.25 * sign * followed), 1.5 * sign * followed))


@pytest.mark.parametrize(
    ("options", "is_paced"),
    [({}, True), ({"adapt": "static"}, True), ({"pace": False}, False), ({"classes": "threshold"}, False)],
)
def test_a_saved_profile_brings_its_pace_to_the_search(tmp_path, monkeypatch, options, is_paced):
    model, sound, expected, options = load_model(), sentences()[0][0], [], {"pace": True} | options
    recognizer = Recognizer(model, RATE, **options)
    recognizer.accept(sound), recognizer.finish()
    recognizer.profile.save(tmp_path / "a.profile")
    reset, learned = Decoder.reset, state_of(recognizer.profile).habits.slowness
    monkeypatch.setattr(Decoder, "reset", lambda self, *pace: expected.extend(pace) or reset(self, *pace))
    Recognizer(model, RATE, profile=Profile.load(tmp_path / "a.profile"), **options).accept(sound)
    assert expected[0] == learned
    assert (learned != 0) == is_paced
