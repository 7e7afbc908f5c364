import struct

import numpy as np
import pytest

from online_mllr.errors import InputError
from online_mllr.formats.htk.features import is_feature_file, read_parameters

FRAMES = np.random.default_rng(0).normal(0, 10, (50, 13)).astype(np.float32)
MFCC, COMPRESSED, CHECKSUM = 6, 0o2000, 0o10000


def encode(kind, order=">"):
    """As the HTK Book describes the format."""
    body, frames, size = FRAMES.astype(order + "f4").tobytes(), len(FRAMES), 4 * 13
    if kind & COMPRESSED:
        high, low = FRAMES.max(0), FRAMES.min(0)
        scale, offset = 2 * 32767 / (high - low), (high + low) * 32767 / (high - low)
        shorts = np.rint(scale * FRAMES - offset).astype(order + "i2")
        body = np.array([scale, offset], order + "f4").tobytes() + shorts.tobytes()
        frames, size = frames + 4, size // 2
    if kind & CHECKSUM:
        check = 0
        for (word,) in struct.iter_unpack(order + "H", body):
            check = (check * 65536 + word) % 36897
        body += struct.pack(order + "H", check)
    return struct.pack(order + "IIHH", frames, 100_000, size, kind) + body


@pytest.mark.parametrize("order", "><")
@pytest.mark.parametrize("flags", [0, COMPRESSED, CHECKSUM, COMPRESSED | CHECKSUM])
def test_every_storage_gives_the_frames(tmp_path, caplog, flags, order):
    (path := tmp_path / "a.mfc").write_bytes(encode(MFCC | flags, order))
    assert is_feature_file(path)
    np.testing.assert_allclose(read_parameters(path).frames, FRAMES, atol=1e-3 if flags & COMPRESSED else 0)
    assert not caplog.text


def test_a_wrong_checksum_is_reported(tmp_path, caplog):
    (path := tmp_path / "a.mfc").write_bytes(encode(MFCC | CHECKSUM)[:-3] + b"\1\2\3")
    read_parameters(path)
    assert "checksum" in caplog.text


def test_the_reference_speaker(shared):
    frames = [read_parameters(path).frames for path in (shared / "reference/htk/feat").iterdir()]
    assert np.concatenate(frames).shape == (4134, 39)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (encode(MFCC)[:-40], "cut short"),
        (encode(10), "DISCRETE"),
        (encode(0), "WAVEFORM"),
    ],
    ids=["short", "discrete", "waveform"],
)
def test_faults_are_named(tmp_path, content, message):
    (path := tmp_path / "a.mfc").write_bytes(content)
    assert is_feature_file(path)
    with pytest.raises(InputError, match=message):
        read_parameters(path)


@pytest.mark.parametrize(
    "content",
    [b"", bytes(500), b"RIFF\x24\0\0\0WAVEfmt ", b"utt1 \0BFM \4\1\0\0\0", b"\0BFM \4\1\0\0\0\4\1\0\0\0"],
)
def test_other_files_are_not_taken_for_features(tmp_path, content):
    (path := tmp_path / "a").write_bytes(content)
    assert not is_feature_file(path)
