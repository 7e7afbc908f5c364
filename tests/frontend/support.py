"""Feeding streams in pieces, and reading the reference outputs."""

import kaldiio
import numpy as np
import soundfile
from hypothesis import strategies as st


def cuts(length):
    """Places to split at. Repeats make empty chunks."""
    return st.lists(st.integers(0, length), max_size=12).map(sorted)


def feed(stream, data, places=()):
    *chunks, rest = np.split(data, places)
    return np.concatenate([*(stream.accept(chunk) for chunk in chunks), stream.accept(rest, last=True)])


def noise(length, level=1000.0, seed=0):
    return (level * np.random.default_rng(seed).standard_normal(length)).astype(np.float32)


def read_audio(path):
    return soundfile.read(path, dtype="int16")[0].astype(np.float32)


def read_reference(kaldi, name):
    return dict(kaldiio.load_ark(str(kaldi / "frontend" / f"{name}.ark")))
