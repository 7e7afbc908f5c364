import subprocess
import sys

import kaldiio
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from online_mllr.errors import InputError, OptionError
from online_mllr.frontend.cmvn import CmvnOptions, cmvn_stats
from online_mllr.frontend.context import DeltaOptions, SpliceOptions
from online_mllr.frontend.mfcc import MfccOptions
from online_mllr.frontend.pipeline import CMVN_MODES, FrontEnd
from tests.frontend.support import cuts, feed, noise, read_reference

MFCC = MfccOptions()


def frames(count, seed=0, dim=13):
    return noise((count, dim), 5.0, seed) + 3


def assert_matches_kaldi(kaldi, name, front_end, mode):
    expected, stats = read_reference(kaldi, name), np.zeros((2, 14))
    for key, raw in read_reference(kaldi, "no_energy").items():
        features = feed(front_end.feature_stream(mode, stats), raw)
        np.testing.assert_allclose(features, expected[key], atol=2e-5, strict=True)
        stats += cmvn_stats(raw)


def test_deltas_match_kaldi(kaldi):
    assert_matches_kaldi(kaldi, "deltas", FrontEnd(MFCC, deltas=DeltaOptions()), "none")


def test_lda_matches_kaldi(kaldi):
    lda = kaldiio.load_mat(str(kaldi / "tri3" / "final.mat"))
    assert_matches_kaldi(kaldi, "lda", FrontEnd(MFCC, splice=SpliceOptions(3, 3), lda=lda), "none")


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("online_cmn", CmvnOptions(cmn_window=600, speaker_frames=600)),
        ("online_cmvn_short", CmvnOptions(True, True, 100, 100, 50)),
    ],
)
def test_online_normalisation_matches_kaldi(kaldi, name, options):
    stats = kaldiio.load_mat(str(kaldi / "tri1" / "global_cmvn.stats"))
    assert_matches_kaldi(kaldi, name, FrontEnd(MFCC, options, stats), "online")


@pytest.mark.parametrize("prior_frames", [0, 200])
def test_the_default_is_the_speakers_running_mean(prior_frames):
    training, earlier, raw = frames(50, 1), frames(900, 2), frames(800, 3)
    stats = cmvn_stats(earlier)
    front_end = FrontEnd(MFCC, global_stats=cmvn_stats(training) if prior_frames else None)
    sums = prior_frames * training.mean(axis=0) + earlier.sum(axis=0) + raw.cumsum(axis=0)
    expected = raw - sums / (prior_frames + 900 + np.arange(1, 801))[:, None]
    np.testing.assert_allclose(feed(front_end.feature_stream("online", stats), raw), expected, atol=1e-4)
    np.testing.assert_array_equal(stats, cmvn_stats(earlier))


@pytest.mark.parametrize("norm_vars", [False, True])
def test_given_statistics_standardise(norm_vars):
    raw = frames(100)
    stream = FrontEnd(MFCC, CmvnOptions(norm_vars=norm_vars)).feature_stream("utterance", cmvn_stats(raw))
    expected = (raw - raw.mean(axis=0)) / (raw.std(axis=0) if norm_vars else 1)
    np.testing.assert_allclose(feed(stream, raw), expected, atol=1e-5)


@pytest.mark.parametrize("mode", CMVN_MODES)
def test_constant_frames_stay_near_zero(mode):
    raw = np.full((50, 13), 0.1, np.float32)
    stream = FrontEnd(MFCC, CmvnOptions(norm_vars=True)).feature_stream(mode, cmvn_stats(raw))
    assert abs(feed(stream, raw)).max() < 0.2


def test_a_model_without_normalisation_gets_none():
    stream = FrontEnd(MFCC, CmvnOptions(norm_means=False)).feature_stream("online", None)
    np.testing.assert_array_equal(feed(stream, frames(9)), frames(9))


def test_uneven_splice_and_affine_projection():
    raw, lda = frames(6), frames(5, dim=4 * 13 + 1)
    spliced = raw[np.clip(np.arange(6)[:, None] + np.arange(-1, 3), 0, 5)].reshape(6, -1)
    stream = FrontEnd(MFCC, splice=SpliceOptions(1, 2), lda=lda).feature_stream("none", None)
    np.testing.assert_allclose(feed(stream, raw), spliced @ lda[:, :-1].T + lda[:, -1], atol=1e-3)


@given(st.data(), st.integers(0, 90), st.sampled_from(CMVN_MODES), st.booleans())
@pytest.mark.parametrize(
    "context",
    [
        {},
        {"deltas": DeltaOptions()},
        {"deltas": DeltaOptions(3, 1), "splice": SpliceOptions(0, 2)},
        {"splice": SpliceOptions(3, 3), "lda": frames(40, dim=91)},
    ],
)
def test_chunks_change_no_bit(context, data, count, mode, norm_vars):
    options = CmvnOptions(norm_vars=norm_vars, cmn_window=30, speaker_frames=10)
    front_end = FrontEnd(MFCC, options, cmvn_stats(frames(40, 1)), **context)
    stats = cmvn_stats(frames(20, 2))
    whole = feed(front_end.feature_stream(mode, stats), frames(count))
    pieces = feed(front_end.feature_stream(mode, stats), frames(count), data.draw(cuts(count)))
    np.testing.assert_array_equal(pieces, whole, strict=True)
    assert (whole.shape, whole.dtype) == ((count, front_end.dim), np.float32)


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({"global_stats": np.ones((2, 40))}, r"13 cepstra need \(2, 14\)"),
        ({"global_stats": np.full((2, 14), np.nan)}, "NaN"),
        ({"splice": SpliceOptions(), "lda": np.ones((40, 91))}, "117 columns"),
        ({"lda": np.full((4, 13), np.inf)}, "infinity"),
    ],
)
def test_parts_must_fit(parts, message):
    with pytest.raises(InputError, match=message):
        FrontEnd(MFCC, **parts)


def test_bad_use_is_refused():
    with pytest.raises(InputError, match="needs 13 columns"):
        FrontEnd(MFCC).feature_stream("online", None).accept(frames(3, dim=39))
    with pytest.raises(OptionError, match="must be one of"):
        FrontEnd(MFCC).feature_stream("global", None)
    with pytest.raises(OptionError, match="whole speaker's statistics"):
        FrontEnd(MFCC).feature_stream("speaker", None)
    with pytest.raises(OptionError, match="--norm-vars=true needs"):
        CmvnOptions(norm_means=False, norm_vars=True)


def test_importing_loads_no_slow_library():
    # numba itself imports the top of scipy, to check its version.
    code = (
        "import sys, numba; before = set(sys.modules); import online_mllr.frontend.pipeline; "
        "print(*{name.split('.')[0] for name in set(sys.modules) - before})"
    )
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert "online_mllr" in loaded
    assert not {"scipy", "soxr", "python_speech_features"} & set(loaded.split())
