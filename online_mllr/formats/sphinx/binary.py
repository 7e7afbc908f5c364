"""Sphinx's binary files, in either byte order, and its "s3" files of float32 arrays."""

import math
from collections.abc import Sequence

import numpy as np

from online_mllr._arrays import Floats, Ints
from online_mllr.formats.cursor import Cursor
from online_mllr.formats.files import PathLike, read_capped
from online_mllr.kernels.jit import kernel

_LARGEST_FILE = 1 << 29
_ORDER_MARK = 0x11223344


class ModelCursor(Cursor):
    """In one of a model's files."""

    def __init__(self, path: PathLike) -> None:
        super().__init__(read_capped(path, _LARGEST_FILE), path, "Copy the model again, with all its files.")
        if len(self.content) > _LARGEST_FILE:
            self.fail(f"it is over {_LARGEST_FILE >> 20} MiB, too large for a Sphinx model")


class S3Reader(ModelCursor):
    """Stands after the header: read the sizes with `sizes`, then all the rest with `values`."""

    def __init__(self, path: PathLike) -> None:
        super().__init__(path)
        self._summed = b"chksum0" in self.until(b"endhdr\n", "it lacks the header of a Sphinx parameter file")
        mark = self.array("u4", 1)
        if _ORDER_MARK not in (mark[0], mark.byteswap()[0]):
            self.fail("its byte-order mark is damaged")
        self.order, self._start = "<" if mark[0] == _ORDER_MARK else ">", self.place

    def sizes(self, count: int) -> list[int]:
        if min(sizes := self.ints(count)) < 1:
            self.fail(f"it gives the sizes {sizes[:8]}")
        return sizes

    def values(self, *shape: int) -> Floats:
        """In double precision."""
        if (count := self.ints(1)[0]) != math.prod(shape):
            self.fail(f"it counts {count} values, where its sizes make {math.prod(shape)}")
        values = self.array("f4", count)
        words = np.frombuffer(self.content[self._start : self.place], f"{self.order}u4").astype(np.uint32)
        if self._summed and self.array("u4", 1)[0] != _checksum(words):
            self.fail("its checksum is wrong")
        if self.left:
            self.fail(f"{self.left} bytes follow its last value")
        if not np.isfinite(values).all():
            self.fail("it holds NaN or infinity")
        return values.astype(float).reshape(shape)


def s3_bytes(sizes: Sequence[int], values: Floats) -> bytes:
    body = np.array([*sizes, values.size], "<i4").tobytes() + values.astype("<f4").tobytes()
    marks = np.array([_ORDER_MARK, _checksum(np.frombuffer(body, "<u4").astype(np.uint32))], "<u4")
    return b"s3\nversion 1.0\nchksum0 yes\n      endhdr\n" + marks[:1].tobytes() + body + marks[1:].tobytes()


@kernel
def _checksum(words: Ints) -> int:
    total = 0
    for word in words:
        total = ((total << 20 | total >> 12) + int(word)) & 0xFFFFFFFF
    return total
