"""Sphinx's binary files, in either byte order, and its "s3" files of float32 arrays."""

import math
from collections.abc import Sequence
from typing import Any, NoReturn

import numpy as np
from numpy.typing import DTypeLike, NDArray

from online_mllr._arrays import Floats, Ints
from online_mllr.errors import InputError
from online_mllr.formats.files import PathLike, open_input, read_at_most
from online_mllr.kernels.jit import kernel

_LARGEST_FILE = 1 << 29
_ORDER_MARK = 0x11223344


class Cursor:
    """Reads a file from start to end. No size is believed before the bytes for it are seen."""

    def __init__(self, path: PathLike) -> None:
        self.path, self.place, self.order = path, 0, "<"
        with open_input(path) as stream:
            self.content = read_at_most(stream, _LARGEST_FILE + 1)
        if len(self.content) > _LARGEST_FILE:
            self.fail(f"it is over {_LARGEST_FILE >> 20} MiB, too large for a Sphinx model")

    @property
    def left(self) -> int:
        return len(self.content) - self.place

    def fail(self, problem: str) -> NoReturn:
        raise InputError(f"{self.path}: {problem}. Copy the model again, with all its files.")

    def array(self, kind: DTypeLike, count: int) -> NDArray[Any]:
        dtype = np.dtype(kind).newbyteorder("<" if self.order == "<" else ">")
        if not 0 <= count * dtype.itemsize <= self.left:
            self.fail(f"it is cut short or damaged: {count} values at byte {self.place} do not fit in it")
        self.place += count * dtype.itemsize
        return np.frombuffer(self.content, dtype, count, self.place - count * dtype.itemsize)

    def ints(self, count: int) -> list[int]:
        return [int(value) for value in self.array("i4", count)]

    def until(self, end: bytes, missing: str) -> bytes:
        """What stands before the next `end`, which is passed too."""
        start, found = self.place, self.content.find(end, self.place)
        if found < 0:
            self.fail(missing)
        self.place = found + len(end)
        return self.content[start:found]


class S3Reader(Cursor):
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
        words = np.frombuffer(self.content[self._start : self.place], f"{self.order}u4")
        if self._summed and self.array("u4", 1)[0] != _checksum(words):
            self.fail("its checksum is wrong")
        if self.left:
            self.fail(f"{self.left} bytes follow its last value")
        if not np.isfinite(values).all():
            self.fail("it holds NaN or infinity")
        return values.astype(float).reshape(shape)


def s3_bytes(sizes: Sequence[int], values: Floats) -> bytes:
    body = np.array([*sizes, values.size], "<i4").tobytes() + values.astype("<f4").tobytes()
    marks = np.array([_ORDER_MARK, _checksum(np.frombuffer(body, "<u4"))], "<u4")
    return b"s3\nversion 1.0\nchksum0 yes\n      endhdr\n" + marks[:1].tobytes() + body + marks[1:].tobytes()


def _checksum(words: NDArray[Any]) -> int:
    return _rotated_sum(words.astype(np.uint32))


@kernel
def _rotated_sum(words: Ints) -> int:
    total = 0
    for word in words:
        total = ((total << 20 | total >> 12) + int(word)) & 0xFFFFFFFF
    return total
