"""Alignments and posteriors as values of tables.

Pass `read_alignment` or `read_posteriors` to `read_table`, and what `encode_alignment` gives to
`TableWriter.write_encoded`. Only the model knows how large an id may be: the caller checks that.
"""

import re
from dataclasses import dataclass

import numpy as np

from online_mllr._arrays import Floats, Ints
from online_mllr.acoustic.posteriors import Posteriors
from online_mllr.formats.kaldi.stream import Reader, Writer

MAX_FRAMES = MAX_ID = 1 << 26
# In binary, each number follows a byte that gives its size.
_INTEGER = np.dtype([("size", "i1"), ("id", "<i4")])
_PAIR = np.dtype([("size", "i1"), ("id", "<i4"), ("weight_size", "i1"), ("weight", "<f4")])
_FRAME = re.compile(r"\[([^\[\]]*)\]")
_OTHER_KIND = "Check whether the archive holds alignments, posteriors or features."


@dataclass(frozen=True, eq=False)
class StoredPosteriors(Posteriors):
    """With the utterance's length, which the entries do not tell if its last frames have none."""

    num_frames: int


def read_alignment(reader: Reader) -> Ints:
    """(T,) int32: one id a frame."""
    if not reader.binary:
        line = reader.line().strip()
        if line.startswith("[") and line.endswith("]"):  # as Python's Kaldi writers spell it
            line = line[1:-1]
        if "[" in line:
            reader.fail("expected an alignment, found brackets", _OTHER_KIND)
        with reader.consumed():
            return reader.numbers(line.split(), np.int32)
    items = np.frombuffer(reader.take(_INTEGER.itemsize * _length(reader, "an alignment")), _INTEGER)
    # Posteriors are laid out just as an alignment is; their weights show up as huge ids.
    if (items["size"] != 4).any() or items["id"].max(initial=0) > MAX_ID:
        reader.fail("this is not an alignment", _OTHER_KIND)
    return items["id"].astype(np.int32)


def encode_alignment(ids: Ints, binary: bool = True) -> bytes:
    if not binary:
        return "".join([*(f"{label} " for label in ids), "\n"]).encode()
    writer = Writer()
    writer.integer(len(ids), *ids.tolist())
    return bytes(writer)


def read_posteriors(reader: Reader) -> StoredPosteriors:
    counts, ids, weights = _binary_pairs(reader) if reader.binary else _text_pairs(reader)
    with reader.consumed():
        if not (np.abs(weights) <= np.finfo(np.float32).max).all():
            reader.fail("a posterior's weight is NaN or infinite")
    frames = np.repeat(np.arange(len(counts), dtype=np.int32), counts)
    return StoredPosteriors(frames, ids.astype(np.int32), weights.astype(np.float32), len(counts))


def _length(reader: Reader, wanted: str) -> int:
    if reader.peek() not in (b"\4", b""):
        reader.fail(f"expected {wanted}", _OTHER_KIND)
    if not 0 <= (length := reader.integer()) <= MAX_FRAMES:
        reader.fail(f"a length of {length} is claimed; the limit is {MAX_FRAMES:,}")
    return length


def _binary_pairs(reader: Reader) -> tuple[list[int], Ints, Floats]:
    counts, pieces = [], []
    for _ in range(_length(reader, "posteriors")):
        counts.append(_length(reader, "posteriors"))
        pieces.append(reader.take(_PAIR.itemsize * counts[-1]))
        if len(pieces) == 1:  # an alignment has the same layout; its ids, read as weights, are subnormal
            weights = np.frombuffer(pieces[0], _PAIR)["weight"]
            if len(weights) and 0 < weights[0] < np.finfo(np.float32).tiny:
                reader.fail("these are not posteriors", _OTHER_KIND)
    pairs = np.frombuffer(b"".join(pieces), _PAIR)
    if (pairs["size"] != 4).any() or (pairs["weight_size"] != 4).any():
        reader.fail("these are not single-precision posteriors", _OTHER_KIND)
    return counts, pairs["id"], pairs["weight"]


def _text_pairs(reader: Reader) -> tuple[list[int], Ints, Floats]:
    line = reader.line()
    frames = [group.split() for group in _FRAME.findall(line)]
    if _FRAME.sub("", line).strip() or any(len(frame) % 2 for frame in frames):
        reader.fail("expected posteriors, as [ ID WEIGHT ... ] for each frame", _OTHER_KIND)
    words = [word for frame in frames for word in frame]
    with reader.consumed():
        ids, weights = reader.numbers(words[::2], np.int32), reader.numbers(words[1::2], np.float64)
    return [len(frame) // 2 for frame in frames], ids, weights
