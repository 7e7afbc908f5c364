"""The user's cache folder, for arrays that are slow to make. Losing any of it costs only time."""

import dataclasses
import hashlib
import logging
import os
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import platformdirs

from online_mllr.errors import OutputError
from online_mllr.formats.files import atomic_output, open_input

_log = logging.getLogger(__name__)

_MOST_BYTES = 1 << 30  # beyond this, the entries that were used longest ago go
_ENTRIES = "[0-9a-f]" * 32 + ".npz"


def cache_folder() -> Path:
    return Path(os.environ.get("ONLINE_MLLR_CACHE") or platformdirs.user_cache_dir("online_mllr", False))


def content_key(*parts: Any) -> str:
    """A name for all that an entry is made from. A Path counts by its content, and a dataclass by its fields."""
    digest = hashlib.sha256()
    for piece in _pieces(parts):
        digest.update(b"%d:%b" % (len(piece), piece))
    return digest.hexdigest()[:32]


def _pieces(whole: Any) -> Iterator[bytes]:
    pending = [whole]  # a phonetic tree may be too deep for recursion
    while pending:
        part = pending.pop()
        if isinstance(part, Path):
            with open_input(part) as stream:
                yield hashlib.file_digest(stream, "sha256").digest()
        elif isinstance(part, np.ndarray):
            yield f"{part.dtype}{part.shape}".encode() + part.tobytes()
        elif dataclasses.is_dataclass(part):
            pending.append([getattr(part, field.name) for field in dataclasses.fields(part) if field.compare])
        elif isinstance(part, Mapping):
            pending.append(list(part.items()))
        elif isinstance(part, list | tuple):
            yield b"[%d" % len(part)
            pending += part
        else:
            yield ascii(sorted(part) if isinstance(part, frozenset) else part).encode()


def fetch(key: str) -> dict[str, np.ndarray] | None:
    """None if there is no such entry, or it is damaged."""
    path = cache_folder() / f"{key}.npz"
    arrays = {}
    try:
        with zipfile.ZipFile(path) as archive:
            for name in archive.namelist():
                with archive.open(name) as member:
                    arrays[name.removesuffix(".npy")] = np.lib.format.read_array(member, allow_pickle=False)
                    if member.read(1):  # at its end, a member's checksum is compared
                        return None
        if arrays.pop("names").tolist() != [key, *arrays]:
            return None
    except Exception:  # damage shows as errors of a dozen kinds
        return None
    with suppress(OSError):
        path.touch()
    return arrays


def keep(key: str, arrays: Mapping[str, Any]) -> None:
    """Runs that do this at once write the same thing, each all or nothing."""
    folder = cache_folder()
    try:
        with atomic_output(folder / f"{key}.npz") as stream:
            np.savez(stream, names=np.array([key, *arrays]), **arrays)
    except OutputError as error:
        _log.warning("%s Until then, each start is slow; ONLINE_MLLR_CACHE names another folder.", error)
        return
    with suppress(OSError):  # another run may be tidying too
        total = 0
        for path in sorted(folder.glob(_ENTRIES), key=lambda path: -path.stat().st_mtime):
            total += path.stat().st_size
            if total > _MOST_BYTES and path.stem != key:
                path.unlink()
