"""Audio from files, commands and standard input: float32 samples in ±1, at their own rate."""

import atexit
import logging
import os
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import partial
from io import BufferedReader, BytesIO
from pathlib import Path
from typing import IO

import numpy as np

from online_mllr._arrays import Floats
from online_mllr.errors import InputError
from online_mllr.formats.audio_kinds import has_signature
from online_mllr.formats.files import PathLike, is_file, open_input, read_at_most
from online_mllr.formats.pipes import describe, open_source
from online_mllr.formats.recording import BLOCK, Recording, check_rate, spool

MAX_OVERSHOOT = 0.5  # seconds by which a segment may pass its recording's end, as in Kaldi
_RAW_SUFFIXES = (".raw", ".pcm")
SUFFIXES = (
    *(".wav", ".wave", ".flac", ".ogg", ".oga", ".opus", ".mp3", ".sph", ".nist"),
    *(".aif", ".aiff", ".au", ".caf", ".w64", ".rf64", ".aifc", ".bwf", ".mp2", ".spx", *_RAW_SUFFIXES),
    *(".m4a", ".m4b", ".aac", ".mp4", ".mov", ".3gp", ".webm", ".weba", ".mka", ".mkv", ".wma", ".amr"),
    *(".avi", ".m4v", ".wmv", ".flv", ".mpg", ".wv", ".ape", ".snd", ".voc"),
    *(".tta", ".mpc", ".dts", ".ra", ".aax", ".m4p", ".eac3"),  # these and the next are refused by name
    *(".ac3", ".gsm", ".shn", ".wv1", ".wv2", ".ul", ".al", ".vox", ".dss", ".ds2"),
)

_log = logging.getLogger(__name__)
_latest = threading.local()  # each thread's last recording, which the next segment most likely needs
atexit.register(lambda: vars(_latest).clear())  # while libsndfile is still there to close it


@dataclass(frozen=True)
class Audio:
    """Sound that is decoded as it is read. Damage deep inside a file raises InputError only then."""

    rate: int
    channels: Callable[[], Iterator[Floats]]
    """Gives (n, channels) or (n,) arrays in turn, so that memory does not grow with the recording."""
    is_segment: bool = False
    """Whether the user chose its ends. If not, it may be cut at pauses."""
    whole_seconds: float | None = None
    """Of the recording that a segment is cut from, if that is known yet."""
    about_seconds: float | None = None
    """Of an uncut recording, as its header estimates it: good enough for a progress bar."""

    def blocks(self) -> Iterator[Floats]:
        """(n,) arrays in turn, with the channels mixed."""
        return (block.mean(axis=1) if block.ndim > 1 else block for block in self.channels())

    def read(self) -> Floats:
        """(n,): all of it."""
        return np.concatenate([np.zeros(0, np.float32), *self.blocks()])

    def __reduce__(self) -> tuple[type["Audio"], tuple[object, ...]]:
        """An open file cannot be sent to another process, so the samples go."""
        return Audio, (self.rate, partial(iter, list(self.channels())), self.is_segment, self.whole_seconds)


@dataclass(frozen=True)
class Source:
    """Where a recording is: a path or `command |`, an offset into an archive, or bytes already read."""

    name: str
    offset: int | None = None
    folder: Path | None = None
    """Where a command runs."""
    content: bytes | None = field(default=None, repr=False)


@dataclass(frozen=True)
class Segment:
    start: float
    end: float | None = None
    """Seconds; None is the recording's end."""
    channel: int | None = None


def open_audio(
    source: PathLike | Source, segment: Segment | None = None, raw_rate: int | None = None
) -> Audio:
    """A whole recording or a segment of it. `raw_rate` is for `-`, .raw and .pcm without a header."""
    if not isinstance(source, Source):
        source = Source(os.fspath(source))
    if source.name == "-" or source.name.lower().endswith(_RAW_SUFFIXES):
        with open_source(source.name) as stream:
            headerless = not has_signature(stream.peek(1))
        if headerless and raw_rate is not None and segment is None:
            check_rate(raw_rate, describe(source.name))
            return Audio(raw_rate, partial(_raw_blocks, source.name))
        if headerless and source.name != "-":
            raise InputError(
                f"{source.name}: raw samples do not say their rate. Name the file itself with --raw-rate, "
                "or convert it to WAV."
            )
    if segment is not None:
        recording = _shared_recording(source)
        _bounds(recording, segment)
        seconds = None if recording.length is None else recording.length / recording.rate
        return Audio(recording.rate, lambda: _blocks(_shared_recording(source), segment), True, seconds)
    recording = _recording(source)
    if recording.piped:  # it cannot be opened again; a file is, so that waiting audio holds no descriptor
        return Audio(recording.rate, partial(_blocks, recording))
    return Audio(recording.rate, lambda: _blocks(_recording(source)), about_seconds=recording.about_seconds)


def piped_audio(stream: BufferedReader, name: str) -> Audio:
    """The rest of a pipe that is already open."""
    recording = Recording(spool(stream, name), name, piped=True)
    return Audio(recording.rate, partial(_blocks, recording))


def read_riff(stream: BufferedReader) -> bytes:
    """One WAV file from the middle of an archive."""
    header = stream.read(8)
    return header + read_at_most(stream, int.from_bytes(header[4:], "little"))


def _recording(source: Source) -> Recording:
    file, piped = _open(source)
    return Recording(file, describe(source.name), piped)


def _shared_recording(source: Source) -> Recording:
    try:
        status = Path(source.name).stat()
        version = (status.st_ino, status.st_size, status.st_mtime_ns)
    except (OSError, ValueError):
        version = None
    key = (source, version, os.getpid())  # a forked process must not share a file position
    if getattr(_latest, "key", None) != key:
        _latest.key = _latest.recording = None
        _latest.recording = _recording(source)
        _latest.key = key
    recording: Recording = _latest.recording
    return recording


def _open(source: Source) -> tuple[IO[bytes], bool]:
    """A file that can seek, and whether it came through a pipe."""
    if source.content is not None:
        return BytesIO(source.content), False
    if source.offset is not None:
        with open_input(source.name) as stream:
            stream.seek(source.offset)
            return BytesIO(read_riff(stream)), False
    if is_file(source.name):
        return open_input(source.name), False
    with ExitStack() as on_failure:
        with open_source(source.name, source.folder) as stream:
            file = on_failure.enter_context(spool(stream, describe(source.name)))
        on_failure.pop_all()
    return file, True


def _bounds(recording: Recording, segment: Segment) -> tuple[int, int | None]:
    if segment.channel is not None and segment.channel >= recording.channels:
        raise InputError(f"{recording.name}: there is no channel {segment.channel}. Channels count from 0.")
    start = round(segment.start * recording.rate)
    stop = None if segment.end is None else round(segment.end * recording.rate)
    if recording.length is None:  # decoding as far as the segment's end shows whether it is there
        recording.block((stop or start) // BLOCK)
    length = recording.length
    if length is not None and (start >= length or (stop or 0) > length + MAX_OVERSHOOT * recording.rate):
        end = "the end" if segment.end is None else f"{segment.end:g} s"
        raise InputError(
            f"{recording.name}: the segment from {segment.start:g} s to {end} lies beyond the recording, "
            f"which lasts {length / recording.rate:.2f} s. Correct its times, or the recording's name."
        )
    return start, stop


def _blocks(recording: Recording, segment: Segment | None = None) -> Iterator[Floats]:
    position, stop = _bounds(recording, segment) if segment else (0, None)
    while stop is None or position < stop:
        index, skipped = divmod(position, BLOCK)
        samples = recording.block(index)[skipped : None if stop is None else stop - index * BLOCK]
        if not len(samples):
            break
        position += len(samples)
        yield (samples if segment is None or segment.channel is None else samples[:, segment.channel]).copy()


def _raw_blocks(name: str) -> Iterator[Floats]:
    """Mono 16-bit little-endian samples, as soon as they arrive."""
    odd = b""
    with open_source(name) as stream:
        while piece := stream.read1(2 * BLOCK):
            content = odd + piece
            count = len(content) // 2
            odd = content[2 * count :]
            yield np.frombuffer(content, "<i2", count).astype(np.float32) / 32768
    if odd:
        _log.warning("%s ends in half a sample. Raw audio must be 16-bit, mono.", describe(name))
