"""Folders and zips alike. A member of a zip has a path that leads through it: `model.zip/model/final.mdl`.

`files.open_input` takes such a path, so every reader does. Members are unpacked in memory, never to disk.
"""

import os
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from online_mllr.errors import InputError

MAX_MEMBER_BYTES = 1 << 28
MAX_MEMBERS = 10_000
# Models shrink by a tenth and text by a few times; what shrinks far more is there to fill the memory.
_MAX_RATIO, _ANY_RATIO_BYTES = 100, 1 << 22
_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)  # Python unpacks the others without a bound
_DAMAGE = (zipfile.BadZipFile, zlib.error, OSError, EOFError, ValueError, OverflowError, NotImplementedError)


def is_zip(path: Path) -> bool:
    """By its first bytes, so that a download that is cut short is still known for one."""
    try:
        if not path.is_file():
            return False
        with path.open("rb") as stream:
            return stream.read(4) in (b"PK\3\4", b"PK\5\6")
    except (OSError, ValueError):
        return False


def is_file(path: Path) -> bool:
    """On disk, or in a zip."""
    if (outer := zip_around(path)) is None:
        return os.path.isfile(path)  # noqa: PTH113 (Path's raises for a name that is too long)
    with _opened(outer) as (_, members):
        return path in members


def files_in(folder: Path) -> list[Path]:
    """The files directly in a folder, a zip or a zip's folder, sorted."""
    return [path for path in _files_below(folder, "*") if path.parent == folder]


def folder_with(path: Path, *names: str) -> Path | None:
    """The folder or zip `path` if it has a file of one of these names, or else the only folder in it that has."""
    if any(is_file(path / name) for name in names):
        return path
    folders = {file.parent for file in _files_below(path, "*/*") if file.name in names}
    return folders.pop() if len(folders) == 1 else None


def zip_around(path: Path) -> Path | None:
    """The zip that `path` leads through, if any."""
    return next(filter(is_zip, path.parents), None)


def read_member(path: Path) -> bytes | None:
    """None if `path` leads through no zip."""
    if (outer := zip_around(path)) is None:
        return None
    with _opened(outer) as (archive, members):
        if (member := members.get(path)) is None:
            raise InputError(f"{path}: the zip has no such file. Check that it holds a whole model.")
        if member.flag_bits & 1 or member.compress_type not in _METHODS:
            raise InputError(f"{path}: it has a password or an unusual compression. Unpack the zip first.")
        packed = min(member.compress_size, outer.stat().st_size)
        if member.file_size > min(MAX_MEMBER_BYTES, max(_ANY_RATIO_BYTES, _MAX_RATIO * packed)):
            raise InputError(
                f"{path}: it would unpack from {packed:,} bytes to {member.file_size:,}, which is too large. "
                "If you trust the zip, unpack it and name the folder."
            )
        with archive.open(member) as stream:
            return stream.read(member.file_size + 1)


def _files_below(folder: Path, pattern: str) -> list[Path]:
    """Those on disk that match `pattern`; those of a zip at any depth."""
    if (outer := folder if is_zip(folder) else zip_around(folder)) is None:
        return sorted(filter(os.path.isfile, folder.glob(pattern))) if os.path.isdir(folder) else []  # noqa: PTH112
    with _opened(outer) as (_, members):
        return sorted(path for path in members if path.is_relative_to(folder))


@contextmanager
def _opened(path: Path) -> Iterator[tuple[zipfile.ZipFile, dict[Path, zipfile.ZipInfo]]]:
    """The zip and its files, less macOS's litter and any name that would lead out of it."""
    try:
        with zipfile.ZipFile(path) as archive:
            if len(archive.filelist) > MAX_MEMBERS:
                raise InputError(f"{path}: it holds over {MAX_MEMBERS:,} files. Name the zip of one model.")
            named = ((member.filename.replace("\\", "/").split("/"), member) for member in archive.filelist)
            members = {
                path.joinpath(*parts): member
                for parts, member in named
                if parts[-1] and not any(part in ("..", "__MACOSX") or ":" in part for part in parts)
            }
            yield archive, members
    except _DAMAGE as error:
        raise InputError(f"{path}: the zip is damaged or cut short ({error}). Download it again.") from None
