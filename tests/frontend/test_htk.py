"""HTK's front end, against HCopy."""

import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st

from online_mllr.errors import InputError
from online_mllr.formats.htk.config import htk_options, read_config
from online_mllr.formats.htk.features import read_parameters
from online_mllr.frontend.cmvn import cmvn_stats
from online_mllr.frontend.htk import HtkOptions
from online_mllr.frontend.htk_kinds import HtkDeltas, Kind, convert
from online_mllr.frontend.htk_pipeline import HtkFrontEnd

NOISE = np.random.default_rng(0).normal(0, 1, 4000) * np.geomspace(10, 9000, 4000)


def features(options, samples):
    raw = options.stream().accept(samples, last=True)
    return HtkFrontEnd.of(options).feature_stream("utterance", cmvn_stats(raw)).accept(raw, last=True)


def of_kind(name, **settings):
    return features(HtkOptions(Kind.named(name), **settings), NOISE)


@pytest.mark.parametrize("name", ["tutorial", "energy", "voxforge", "prosodylab", "plp"])
def test_features_are_hcopys(shared, name):
    folder = shared / "reference" / "htk-audio" / "hcopy"
    theirs, config = read_parameters(folder / f"{name}.htk"), read_config(folder / f"{name}.conf")
    assert theirs.kind == Kind.named(config["TARGETKIND"].value)
    samples = soundfile.read(shared / "reference/kaldi/frontend/a.wav", dtype="int16")[0]
    np.testing.assert_allclose(features(htk_options(config, theirs.kind), samples), theirs.frames, atol=1e-3)


@given(
    st.sampled_from(["MFCC_0_D_N_Z", "PLP_E_D_A_T_Z", "FBANK_E", "MFCC_0_E_D_A"]),
    st.lists(st.integers(0, len(NOISE)), max_size=6),
    st.sampled_from(["online", "none"]),
)
def test_chunks_change_no_bit(kind, cuts, mode):
    frontend = HtkFrontEnd.of(HtkOptions(Kind.named(kind), adddither=1.0, zmeansource=True))

    def run(chunks):
        cepstra, stream = frontend.cepstra.stream(), frontend.feature_stream(mode, None)
        ends = [False] * (len(chunks) - 1) + [True]
        return np.concatenate(
            [stream.accept(cepstra.accept(*p), p[1]) for p in zip(chunks, ends, strict=True)]
        )

    whole = run([NOISE])
    assert whole.shape == (23, frontend.dim)
    np.testing.assert_array_equal(run(np.split(NOISE, sorted(cuts))), whole)


def test_live_energy_is_exact_from_the_peak_on_and_does_not_wait():
    options = HtkOptions(Kind.named("MFCC_E"))
    raw = options.stream().accept(NOISE[::-1], last=True)
    live = HtkFrontEnd.of(options).feature_stream("online", None).accept(raw)
    peak = raw[:, -1].argmax()
    np.testing.assert_allclose(live[peak:], features(options, NOISE[::-1])[peak:], atol=1e-6)


def test_the_filter_bank_gives_the_cepstra_and_a_band_keeps_a_tone_out():
    from scipy.fft import dct

    np.testing.assert_allclose(
        dct(of_kind("FBANK"), norm="ortho")[:, 1:13], of_kind("MFCC", ceplifter=0), atol=1e-4
    )
    tone = 9000 * np.sin(np.arange(4000) * 2 * np.pi * 5000 / 16000)
    wide, narrow = (features(HtkOptions(Kind("MELSPEC"), hifreq=top), tone).max() for top in (-1, 3400))
    assert narrow < wide / 50


def test_simple_differences():
    frames = of_kind("MFCC_D", simplediffs=True, deltawindow=3)
    np.testing.assert_allclose(frames[3:-3, 12:], (frames[6:, :12] - frames[:-6, :12]) / 6, atol=1e-5)


@pytest.mark.parametrize(
    ("stored", "wanted"),
    [
        ("MFCC_0", "MFCC_0_D_A"),
        ("MFCC_0_D", "MFCC_0_D_N_Z"),
        ("MFCC_0_E_D_A", "MFCC_E_D_Z"),
        ("MFCC_0_E", "MFCC_0_D_A_T"),
        ("MFCC_E_D_A_N", "MFCC_E_D_N"),
        ("PLP_E_D_N", "PLP_D_A"),
    ],
)
def test_a_converted_file_equals_one_made_from_sound(stored, wanted):
    converted = convert(of_kind(stored), Kind.named(stored), HtkDeltas(Kind.named(wanted)))
    np.testing.assert_allclose(converted, of_kind(wanted), atol=1e-4)


@pytest.mark.parametrize(
    ("stored", "wanted", "reason"),
    [
        ("MFCC_E_D_A", "MFCC_0_D_A", "no C0"),
        ("MFCC_0_D_A_Z", "MFCC_0_D_A", "mean"),
        ("PLP_0", "MFCC_0", "PLP does not give MFCC"),
        ("MFCC_E_D_N", "MFCC_E_D", "absolute energy"),
    ],
)
def test_what_is_lost_cannot_be_converted(stored, wanted, reason):
    with pytest.raises(InputError, match=reason):
        convert(of_kind(stored), Kind.named(stored), HtkDeltas(Kind.named(wanted)))
