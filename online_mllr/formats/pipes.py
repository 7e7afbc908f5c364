"""Kaldi's file names: a path, `-` for a standard stream, `command |` to read, `| command` to write."""

import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache, partial
from io import BufferedReader
from pathlib import Path
from typing import IO, Any, cast

from online_mllr.errors import InputError, OnlineMllrError, OutputError
from online_mllr.formats.files import atomic_output, open_input, write_error
from online_mllr.formats.policy import get_policy

Write = Callable[[bytes], None]

_GRACE_SECONDS = 1.0
_CUT_OFF = (-13, 141)  # SIGPIPE, directly and as a shell reports it: we stopped reading first
_with_peek: Any = lru_cache(1)(BufferedReader)  # for the stand-ins that test runners make standard input


def is_path(name: str) -> bool:
    return name != "-" and "|" not in (name[:1], name[-1:])


def describe(name: str) -> str:
    """A source's name for messages."""
    return "standard input" if name == "-" else name


@contextmanager
def open_source(name: str, folder: Path | None = None) -> Iterator[BufferedReader]:
    """The bytes of `name`. A command that fails raises InputError as the block ends.

    A command from a list runs in `folder` and is kept off our standard input, which may hold that list.
    """
    if name.endswith("|"):
        with _command_output(name[:-1].strip(), folder) as stream:
            yield stream
    elif name != "-":
        with open_input(name) as stream:
            yield stream
    elif sys.stdin is None:
        raise InputError("standard input is closed. Pipe the data in, or name a file.")
    else:
        buffer: Any = sys.stdin.buffer
        yield buffer if hasattr(buffer, "peek") else _with_peek(buffer)


@contextmanager
def open_sink(name: str) -> Iterator[Write]:
    """A function that writes to `name` and flushes. A file appears only if the block ends well."""
    if name.startswith("|"):
        with _command_input(name[1:].strip()) as write:
            yield write
    elif name != "-":
        with atomic_output(name) as stream:
            yield partial(_write, stream, name)
    elif sys.stdout is None:
        raise OutputError("standard output is closed. Redirect it, or name a file.")
    else:
        yield partial(_write, sys.stdout.buffer, "standard output")


def _write(stream: IO[bytes], name: str, content: bytes) -> None:
    try:
        rest = memoryview(content)
        while rest:  # an unbuffered standard output may take only a part
            rest = rest[stream.write(rest) :]
        stream.flush()
    except BrokenPipeError:  # the reader has what it wants: for the caller to end quietly
        raise
    except OSError as error:
        raise write_error(name, error) from None


@contextmanager
def _running(command: str, failure: type[OnlineMllrError], **how: Any) -> Iterator["subprocess.Popen[bytes]"]:
    if not get_policy().commands:
        raise failure(
            f"the command `{command}` was not run, as --no-commands forbids it. Name a file instead."
        )
    try:
        process = subprocess.Popen(command, shell=True, **how)
    except (OSError, ValueError) as error:
        raise failure(f"the command `{command}` could not start ({error}).") from None
    try:
        yield process
    finally:
        with suppress(OSError):
            cast(IO[bytes], process.stdout or process.stdin).close()
        try:
            process.wait(_GRACE_SECONDS)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()


def _failed(command: str, status: int) -> str:
    cure = "Install the program, or add it to PATH." if status == 127 else "Run it alone to see why."
    return f"the command `{command}` failed with status {status}. {cure}"


@contextmanager
def _command_output(command: str, folder: Path | None) -> Iterator[BufferedReader]:
    stdin = None if folder is None else subprocess.DEVNULL
    with _running(command, InputError, stdin=stdin, stdout=subprocess.PIPE, cwd=folder) as process:
        stream = cast(BufferedReader, process.stdout)
        try:
            yield stream
        except InputError as error:  # bad data is most often the effect of a failure, which says more
            stream.close()
            with suppress(subprocess.TimeoutExpired):
                if (status := process.wait(_GRACE_SECONDS)) not in (0, *_CUT_OFF):
                    raise InputError(f"{_failed(command, status)} ({error})") from None
            raise
        while stream.read(1 << 16):
            pass
        if status := process.wait():
            raise InputError(_failed(command, status))


@contextmanager
def _command_input(command: str) -> Iterator[Write]:
    with _running(command, OutputError, stdin=subprocess.PIPE) as process:
        stream = cast(IO[bytes], process.stdin)

        def write(content: bytes) -> None:
            try:
                _write(stream, f"| {command}", content)
            except BrokenPipeError:
                status = process.wait()
                early = f"the command `{command}` ended before it had read everything."
                raise OutputError(_failed(command, status) if status else early) from None

        yield write
        stream.close()
        if status := process.wait():
            raise OutputError(_failed(command, status))
