import io
import sys

import av
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from online_mllr.errors import InputError
from online_mllr.formats.audio import Segment, open_audio
from online_mllr.formats.audio_kinds import identify
from tests.formats.forms import feed_stdin, saved

RATE = 48000
SOUND = (0.3 * np.sin(np.arange(2 * RATE) ** 1.5 / 9000)).astype(np.float32)  # a rising tone
FORMS = {
    "m4a": ("ipod", "aac"),
    "lossless.m4a": ("ipod", "alac"),
    "aac": ("adts", "aac"),
    "webm": ("webm", "libopus"),
    "mka": ("matroska", "flac"),
    "wav": ("wav", "libmp3lame"),
    "oga": ("ogg", "flac"),
    "mp2": ("mp2", "mp2"),
}


def encoded(container, codec, channels=(SOUND,), **options):
    stream, layout = io.BytesIO(), ["mono", "stereo"][len(channels) - 1]
    with av.open(stream, "w", container, options=options) as file:
        track = file.add_stream(codec, RATE, layout=layout)
        frame = av.AudioFrame.from_ndarray(np.stack(channels), "fltp", layout)
        frame.sample_rate, frame.pts = RATE, 0
        file.mux([*track.encode(frame), *track.encode(None)])
    return stream.getvalue()


def mismatch(samples, delays=range(1200)):
    """Some containers do not record their encoder's delay."""
    return min(np.std(samples[delay:][20000:22000] - SOUND[20000:22000]) for delay in delays)


@pytest.mark.parametrize("form", FORMS)
def test_each_form_is_the_same_sound_by_its_content(tmp_path, monkeypatch, form):
    content = encoded(*FORMS[form])
    audio = open_audio(path := saved(tmp_path / "sound", content))
    samples, rate = audio.read(), audio.rate
    assert rate == RATE
    assert 0 <= len(samples) - len(SOUND) < 2500
    assert mismatch(samples, range(1200) if form in ("aac", "wav", "mp2") else [0]) < 0.03
    for start in (1.5, 0.25):
        part = open_audio(path, Segment(start, start + 0.25)).read()
        np.testing.assert_array_equal(part, samples[int(start * RATE) :][: RATE // 4])
    feed_stdin(monkeypatch, content)
    np.testing.assert_array_equal(open_audio("-", raw_rate=8000).read(), samples)


def test_a_browsers_recording_has_no_length_and_keeps_its_channels(tmp_path):
    path = saved(tmp_path / "a.webm", encoded("webm", "libopus", (0 * SOUND, SOUND), live="1"))
    assert mismatch(open_audio(path, Segment(0, None, 1)).read(), [0]) < 0.03


@pytest.mark.parametrize("form", ["m4a", "webm", "mka", "wav", "oga"])
def test_a_file_that_is_cut_short_is_refused(tmp_path, form):
    content = encoded(*FORMS[form])
    with pytest.raises(InputError, match=r"cut: .*cut short"):
        open_audio(saved(tmp_path / "cut", content[: len(content) * 3 // 4])).read()


def test_without_pyav_the_file_and_the_cure_are_named(tmp_path, monkeypatch):
    path = saved(tmp_path / "memo.m4a", encoded(*FORMS["m4a"]))
    monkeypatch.setitem(sys.modules, "av", None)
    with pytest.raises(InputError, match=r"memo.m4a: .*online-mllr\[media\]"):
        open_audio(path).read()


def test_a_playlist_is_not_followed(tmp_path):
    saved(tmp_path / "a.aac", encoded(*FORMS["aac"]))
    with pytest.raises(InputError, match="cannot be read as audio"):
        open_audio(saved(tmp_path / "list.m4a", f"ffconcat version 1.0\nfile {tmp_path}/a.aac\n")).read()


@given(st.sampled_from([-1, -1025, -3585, 1025]), st.sampled_from([3, 30, 3000]), st.integers(0, 99))
def test_raw_samples_are_never_taken_for_a_file(tmp_path, first, level, seed):
    samples = np.append(first, np.random.default_rng(seed).normal(0, level, 8000)).astype("<i2").tobytes()
    assert identify(samples) is None
    for name in ("a.pcm", "a.wav"):
        with pytest.raises(InputError, match="rate"):
            open_audio(saved(tmp_path / name, samples)).read()
