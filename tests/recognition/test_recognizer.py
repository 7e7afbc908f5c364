import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from online_mllr import OnlineMllrError, Profile, Recognizer
from online_mllr.formats.inputs import open_inputs
from online_mllr.formats.text import read_transcripts
from online_mllr.tasks.score import count_errors

PAUSE = np.random.default_rng(0).normal(0, 10, 8000).astype(np.int16)


@pytest.fixture(scope="module")
def spoken(shared):
    """Three utterances of one speaker, each with a pause after it, and their words."""
    folder = shared / "data/speechocean/dev"
    utterances, text = list(open_inputs([str(folder)]))[:3], read_transcripts(folder / "text")
    sounds = [np.r_[(each.load().read() * 32767).astype(np.int16), PAUSE] for each in utterances]
    return sounds, [word for each in utterances for word in text[each.key]]


@pytest.fixture(scope="module")
def whole(tri1, spoken):
    recognizer = Recognizer(tri1)
    return hear(recognizer, spoken[0]), recognizer.profile


def hear(recognizer, chunks):
    return [result for chunk in chunks for result in recognizer.accept(chunk)] + recognizer.finish()


def test_it_finds_the_utterances_and_most_of_their_words(spoken, whole):
    results, profile = whole
    assert len(results) == profile.utterances == 3
    words = [word for result in results for word in result.words]
    assert count_errors({"": spoken[1]}, {"": [word.text for word in words]}).percent < 30
    times = [time for word in words for time in (word.start, word.end)]
    assert times == sorted(times)
    assert words[0].start == pytest.approx(0.53, abs=0.05)  # as Kaldi aligns it


@settings(max_examples=8)
@given(st.lists(st.floats(0, 1), max_size=60), st.booleans())
def test_any_split_into_chunks_gives_the_same_results(tri1, spoken, whole, cuts, as_bytes):
    sound = np.concatenate(spoken[0])
    sound = sound.view(np.uint8) if as_bytes else sound / 32768
    chunks = np.split(sound, sorted(int(cut * len(sound)) for cut in cuts))
    recognizer = Recognizer(tri1)
    assert hear(recognizer, map(bytes, chunks) if as_bytes else chunks) == whole[0]
    assert np.array_equal(recognizer.profile.transforms.means, whole[1].transforms.means)


def test_words_never_depend_on_later_speech(tri1, spoken, whole):
    assert hear(Recognizer(tri1), spoken[0][:2]) == whole[0][:2]


def test_partial_words_grow_and_then_clear(tri1, spoken):
    recognizer, partials = Recognizer(tri1), []
    for chunk in np.array_split(spoken[0][0], 25):
        recognizer.accept(chunk)
        partials.append(recognizer.partial)
    assert partials[0] == partials[-1] == ""
    assert {"IT WAS", "IT WAS GOOD FOR ME"} <= set(partials)


def test_a_saved_profile_resumes_exactly(tri1, spoken, tmp_path):
    straight = Recognizer(tri1, endpointing=False)
    hear(straight, spoken[0][:1])
    straight.profile.save(tmp_path / "me.profile")
    resumed = Recognizer(tri1, endpointing=False, profile=Profile.load(tmp_path / "me.profile"))
    for sound in spoken[0][1:]:
        assert hear(resumed, [sound])[0].text == hear(straight, [sound])[0].text
    assert np.array_equal(resumed.profile.transforms.means, straight.profile.transforms.means)


def test_static_results_wait_for_the_end(tri1, spoken):
    recognizer = Recognizer(tri1, adapt="static", max_passes=2)
    assert not recognizer.accept(np.concatenate(spoken[0]))
    assert len(recognizer.finish()) == recognizer.profile.utterances == 3


@pytest.mark.parametrize(
    ("options", "cure"), [({"cmvn": "speaker"}, "online"), ({"classes": "iterative"}, "static")]
)
def test_options_that_need_the_future_are_refused(tri1, options, cure):
    with pytest.raises(OnlineMllrError, match=cure):
        Recognizer(tri1, **options)
