import array
import ctypes
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from online_mllr.errors import InputError, OptionError
from online_mllr.frontend.samples import SampleStream, to_samples
from tests.frontend.support import noise

PCM = np.array([0, 256, -32768, 32512, -512], np.int16)
FORMS = {
    "int16": PCM,
    "big-endian": PCM.astype(">i2"),
    "bytes": PCM.astype("<i2").tobytes(),
    "bytearray": bytearray(PCM.astype("<i2").tobytes()),
    "raw buffer": (ctypes.c_char * 10).from_buffer_copy(PCM.astype("<i2")),
    "array.array": array.array("h", PCM),
    "int32": PCM.astype(np.int32) << 16,
    "int8": (PCM // 256).astype(np.int8),
    "uint8": (PCM // 256 + 128).astype(np.uint8),
    "float16": (PCM / 32768).astype(np.float16),
    "float64": PCM / 32768,
    "list of int": PCM.tolist(),
    "list of float": (PCM / 32768).tolist(),
    "column": PCM[:, None],
    "stereo": np.stack([PCM / 32768 + 0.25, PCM / 32768 - 0.25], axis=1),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_is_the_same_sound(form):
    np.testing.assert_array_equal(to_samples(FORMS[form]), PCM.astype(np.float32), strict=True)


@pytest.mark.parametrize("empty", [b"", [], np.empty((0, 2), np.int16)])
def test_empty_chunks(empty):
    assert SampleStream(48000, 16000).accept(empty, last=True).shape == (0,)


@pytest.mark.parametrize(
    ("chunk", "message"),
    [
        ([0.0, np.nan], "NaN"),
        (PCM.astype(float), "divide it by 32768"),
        ([70000], "exceed 16 bits"),
        (np.zeros((2, 1600)), "put time first"),
        ([[1, 2], [3]], "differ in length"),
        ("speech.wav", "not str"),
        (None, "not NoneType"),
        (b"abc", "whole number"),
    ],
)
def test_bad_audio_is_named(chunk, message):
    with pytest.raises(InputError, match=message):
        to_samples(chunk)


def test_a_rate_in_kilohertz_is_refused():
    with pytest.raises(OptionError, match=r"not 44\.1"):
        SampleStream(44.1, 16000)


@pytest.mark.parametrize("rate", [8000, 11025, 44100, 96000])
def test_resampling_keeps_a_tone_and_its_timing(rate):
    def tone(rate):
        return 0.5 * np.sin(2 * np.pi * 1000 * np.arange(rate) / rate)

    samples = SampleStream(rate, 16000).accept(tone(rate), last=True)
    assert len(samples) == 16000
    np.testing.assert_allclose(samples[200:-200], 32768 * tone(16000)[200:-200], atol=1)


@given(st.sampled_from([8000, 16000, 22050, 44100, 48000, 96000]), st.lists(st.integers(0, 40000)))
def test_bytes_split_anywhere_change_no_bit(rate, places):
    data, edges = noise(20000).astype("<i2").tobytes(), [0, *sorted(places), 40000]
    stream = SampleStream(rate, 16000)
    pieces = [stream.accept(data[start:stop]) for start, stop in pairwise(edges)]
    pieces.append(stream.accept(b"", last=True))
    np.testing.assert_array_equal(np.concatenate(pieces), stream.accept(data, last=True), strict=True)
