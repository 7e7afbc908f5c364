from dataclasses import replace

import numpy as np
import pytest

from online_mllr import load_model
from online_mllr.recognition.relaunch import relaunch
from online_mllr.recognition.session import Session
from online_mllr.speaker.profile import state_of
from online_mllr.speaker.speaker import Speaker
from recipes.harm.__main__ import cepstra
from recipes.harm.episodes import EPISODES, RATE
from tests.commands import sentences

BEFORE, AFTER = slice(5), slice(5, 13)


@pytest.fixture(scope="module")
def model():
    """Without dither, where zeros are at their worst."""
    model = load_model()
    return replace(
        model, frontend=replace(model.frontend, cepstra=replace(model.frontend.cepstra, dither=0.0))
    )


def sounds(part):
    return [32768 * sound for sound, _ in sentences()[part]]


def hear(model, utterances, **options):
    session = Session(Speaker(model, None, None, options))
    return session, [session.end(cepstra(model, sound)) for sound in utterances]


def right(decoded):
    pairs = zip(decoded, sentences()[AFTER], strict=True)
    return sum(word in each.result.text.split() for each, (_, words) in pairs for word in words)


@pytest.fixture(scope="module")
def ordinary(model):
    return hear(model, sounds(BEFORE) + sounds(AFTER))[1]


def test_ordinary_speech_is_learned_whole(ordinary):
    assert all(each.trusted.all() for each in ordinary)


@pytest.mark.parametrize("name", EPISODES)
def test_speech_after_an_episode_is_recognised_about_as_well(model, ordinary, name):
    _, decoded = hear(model, sounds(BEFORE) + EPISODES[name](sounds(BEFORE)) + sounds(AFTER))
    assert right(decoded[-8:]) >= right(ordinary[AFTER]) - 3 > 20


@pytest.mark.parametrize("pace", [False, True])  # with it the word is misheard, and so doubted
@pytest.mark.parametrize("mode", ["incremental", "static", "none"])
def test_a_word_said_over_and_over_soon_stops_counting(model, mode, pace):
    word = sounds(BEFORE)[0][:RATE]
    session, decoded = hear(model, [word] * 40, adapt=mode, pace=pace)
    if mode == "static":
        relaunch(session, decoded)
    assert all(each.result.words for each in decoded)
    assert 50 < state_of(session.speaker.profile).cmvn[0, -1] < 2000
    assert session.speaker.profile.frames < 2000


def test_speech_between_zeros_is_recognised_and_gives_the_same_mean(model, ordinary):
    zeros = np.zeros(5 * RATE)
    session, decoded = hear(model, sounds(BEFORE) + [np.r_[zeros, each, zeros] for each in sounds(AFTER)])
    assert right(decoded[AFTER]) >= right(ordinary[AFTER]) - 3
    stats, plain = (
        state_of(session.speaker.profile).cmvn[0],
        np.concatenate([each.frames for each in ordinary]),
    )
    assert abs(stats[-1] - len(plain)) < 50
    np.testing.assert_allclose(stats[:-1] / stats[-1], plain.mean(axis=0), atol=0.5)


def test_long_silence_is_left_out(model):
    room = np.random.default_rng(0).normal(0, 30, 10 * RATE)
    session, [_, decoded] = hear(model, [sounds(BEFORE)[0], np.r_[sounds(BEFORE)[1], room]])
    assert decoded.trusted[:250].all()
    assert not decoded.trusted[400:1100].any()
    assert session.speaker.profile.frames < 900


def test_the_chunks_do_not_matter_around_zeros(model):
    sound = sounds(BEFORE)[0]
    raw = cepstra(model, np.r_[np.zeros(RATE), sound[:RATE], np.zeros(RATE), sound[RATE:]])
    whole, stream = (model.frontend.feature_stream("online", None) for _ in range(2))
    parts = [stream.accept(part) for part in np.array_split(raw, 37)] + [stream.accept(raw[:0], True)]
    np.testing.assert_array_equal(np.concatenate(parts), whole.accept(raw, True))
