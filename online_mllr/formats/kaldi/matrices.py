"""Matrices in Kaldi's files and archives. The only module that uses kaldiio, and only for compressed ones.

kaldiio trusts sizes and unpickles some entries, so it is handed nothing but the bytes of one checked matrix.
"""

import struct
from io import BytesIO

import numpy as np

from online_mllr._arrays import Floats
from online_mllr.formats.files import PathLike
from online_mllr.formats.kaldi.stream import BINARY_MARK, Reader, Writer

MAX_VALUES = 1 << 28
_VALUE_BYTES = {"FM": 4, "DM": 8, "CM": 1, "CM2": 2, "CM3": 1}
# kaldiio reads this mark inside `assert`, so under `python -O` it expects it to be gone.
_OBJECT_MARK = BINARY_MARK if __debug__ else b""


def read_matrix(reader: Reader) -> Floats:
    """A plain, compressed or text matrix: float64 if stored so or as text, else float32."""
    if not reader.binary:
        if reader.peek() != b"[":
            cure = "If this is a list of files, read it with scp:. If not, check the path and the offset."
            reader.fail(f"expected [, found {reader.token()[:40]!r}", cure)
        text = reader.bracketed()
        with reader.consumed():
            return reader.parse_matrix(text)
    kind = reader.token()
    if kind not in _VALUE_BYTES:
        found = "a vector" if kind in ("FV", "DV") else "integers" if kind[0] == "\4" else repr(kind[:40])
        reader.fail(f"expected a matrix, found {found}", "Check that this is the right file.")
    if kind.startswith("C"):
        header = reader.take(16)
        height, width = struct.unpack("<8xii", header)
    else:
        height, width = reader.integer(), reader.integer()
    if min(height, width) < 0 or max(height, width, height * width) > MAX_VALUES:
        reader.fail(f"a matrix claims {height} rows and {width} columns; the limit is {MAX_VALUES:,} values")
    column_headers = 8 * width if kind == "CM" else 0
    body = reader.take(column_headers + _VALUE_BYTES[kind] * height * width)
    if not height * width:
        return np.zeros((0, width), np.float32)
    if not kind.startswith("C"):
        return np.frombuffer(body, f"<f{_VALUE_BYTES[kind]}").reshape(height, width).copy()
    try:
        from kaldiio.matio import read_matrix_or_vector
    except ImportError:
        cure = "Run pip install kaldiio, or write the features with copy-feats --compress=false."
        reader.fail("a compressed matrix needs kaldiio", cure)
    with np.errstate(all="ignore"):  # a damaged header gives values that the callers refuse
        matrix = read_matrix_or_vector(BytesIO(b"".join([_OBJECT_MARK, f"{kind} ".encode(), header, body])))
    return np.array(matrix, order="C")


def encode_matrix(matrix: Floats, binary: bool = True, double: bool = False) -> bytes:
    values: Floats = np.asarray(matrix, np.float64 if double else np.float32)
    if not binary:
        rows = "".join(f"\n  {' '.join(map(str, row))} " for row in values)
        return f" [{rows or ' '}]\n".encode()
    writer = Writer()
    writer.matrix(values if values.size else values.reshape(0, 0), double)  # Kaldi's only empty matrix
    return bytes(writer)


def read_matrix_file(path: PathLike) -> Floats:
    """A file of one finite matrix, such as final.mat or global_cmvn.stats."""
    reader = Reader.open(path)
    matrix = read_matrix(reader)
    if not np.isfinite(matrix).all():
        reader.fail("the matrix holds NaN or infinity")
    return matrix
