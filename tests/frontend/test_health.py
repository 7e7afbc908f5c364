import numpy as np
import pytest
import soxr

from online_mllr.frontend.health import SignalCheck
from tests.frontend.support import noise, read_audio


@pytest.fixture(params=[1000, 10**7], ids=["live", "whole"])
def warnings_for(request, caplog):
    def check(samples, source_rate=16000, model_rate=16000):
        caplog.clear()
        signal = SignalCheck("take.wav", source_rate, model_rate)
        for start in range(0, len(samples), request.param):
            signal.accept(samples[start : start + request.param])
        signal.accept(samples[:0], last=True)
        return caplog.messages

    return check


@pytest.fixture(scope="module")
def speech(shared):
    return read_audio(shared / "data/an4/test/audio/fcaw.flac")[:320000]


def test_sound_recordings_pass(shared, warnings_for):
    paths = sorted((shared / "data/an4/test/audio").iterdir())
    assert len(paths) == 10
    assert not [path for path in paths if warnings_for(read_audio(path))]


def test_clipping(speech, warnings_for):
    loudest = speech * (32767 / abs(speech).max())
    assert not warnings_for(loudest)
    assert warnings_for((4 * loudest).clip(-32768, 32767)) == [
        "take.wav is clipped: lower the recording level"
    ]


@pytest.mark.parametrize("samples", [np.zeros(8000), np.full(80000, 700.0), noise(80000, 0.5).round()])
def test_dead_input(samples, warnings_for):
    (message,) = warnings_for(samples)
    assert "is silent" in message


def test_neither_nothing_nor_a_quiet_room_is_dead(warnings_for):
    assert not warnings_for(noise(0))
    assert not warnings_for(noise(80000, 3.0))


def test_narrowband(speech, warnings_for):
    narrow = soxr.resample(speech, 16000, 8000)
    upsampled = soxr.resample(narrow, 8000, 16000).round()
    (by_rate,), (by_spectrum,) = warnings_for(upsampled, source_rate=8000), warnings_for(upsampled)
    assert "sampled at 8000 Hz" in by_rate
    assert "no sound above 4 kHz" in by_spectrum
    assert not warnings_for(narrow, 8000, 8000)
