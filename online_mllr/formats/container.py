"""The envelope of our own files: a line that names the kind and version, a line of JSON, arrays, a checksum.

Nothing in it is code, and no size in it is believed beyond the file's own.
"""

import json
import math
import re
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np

from online_mllr.errors import InputError
from online_mllr.formats.files import PathLike, open_input, read_bytes, write_bytes

_FIRST_LINE = re.compile(rb"online_mllr ([a-z-]+) ([0-9]{1,6})\n")
_DTYPES = {"f": "<f8", "i": "<i8"}


@dataclass(frozen=True)
class Container:
    name: str
    version: int
    header: dict[str, Any]
    arrays: dict[str, np.ndarray]

    def fail(self, problem: str) -> NoReturn:
        raise InputError(f"{self.name}: {problem}. The file is damaged; restore it or make it again.")

    def array(self, name: str, kind: type, *shape: int | None) -> np.ndarray:
        """A finite array of `kind` (float or int) and `shape`, in which None stands for any length."""
        array = self.arrays.get(name)
        if array is None or array.dtype.kind != np.dtype(kind).kind or array.ndim != len(shape):
            self.fail(f"{name} is missing or malformed")
        if any(size not in (None, found) for size, found in zip(shape, array.shape, strict=True)):
            self.fail(f"{name} has the wrong shape, {array.shape}")
        if not (np.abs(array) < 1e35).all():
            self.fail(f"{name} holds NaN or infinity, or a number far too large")
        return array

    def optional(self, name: str, kind: type, *shape: int | None) -> np.ndarray | None:
        return self.array(name, kind, *shape) if name in self.arrays else None

    def value(self, name: str, kind: type) -> Any:
        if not isinstance(value := self.header.get(name), kind):
            self.fail(f"{name} is missing or malformed")
        return value


def container_kind(path: PathLike) -> str | None:
    """What kind of ours the file is, if any."""
    with open_input(path) as stream:
        match = _FIRST_LINE.match(stream.read(64))
    return match[1].decode() if match else None


def write_container(
    path: PathLike,
    kind: str,
    version: int,
    header: Mapping[str, Any],
    arrays: Mapping[str, np.ndarray | None],
) -> None:
    write_bytes(path, encode_container(kind, version, header, arrays))


def encode_container(
    kind: str, version: int, header: Mapping[str, Any], arrays: Mapping[str, np.ndarray | None]
) -> bytes:
    """Arrays that are None are left out."""
    stored = {name: np.asarray(a, _DTYPES[a.dtype.kind]) for name, a in arrays.items() if a is not None}
    index = {name: [array.dtype.str, array.shape] for name, array in stored.items()}
    head = f"online_mllr {kind} {version}\n{json.dumps({**header, 'arrays': index})}\n".encode()
    content = b"".join([head, *(array.tobytes() for array in stored.values())])
    return content + zlib.crc32(content).to_bytes(4, "little")


def read_container(path: PathLike, kind: str, newest: int) -> Container:
    content = read_bytes(path)
    match = _FIRST_LINE.match(content)
    if not match or match[1].decode() != kind:
        raise InputError(f"{path}: this is not a {kind} file of online_mllr. Check the path.")
    container = Container(str(path), int(match[2]), {}, {})
    if container.version > newest:
        raise InputError(
            f"{path}: this {kind} has the newer format {container.version}. Upgrade online_mllr."
        )
    if zlib.crc32(memoryview(content)[:-4]) != int.from_bytes(content[-4:], "little"):
        container.fail("the checksum is wrong")
    try:
        position = content.index(b"\n", match.end()) + 1
        container.header.update(json.loads(content[match.end() : position]))
        for name, (dtype, shape) in container.header.pop("arrays").items():
            if dtype not in _DTYPES.values() or not all(isinstance(n, int) and n >= 0 for n in shape):
                raise ValueError(name)
            array = np.frombuffer(content, dtype, math.prod(shape), position)
            container.arrays[name] = array.reshape(shape).copy()
            position += array.nbytes
    except (ValueError, TypeError, KeyError, AttributeError, OverflowError, RecursionError):
        container.fail("its index of arrays is malformed")
    return container
