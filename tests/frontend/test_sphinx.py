from dataclasses import replace

import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st

from online_mllr.formats.sphinx.features import read_frontend
from online_mllr.formats.sphinx.folder import english_paths
from online_mllr.frontend.sphinx import SphinxCepstra, SphinxDynamics


@pytest.mark.parametrize("noise", ["yes", "no"])
@pytest.mark.parametrize("name", ["an4_ci_cont", "tidigits", "en-us"])
def test_the_cepstra_are_those_of_sphinx_fe(shared, name, noise):
    folder = shared / "reference/sphinx"
    frontend, _ = read_frontend(english_paths()[0] if name == "en-us" else folder / name / "hmm")
    samples = soundfile.read(shared / "reference/kaldi/frontend/a.wav", dtype="int16")[0]
    ours = replace(frontend.cepstra, remove_noise=noise == "yes").stream().accept(samples, last=True)
    theirs = np.fromfile(folder / f"cepstra/{name}.noise_{noise}.mfc", "<f4")[1:].reshape(-1, 13)
    assert ours.shape == theirs.shape
    assert np.abs(ours - theirs).max() < 1e-4


@given(st.lists(st.integers(0, 3000), max_size=6), st.integers(0, 3000))
def test_chunks_change_no_bit(cuts, length):
    samples = np.random.default_rng(length).normal(0, 500, length).astype(np.float32)
    options = SphinxCepstra(remove_noise=True, remove_dc=True)
    stream = options.stream()
    parts = [*map(stream.accept, np.split(samples, sorted(cuts))), stream.accept(samples[:0], last=True)]
    assert np.array_equal(np.concatenate(parts), options.stream().accept(samples, last=True))


def test_the_differences_and_their_order():
    raw = np.random.default_rng(0).normal(size=(12, 13)).astype(np.float32)

    def at(lag):
        return raw[(np.arange(12) + lag).clip(0, 11)]

    d, long, dd = at(2) - at(-2), at(4) - at(-4), (at(3) - at(-1)) - (at(1) - at(-3))
    four = [raw[:, 1:], d[:, 1:], long[:, 1:], raw[:, :1], d[:, :1], dd]
    for feat, parts in (("1s_c_d_dd", [raw, d, dd]), ("s2_4x", four)):
        assert np.allclose(SphinxDynamics(feat).stream().accept(raw, last=True), np.hstack(parts), atol=1e-5)
