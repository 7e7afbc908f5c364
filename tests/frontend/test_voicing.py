import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from online_mllr.frontend.voicing import Voicing


def in_quiet(sound, rate, before=0.45):
    padded = np.pad(sound / sound.std(), (round(before * rate), rate // 3))
    return (1000 * padded + np.random.default_rng(0).normal(0, 30, len(padded))).astype(np.float32)


def vowel(pitch, rate, seconds=0.12):
    """Falling by a tenth."""
    phases = 2 * np.pi * np.cumsum(np.linspace(pitch, 0.9 * pitch, round(seconds * rate))) / rate
    return sum(np.sin(k * phases) / k for k in range(1, int(3500 / pitch)))


@given(st.floats(75, 420), st.sampled_from([8000, 16000, 22050]), st.floats(0, 1))
def test_a_short_vowel_is_a_voice_wherever_it_comes(pitch, rate, before):
    assert Voicing(rate).accept(in_quiet(vowel(pitch, rate), rate, before), last=True)


@pytest.mark.parametrize("slope", [0, -0.5, -1, -2])
def test_noise_of_any_colour_is_none(slope):
    white = np.fft.rfft(np.random.default_rng(1).normal(size=8000))
    noise = np.fft.irfft(white * np.arange(20, len(white) + 20, dtype=float) ** slope)
    assert not Voicing(16000).accept(in_quiet(noise, 16000), last=True)


@pytest.mark.parametrize("hertz", [220, 440, 1000])
def test_a_beep_is_none(hertz):
    beep = np.sin(2 * np.pi * hertz * np.arange(5000) / 16000) * np.hanning(5000)
    assert not Voicing(16000).accept(in_quiet(beep, 16000), last=True)


@given(st.lists(st.integers(0, 14000), max_size=6))
def test_chunks_change_nothing_and_each_utterance_starts_afresh(cuts):
    voicing, (*chunks, last) = Voicing(16000), np.split(in_quiet(vowel(120, 16000), 16000), sorted(cuts))
    for chunk in chunks:
        voicing.accept(chunk)
    assert voicing.accept(last, last=True)
    assert not voicing.accept(np.zeros(9000, np.float32), last=True)
    assert not voicing.accept(np.zeros(0, np.float32), last=True)
