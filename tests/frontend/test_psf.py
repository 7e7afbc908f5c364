import numpy as np
import pytest
import python_speech_features
from hypothesis import given
from hypothesis import strategies as st

from online_mllr.frontend.psf import PsfOptions, PsfStream
from tests.frontend.support import cuts, feed, noise


@pytest.mark.parametrize("length", [1, 400, 401, 560, 50000])
@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ({}, {}),
        ({"sample_frequency": 8000.0, "high_freq": -300.0}, {"samplerate": 8000, "highfreq": 3700}),
        ({"sample_frequency": 22050.0}, {"samplerate": 22050, "nfft": 1024}),
        ({"window_type": "hamming", "use_energy": False}, {"winfunc": np.hamming, "appendEnergy": False}),
    ],
)
def test_equals_one_call_to_the_library(ours, theirs, length):
    samples = noise(length)
    samples[1000:3000] = 0
    expected = python_speech_features.mfcc(samples.astype(float), **theirs)
    np.testing.assert_allclose(feed(PsfStream(PsfOptions(**ours)), samples), expected, rtol=1e-7, atol=1e-9)


@given(st.data(), st.integers(0, 6000))
def test_chunks_change_no_bit(data, length):
    pieces = feed(PsfStream(PsfOptions()), noise(length), data.draw(cuts(length)))
    np.testing.assert_array_equal(pieces, feed(PsfStream(PsfOptions()), noise(length)), strict=True)


def test_no_samples_give_no_frames():
    assert feed(PsfStream(PsfOptions()), noise(0)).shape == (0, 13)
