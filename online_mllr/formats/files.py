"""Opening files, with errors that a user can act on and writes that are all or nothing."""

import hashlib
import os
import re
import secrets
import shutil
import unicodedata
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from io import BufferedIOBase, BufferedReader, BytesIO
from pathlib import Path
from typing import BinaryIO, TypeVar

from online_mllr.errors import InputError, OutputError
from online_mllr.formats.zipped import read_member

PathLike = str | os.PathLike[str]
_Named = TypeVar("_Named", bound=PathLike | None)

MAX_TEXT_BYTES = 1 << 30
_LONGEST_NAME = 200  # bytes; file systems allow 255, and callers add a suffix
# Separators, controls, what Windows forbids, the escape itself, and dots that would hide or climb.
_UNSAFE = re.compile(r'[\x00-\x1f\x7f\ud800-\udfff/\\:*?"<>|%]|\A\.|[. ]\Z')
_UNSAFE_IN_ANY_CASE = re.compile(r"\A.|[^a-z0-9_-]")
_WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\.|\Z)", re.IGNORECASE)


@dataclass(frozen=True)
class Drained:
    """A path that stands for what a pipe held, in any process. `Path(it)` is the empty pipe again."""

    name: str
    content: bytes = field(repr=False)

    def __fspath__(self) -> str:
        return self.name

    __str__ = __fspath__


def open_input(path: PathLike) -> BufferedReader:
    """A file on disk, a member of a zip that the path leads through, or a drained pipe."""
    if isinstance(path, Drained):
        return BufferedReader(BytesIO(path.content))
    try:
        return Path(path).open("rb")
    except (OSError, ValueError) as error:
        if (member := read_member(Path(path))) is not None:
            return BufferedReader(BytesIO(member))
        raise read_error(path, error) from None


def read_error(name: PathLike, error: Exception) -> InputError:
    return InputError(f"{name}: cannot be read ({getattr(error, 'strerror', error)}). Check the path.")


# Unlike Path's methods, these accept any text, such as a command that is too long for a file name.
exists, is_file, is_folder = os.path.exists, os.path.isfile, os.path.isdir


def is_pipe(path: PathLike) -> bool:
    """Or a device: whatever can be read only once."""
    return exists(path) and not is_file(path) and not is_folder(path)


def rereadable(path: _Named) -> _Named | Drained:
    """`path`, for one who reads it more than once. So a pipe is drained now."""
    if path is None or isinstance(path, Drained) or not is_pipe(path):
        return path
    return Drained(str(path), read_capped(path))


def locate(name: str, folder: Path) -> Path:
    """The absolute path of a file named in a list: tried in the working directory, then in `folder`."""
    spellings = dict.fromkeys(
        [
            name,
            unicodedata.normalize("NFC", name),
            unicodedata.normalize("NFD", name),
            os.fsdecode(name.encode(errors="surrogatepass")),  # where the locale is not UTF-8
            os.path.expanduser(name.strip("\"'").replace("\\", "/")),  # noqa: PTH111 (Path's raises)
        ]
    )
    candidates = (base / spelling for spelling in spellings for base in (Path(), folder))
    return next(filter(exists, candidates), Path(name)).absolute()


def read_at_most(stream: BufferedIOBase, limit: int) -> bytes:
    """Read in pieces, since `stream.read(limit)` allocates all of `limit` at once."""
    pieces = []
    while piece := stream.read(min(limit, 1 << 20)):
        pieces.append(piece)
        limit -= len(piece)
    return b"".join(pieces)


def read_capped(path: PathLike, limit: int = MAX_TEXT_BYTES) -> bytes:
    """Of a file that is too large or endless, one byte more than `limit`, by which the caller knows to refuse it."""
    with open_input(path) as stream:
        return read_at_most(stream, limit + 1)


def read_bytes(path: PathLike) -> bytes:
    with open_input(path) as stream:
        return stream.read()


@contextmanager
def atomic_output(path: PathLike) -> Iterator[BinaryIO]:
    """A stream whose bytes replace `path` only if the block ends well, and keep its permissions. Makes folders."""
    if "\0" in (name := os.fspath(path)):
        raise OutputError(
            f"{name!r}: cannot be written, since a path cannot hold a NUL. Choose another name."
        )
    try:
        if Path(path).exists() and not Path(path).is_file():  # a device or named pipe cannot be replaced
            with Path(path).open("wb") as stream:
                yield stream
            return
        target = Path(path).resolve()
        target.parent.mkdir(parents=True, exist_ok=True)
        with _draft_for(target) as (draft, descriptor):
            with os.fdopen(descriptor, "wb") as stream:
                _copy_permissions(target, draft)  # first, so that private bytes are never open to others
                yield stream
                stream.flush()
                os.fsync(descriptor)
            draft.replace(target)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise write_error(path, error) from None


def _copy_permissions(target: Path, draft: Path) -> None:
    """Its owner, group, mode and access list, as far as we may and the file system has them."""
    with suppress(OSError):
        status = target.stat()
        for owner in (-1, status.st_uid):
            with suppress(OSError, AttributeError):  # Windows has no owners
                os.chown(draft, owner, status.st_gid)
        shutil.copystat(target, draft)
        os.utime(draft)


@contextmanager
def _draft_for(target: Path) -> Iterator[tuple[Path, int]]:
    """An empty file that no other writer has, and its descriptor, to be closed. It goes if the block fails."""
    with ExitStack() as stack:
        try:
            draft, lock = _claim_draft(target)
            stack.callback(os.close, lock)
            descriptor = os.dup(lock)
        except (OSError, ImportError):  # this system or file system has no locks
            draft = target.with_name(f".{secrets.token_hex(8)}.tmp")
            descriptor = os.open(
                draft, os.O_WRONLY | os.O_CREAT | os.O_EXCL | getattr(os, "O_BINARY", 0), 0o666
            )
        try:
            yield draft, descriptor
        except BaseException:
            draft.unlink(missing_ok=True)
            raise


def _claim_draft(target: Path) -> tuple[Path, int]:
    """A lock dies with its process, so the next writer takes over what a killed one left, and no litter grows."""
    import fcntl

    stem = hashlib.sha256(os.fsencode(f"{os.uname().nodename}/{target.name}")).hexdigest()[:16]
    slot = 0
    while True:
        draft, slot = target.with_name(f".{stem}-{slot}.tmp"), slot + 1
        with ExitStack() as failure:
            failure.callback(
                os.close, lock := os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_NOFOLLOW, 0o666)
            )
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                if os.path.samestat(os.fstat(lock), draft.stat()):  # its last owner has not just renamed it
                    os.ftruncate(lock, 0)
                    failure.pop_all()
                    return draft, lock
            except (BlockingIOError, FileNotFoundError):
                continue
            except OSError:
                draft.unlink(missing_ok=True)
                raise


def write_error(name: PathLike, error: OSError) -> OutputError:
    return OutputError(
        f"{name}: cannot be written ({error.strerror}). Check the path, its permissions and the free space."
    )


def write_bytes(path: PathLike, content: bytes) -> None:
    with atomic_output(path) as stream:
        stream.write(content)


def safe_name(name: str) -> str:
    """A file name that stays inside its folder and differs for each `name`. Ordinary names are kept."""
    return _escaped(name, _UNSAFE)


def named_path(folder: Path, name: str, suffix: str = "") -> Path:
    """The file in `folder` for `name`, which no other name has, even where the file system ignores letter case.

    The first to be saved is spelled plainly. A later one that differs only in case or in the coding of accents is
    spelled with escapes. So ask just before saving.
    """
    plain, apart = safe_name(name) + suffix, _escaped(name, _UNSAFE_IN_ANY_CASE) + suffix
    try:
        present = os.listdir(folder)  # noqa: PTH208 (there may be thousands)
    except (OSError, ValueError):
        present = []
    taken = plain not in present and (apart in present or folded(plain) in map(folded, present))
    return folder / (apart if taken else plain)


def folded(name: str) -> str:
    """The same for names that differ only in case or in the coding of accents, which compete for a file."""
    return unicodedata.normalize("NFD", name).casefold()


def _escaped(name: str, unsafe: re.Pattern[str]) -> str:
    def escape(text: str) -> str:
        return "".join(f"%{byte:02X}" for byte in text.encode(errors="surrogatepass"))

    safe = unsafe.sub(lambda match: escape(match[0]), name)
    if _WINDOWS_DEVICE.match(safe):
        safe = escape(safe[0]) + safe[1:]
    if 0 < len(safe.encode()) <= _LONGEST_NAME:
        return safe
    return f"{safe[:32]}%%{hashlib.sha256(safe.encode()).hexdigest()}"  # escaping never gives %%
