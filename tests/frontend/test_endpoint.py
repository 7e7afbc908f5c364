import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from online_mllr.errors import OptionError
from online_mllr.frontend.endpoint import Endpointer, EndpointOptions
from tests.frontend.support import cuts, noise, read_audio

RATE = 16000
TIME = np.arange(20 * RATE) / RATE


def utterances(samples, places=(), rate=RATE, **options):
    """(start, stop) indices, having checked that the pieces join up and hold the stream's own samples."""
    endpointer = Endpointer(rate, EndpointOptions(**options))
    chunks = np.split(samples.astype(np.float32), places)
    spans, is_open = [], False
    for number, chunk in enumerate(chunks, 1):
        for piece in endpointer.accept(chunk, last=number == len(chunks)):
            stop = piece.start + len(piece.samples)
            np.testing.assert_array_equal(piece.samples, samples[piece.start : stop].astype(np.float32))
            start, previous = spans.pop() if is_open else (piece.start, piece.start)
            assert piece.start == previous
            spans.append((start, stop))
            is_open = not piece.ends
    assert not is_open
    return spans


def talk(*stretches, level=3000.0, background=10.0):
    """Synthetic syllables, four a second, during each (start, stop) in seconds."""
    speaking = sum((start <= TIME) & (stop > TIME) for start, stop in stretches)
    syllables = speaking * abs(np.sin(4 * np.pi * TIME)) * noise(len(TIME), level, seed=1)
    return syllables + noise(len(TIME), background)


NOT_SPEECH = {
    "digital silence": 0 * TIME,
    "the last bit": noise(len(TIME), 0.4).round(),
    "white noise": noise(len(TIME), 8000),
    "rumble": noise(len(TIME), 30).cumsum(),
    "hum": 8000 * np.sin(2 * np.pi * 50 * TIME),
    "buzz": 3000 * np.sign(np.sin(2 * np.pi * 59.9 * TIME)),
    "a fan switched on and off": noise(len(TIME)) * (TIME % 6 > 3),
    "clicks": noise(len(TIME), 10) + 30000 * (TIME % 0.7 < 0.0005),
    "knocks": noise(len(TIME), 10) + noise(len(TIME), 9000, 1) * np.exp(-(TIME % 0.9) / 0.005),
}


@pytest.mark.parametrize("seconds", [0, 0.05, 1, 20])
@pytest.mark.parametrize("name", NOT_SPEECH)
def test_noise_gives_no_utterance(name, seconds):
    assert utterances(NOT_SPEECH[name][: int(seconds * RATE)]) == []


@pytest.mark.parametrize(("level", "background"), [(3000, 10), (3000, 0), (30, 1), (3000, 600)])
def test_utterances_have_a_lead_in_and_a_pause(level, background):
    spans = utterances(talk((0, 1), (4, 6), (6.25, 7), (12, 12.25), level=level, background=background))
    np.testing.assert_allclose(np.array(spans) / RATE, [(0, 1.5), (3.7, 7.5), (11.7, 12.75)], atol=0.08)


def test_the_end_is_reported_at_once():
    pieces = Endpointer(RATE).accept(talk((2, 3))[: int(3.55 * RATE)])
    assert [piece.ends for piece in pieces] == [True]


def test_endless_speech_is_cut_without_loss():
    starts, stops = np.array(utterances(talk((0, 20)), longest=3.0)).T
    assert (starts[0], stops[-1]) == (0, len(TIME))
    np.testing.assert_array_equal(starts[1:], stops[:-1])
    assert max(stops - starts) <= 3 * RATE


def test_a_short_pause_will_do_near_the_limit():
    (_, cut), *_ = utterances(talk((0, 3), (3.25, 9.25), (9.5, 15)), longest=10.0)
    assert 9.25 < cut / RATE < 9.55


@given(cuts(len(TIME)), st.integers(200, 4000), st.sampled_from([2.0, 20.0]))
def test_chunks_change_nothing(places, step, longest):
    samples = talk((0, 0.5), (2, 7), (7.75, 8), (19, 20))
    places = sorted([*places, *range(0, 3 * RATE, step)])
    assert utterances(samples, places, longest=longest) == utterances(samples, longest=longest)


@pytest.mark.parametrize("samples", [noise(len(TIME)), talk((0, 20))], ids=["noise", "speech"])
def test_memory_stays_flat(samples):
    endpointer = Endpointer(RATE)
    tracemalloc.start()
    for chunk in np.split(samples, 20) * 5:
        endpointer.accept(chunk)
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert held < 5 * RATE * 4


@pytest.mark.parametrize("snr", [100, 10])
def test_keeps_the_phones_that_kaldi_aligned(shared, kaldi, snr):
    data = shared / "data/speechocean/dev"
    samples = read_audio(data / "audio/s0024.opus")
    starts = {
        key: float(start) for key, _, start, _ in map(str.split, (data / "segments").read_text().splitlines())
    }
    spoken, kept = np.zeros((2, len(samples)), bool)
    for key, _, start, length, phone in map(
        str.split, (kaldi / "speaker/phones.ctm").read_text().splitlines()
    ):
        first = int((starts[key] + float(start)) * RATE)
        spoken[first : first + int(float(length) * RATE)] = not phone.startswith("SIL")
    spans = utterances(samples + noise(len(samples), samples[spoken].std() / 10 ** (snr / 20)))
    for start, stop in spans:
        kept[start:stop] = True
    assert kept[spoken].mean() > 0.995
    assert 17 <= len(spans) <= 24  # 20 were recorded


def test_keeps_trimmed_digits(shared):
    """Of the six speakers, this one is trimmed hardest: some takes are a bare vowel of 0.2 s."""
    samples = read_audio(shared / "data/fsdd/audio/nicolas.flac")
    segments = map(str.split, (shared / "data/fsdd/segments").read_text().splitlines())
    times = [(float(start), float(stop)) for _, name, start, stop in segments if name == "nicolas"]
    found = [utterances(samples[int(start * 8000) : int(stop * 8000)], rate=8000) for start, stop in times]
    assert np.mean([len(spans) == 1 and spans[0][0] == 0 for spans in found]) > 0.97


def test_bad_options_are_named():
    with pytest.raises(OptionError, match="--pause=0 must be from"):
        EndpointOptions(pause=0)
