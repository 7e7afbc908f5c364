from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from online_mllr.errors import InputError
from online_mllr.formats.sound_bytes import SoundBytes
from online_mllr.frontend.samples import SampleStream
from tests.formats.test_audio import PCM, SOUND, encoded, with_lengths

CUTS = st.lists(st.integers(0, 100) | st.integers(0, 9000))


def streamed(content, cuts=()):
    stream, samples = SoundBytes("The input"), SampleStream(16000, 16000)
    pieces = [stream.accept(content[a:b]) for a, b in pairwise([0, *sorted(cuts), len(content)])]
    pieces.append(stream.accept(b"", last=True))
    return np.concatenate(list(map(samples.accept, pieces))), stream.rate


@pytest.mark.parametrize("subtype", ["PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE"])
@given(
    st.sampled_from(["WAV", "WAVEX"]), st.integers(1, 2), st.sampled_from([b"", b"LIST\4\0\0\0INFO"]), CUTS
)
def test_wav_files_split_anywhere_give_their_samples_and_rate(subtype, container, channels, tags, cuts):
    content = encoded(np.tile(SOUND[:999, None], channels), container, subtype, 44100) + tags
    samples, rate = streamed(2 * content, cuts)
    assert rate == 44100
    np.testing.assert_allclose(samples, np.tile(PCM[:999], 2), atol=256 * (subtype == "PCM_U8"))


@pytest.mark.parametrize("length", [0, 1000, 2**32 - 1])
def test_a_wrong_length_loses_nothing(length):
    np.testing.assert_array_equal(streamed(with_lengths(length, length))[0], PCM)


@given(st.sampled_from([0, 3, 3000, 30000]), st.integers(0, 5000), CUTS)
def test_plain_samples_pass_however_loud(level, count, cuts):
    pcm = np.random.default_rng(count).normal(0, level, count).clip(-32768, 32767).astype("<i2")
    samples, rate = streamed(pcm.tobytes(), cuts)
    assert (samples.tolist(), rate) == (pcm.tolist(), None)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: encoded(container="FLAC"), "FLAC"),
        (lambda: encoded(SOUND[:20000], "OGG", "VORBIS"), "Ogg"),
        (lambda: encoded(SOUND[:20000], "MP3", None), "MP3"),
        (lambda: encoded(subtype="ULAW"), "compressed"),
        (lambda: encoded()[:30], "cut short"),
        (lambda: encoded() + encoded(rate=8000), "second WAV header"),
        (lambda: bytes(80000) + SOUND.tobytes(), "floats"),
        (lambda: SOUND.astype(float).tobytes(), "floats"),
        (lambda: PCM.astype("f4").tobytes(), "floats"),
    ],
)
@pytest.mark.parametrize("cuts", [(), range(1, 5000, 7)])
def test_other_bytes_are_named(make, message, cuts):
    with pytest.raises(InputError, match=message):
        streamed(make(), cuts)
