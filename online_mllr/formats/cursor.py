"""Reading a binary file that is held whole."""

from typing import Any, Literal, NoReturn

import numpy as np
from numpy.typing import DTypeLike, NDArray

from online_mllr.errors import InputError
from online_mllr.formats.files import PathLike


class Cursor:
    """Moves from start to end. No size is believed before the bytes for it are seen. `cure` ends each message."""

    def __init__(self, content: bytes, name: PathLike, cure: str) -> None:
        self.content, self.name, self._cure = content, str(name), cure
        self.place = 0
        self.order: Literal["<", ">"] = "<"

    @property
    def left(self) -> int:
        return len(self.content) - self.place

    def fail(self, problem: str) -> NoReturn:
        raise InputError(f"{self.name}: {problem}. {self._cure}")

    def array(self, kind: DTypeLike, count: int) -> NDArray[Any]:
        dtype, start = np.dtype(kind).newbyteorder(self.order), self.place
        if not 0 <= count * dtype.itemsize <= self.left:
            self.fail(f"it is cut short or damaged: {count} values at byte {start} do not fit in it")
        self.place += count * dtype.itemsize
        return np.frombuffer(self.content, dtype, count, start)

    def ints(self, count: int, kind: DTypeLike = "i4") -> list[int]:
        return [int(value) for value in self.array(kind, count)]

    def counted(self, kind: DTypeLike) -> NDArray[Any]:
        """An array that follows its length."""
        return self.array(kind, *self.ints(1))

    def until(self, end: bytes, missing: str) -> bytes:
        """What stands before the next `end`, which is passed too."""
        start, found = self.place, self.content.find(end, self.place)
        if found < 0:
            self.fail(missing)
        self.place = found + len(end)
        return self.content[start:found]
