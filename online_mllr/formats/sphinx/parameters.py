"""The numbers of a Sphinx model: Gaussians, mixture weights, transition matrices and the feature transform."""

import math
import re
from collections.abc import Sequence

import numpy as np

from online_mllr._arrays import Floats, Ints
from online_mllr.formats.files import PathLike
from online_mllr.formats.sphinx.binary import ModelCursor, S3Reader, s3_bytes

VARIANCE_FLOOR, _WEIGHT_FLOOR, _TRANSITION_FLOOR = 1e-4, 1e-7, 1e-4  # PocketSphinx's defaults
_SETTING = re.compile(rb"(\w+) (\d{1,9})\0?")
_STEP = 1024 * math.log(1.0001)  # a byte v of a sendump is the weight exp(-v * _STEP)
_LARGEST_BYTE = 159  # PocketSphinx adds another score to it, within a byte


def read_gaussians(path: PathLike) -> tuple[Floats, list[int]]:
    """`means` or `variances` as (codebooks, codewords, D), with the streams side by side; and their widths."""
    reader = S3Reader(path)
    books, streams, size = reader.sizes(3)
    widths = reader.sizes(streams)
    parts = np.split(reader.values(books, size * sum(widths)), size * np.cumsum(widths)[:-1], axis=1)
    return np.concatenate([part.reshape(books, size, -1) for part in parts], axis=2), widths


def gaussians_bytes(values: Floats, widths: Sequence[int]) -> bytes:
    """The reverse of `read_gaussians`."""
    books, size, _ = values.shape
    parts = [part.reshape(books, -1) for part in np.split(values, np.cumsum(widths)[:-1], axis=2)]
    return s3_bytes([books, len(widths), size, *widths], np.hstack(parts))


def read_mixture_weights(path: PathLike) -> Floats:
    """(senones, streams, codewords) float32 probabilities, from the file's counts."""
    reader = S3Reader(path)
    return _normalised(_normalised(_counts(reader)).clip(_WEIGHT_FLOOR)).astype(np.float32)


def mixture_weights_bytes(weights: Floats) -> bytes:
    return s3_bytes(weights.shape, weights)


def read_sendump(path: PathLike, shape: tuple[int, int, int]) -> Floats:
    """The weights as they stand, in float32. The file need not state its `shape`: senones, streams, codewords."""
    cursor, (senones, streams, size) = ModelCursor(path), shape
    if not 1 <= cursor.ints(1)[0] <= 999:
        cursor.order = ">"
    cursor.place, settings = 0, {}
    while length := cursor.ints(1)[0]:
        if match := _SETTING.fullmatch(cursor.array("u1", length).tobytes()):
            settings[match[1].decode()] = int(match[2])
    clusters, bits = settings.get("cluster_count", 0), settings.get("cluster_bits", 8)
    if clusters not in (0, 15, 16) or bits not in (4, 8) or (bits == 4 and not clusters):
        cursor.fail(f"it has {clusters} clusters of {bits} bits, which PocketSphinx does not know either")
    rows, columns = (size, senones) if clusters else cursor.ints(2)
    table = cursor.array("u1", 16) if clusters else np.arange(256)
    stated = [settings.get(name, own) for name, own in zip(_SIZES, shape, strict=True)]
    row_bytes = (columns * bits + 7) // 8
    if stated != list(shape) or rows < size or not senones <= columns < senones + 8:
        cursor.fail(f"it is not for the model's {senones} senones and {streams} streams of {size} Gaussians")
    codes = cursor.array("u1", streams * rows * row_bytes).reshape(streams, rows, row_bytes)
    if cursor.left:
        cursor.fail(f"{cursor.left} bytes follow its last weight")
    if bits == 4:
        codes = np.stack([codes & 15, codes >> 4], axis=-1).reshape(streams, rows, -1)
    elif codes.max() >= len(table):  # whole bytes are weights, whatever the header says of clusters
        table = np.arange(256)
    weights: Floats = np.exp(-_STEP * table).astype(np.float32)
    return np.asarray(weights[np.ascontiguousarray(codes[:, :size, :senones].transpose(2, 0, 1))])


_SIZES = ("model_count", "feature_count", "mixture_count")


def sendump_bytes(weights: Floats) -> bytes:
    """Weights (senones, streams, codewords), in a byte each."""
    senones, streams, size = weights.shape
    lines = [b"Mixture weights\0", b"v stands for 1.0001^(-1024v)\0", b"cluster_count 0\0"]
    lines += [b"codebook_count 1\0", b"feature_count %d\0" % streams]
    header = b"".join(len(line).to_bytes(4, "little") + line for line in lines)
    codes: Ints = np.rint(-np.log(weights.clip(1e-30)) / _STEP).clip(0, _LARGEST_BYTE).astype(np.uint8)
    return header + np.array([0, size, senones], "<i4").tobytes() + codes.transpose(1, 2, 0).tobytes()


def read_transitions(path: PathLike) -> Floats:
    """(matrices, states, states + 1) probabilities, from the file's counts. The last column leaves the phone."""
    reader = S3Reader(path)
    counts = _counts(reader)
    if counts.shape[2] != counts.shape[1] + 1:
        reader.fail(f"its matrices are {counts.shape[1]} by {counts.shape[2]}, and lack a column for leaving")
    if np.tril(counts, -1).any() or not np.triu(counts, 1).any(axis=2).all():
        reader.fail("a matrix in it has a state that leads backwards or nowhere")
    return _normalised(np.where(counts > 0, _normalised(counts).clip(_TRANSITION_FLOOR), 0))


def read_feature_transform(path: PathLike) -> Floats:
    """(rows, columns) the first of the file's matrices, which is all that PocketSphinx uses."""
    reader = S3Reader(path)
    return np.asarray(reader.values(*reader.sizes(3))[0])


def _counts(reader: S3Reader) -> Floats:
    counts = reader.values(*reader.sizes(3))
    if counts.min() < 0:
        reader.fail("it holds a negative count")
    return counts


def _normalised(counts: Floats) -> Floats:
    return np.asarray(counts / counts.sum(axis=-1, keepdims=True).clip(1e-300))
