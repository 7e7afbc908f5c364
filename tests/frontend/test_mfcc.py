import pickle

import kaldi_native_fbank as knf
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from online_mllr.errors import OptionError
from online_mllr.frontend.mfcc import MfccOptions, MfccStream, _mel_filters
from tests.frontend.support import cuts, feed, noise, read_audio, read_reference


def read_conf(path):
    lines = (line.partition("#")[0].strip() for line in path.read_text().splitlines())
    pairs = (line[2:].replace("-", "_", line.partition("=")[0].count("-") - 2) for line in lines if line)
    values = {}
    for name, text in (pair.split("=") for pair in pairs):
        kind = type(getattr(MfccOptions, name))
        values[name] = text == "true" if kind is bool else kind(text)
    return MfccOptions(**values)


@pytest.mark.parametrize("name", ["default", "hires", "htk_compat", "narrowband", "no_energy", "unsnipped"])
def test_matches_kaldi(kaldi, name):
    options = read_conf(kaldi / "frontend" / f"{name}.conf")
    for key, expected in read_reference(kaldi, name).items():
        samples = read_audio(kaldi / "frontend" / f"{'c8k' if name == 'narrowband' else key}.wav")
        np.testing.assert_allclose(feed(MfccStream(options), samples), expected, atol=1e-3, strict=True)


@pytest.mark.parametrize("length", [0, 79, 80, 130, 399, 400, 3000])
@pytest.mark.parametrize(
    "framing",
    [
        {"snip_edges": False},
        {"window_type": "blackman", "blackman_coeff": 0.4},
        {"window_type": "sine", "round_to_power_of_two": False},
        {"window_type": "hanning"},
        {"window_type": "rectangular"},
    ],
)
def test_matches_kaldi_native_fbank(framing, length):
    theirs = knf.MfccOptions()
    for name, value in {"dither": 0, **framing}.items():
        setattr(theirs.frame_opts, name, value)
    oracle = knf.OnlineMfcc(theirs)
    oracle.accept_waveform(16000, noise(length).tolist())
    oracle.input_finished()
    expected = np.reshape([oracle.get_frame(t) for t in range(oracle.num_frames_ready)], (-1, 13))
    ours = feed(MfccStream(MfccOptions(dither=0, **framing)), noise(length))
    np.testing.assert_allclose(ours, expected, atol=2e-3)


@pytest.mark.parametrize("warp", [0.85, 1.2])
def test_warped_filters_match_kaldi_native_fbank(warp):
    theirs = knf.MfccOptions()
    expected = knf.MelBanks(theirs.mel_opts, theirs.frame_opts, warp).get_matrix()
    np.testing.assert_allclose(_mel_filters(MfccOptions(vtln_warp=warp)), expected[:, :256], atol=1e-4)


@given(st.data(), st.integers(0, 6000), st.booleans(), st.sampled_from([7.0, 10.0, 40.0]))
def test_chunks_change_no_bit(data, length, snip, shift):
    options = MfccOptions(snip_edges=snip, frame_shift=shift)
    pieces = feed(MfccStream(options), noise(length), data.draw(cuts(length)))
    np.testing.assert_array_equal(pieces, feed(MfccStream(options), noise(length)), strict=True)


def test_a_frame_comes_as_soon_as_its_samples_do():
    stream = MfccStream(MfccOptions())
    assert [len(stream.accept(noise(n))) for n in (399, 1, 159, 1)] == [0, 1, 0, 1]


def test_dither_has_its_stated_level():
    energy = feed(MfccStream(MfccOptions(dither=3.0)), np.zeros(16000))[:, 0]
    assert energy.mean() == pytest.approx(np.log(400 * 9), abs=0.05)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("frame_shift", 0.0),
        ("frame_length", float("nan")),
        ("high_freq", 9000.0),
        ("high_freq", -7990.0),
        ("num_ceps", 24),
        ("num_mel_bins", 200),
        ("sample_frequency", 16000.5),
        ("subtract_mean", True),
        ("vtln_map", "ark:warps"),
        ("window_type", "kaiser"),
    ],
)
def test_bad_options_are_named(name, value):
    with pytest.raises(OptionError, match=f"--{name.replace('_', '-')}="):
        MfccOptions(**{name: value})


def test_options_survive_a_trip_to_a_worker():
    options = MfccOptions(num_ceps=20)
    assert pickle.loads(pickle.dumps(options)) == options
