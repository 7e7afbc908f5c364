"""From a file or a list to entries that load on demand, as audio or as features, by what the file holds."""

import os
import re
from dataclasses import replace
from functools import partial
from pathlib import Path

from online_mllr._arrays import Floats
from online_mllr.errors import InputError
from online_mllr.formats import audio, corpus
from online_mllr.formats.audio import Audio, Source, open_audio
from online_mllr.formats.audio_kinds import HEAD_BYTES, has_signature
from online_mllr.formats.files import is_file, is_pipe, locate, open_input
from online_mllr.formats.htk.features import Parameters, is_feature_file, read_parameters
from online_mllr.formats.kaldi.matrices import read_matrix
from online_mllr.formats.kaldi.scp import Location, list_folder, locations, read_list
from online_mllr.formats.kaldi.stream import BINARY_MARK, Reader
from online_mllr.formats.kaldi.tables import Entry, load_location
from online_mllr.formats.pipes import describe, is_path
from online_mllr.formats.text import by_key

# NAME=FILE[FIRST,LAST]
_HTK_LINE = re.compile(r'(?:("[^"]+"|[^=\s]+)\s*=\s*)?(.+?)(?:\[ *(\d+) *, *(\d+) *\])?')

Loaded = Floats | Audio | Source | Parameters


def file_entry(key: str, name: str, raw_rate: int | None) -> Entry[Loaded]:
    path = str(Path(name).absolute()) if is_path(name) else name
    return Entry(key, partial(_load_file, path, raw_rate))


def listed_entries(name: str, raw_rate: int | None) -> list[Entry[Loaded]]:
    """Kaldi's scp, or a plain list of files, as HTK has."""
    lines = read_list(name)
    if not lines:
        raise InputError(f"{describe(name)}: the list is empty. Check the step that made it.")
    folder = list_folder(name)
    paths = (_split_htk(line.text, folder)[1] for line in lines[:10])
    if any(is_file(locate(path, folder)) for path in paths) or all(len(line.fields) == 1 for line in lines):
        lines = [replace(line, text="{} {}{}".format(*_split_htk(line.text, folder))) for line in lines]
    listed = locations(by_key(lines), folder).items()
    return [Entry(key, partial(_load_listed, where, raw_rate)) for key, where in listed]


def _split_htk(text: str, folder: Path) -> tuple[str, str, str]:
    """The key, the path and the range, as Kaldi writes it, of a path that may be in HTK's extended form."""
    match = _HTK_LINE.fullmatch(text)
    if not match or ((match[1] or match[3]) and is_file(locate(text, folder))):
        return corpus.key_of(text), text, ""
    name, path, first, last = match.groups()
    return corpus.key_of(name or path), path, f"[{first}:{last}]" if first else ""


def head_of(path: str) -> bytes:
    """A file's first bytes; none of a pipe, which can be read only once."""
    if is_pipe(path):
        return b""
    with open_input(path) as stream:
        return stream.read(HEAD_BYTES)


def load_stdin(raw_rate: int | None, owner: int) -> Audio:
    if os.getpid() != owner:
        raise InputError("standard input cannot be read by another process. Name a file, or run locally.")
    return open_audio("-", raw_rate=raw_rate)


def _load_listed(location: Location, raw_rate: int | None) -> Loaded:
    whole_file = location.offset is None and is_file(location.source)
    if whole_file and location.ranges is None:
        return _load_file(location.source, raw_rate, location)
    if whole_file and is_feature_file(location.source):
        stored = read_parameters(location.source)
        try:
            return replace(stored, frames=location.select(stored.frames))
        except InputError as error:
            raise InputError(f"{location.place}: {error}") from None
    return load_location(location, _read_features_or_recording)


def _load_file(path: str, raw_rate: int | None, location: Location | None = None) -> Loaded:
    """A file of one utterance, of whichever kind."""
    if is_file(path) and not path.lower().endswith(audio.SUFFIXES):
        head = head_of(path)
        if not has_signature(head) and is_feature_file(path):
            return read_parameters(path)
        if not has_signature(head) and (location or head.startswith(BINARY_MARK)):
            return load_location(location or Location(path, path), read_matrix)
    return open_audio(path, raw_rate=raw_rate)


def read_features_or_wav(reader: Reader) -> Floats | Source:
    """Archives hold WAV files too, as wav-copy and extract-segments write them."""
    if reader.peek() == b"R":
        return Source(reader.name, content=audio.read_riff(reader.stream))
    return read_matrix(reader)


def _read_features_or_recording(reader: Reader) -> Loaded:
    """What a command in a list gives, or an offset points at."""
    if has_signature(reader.stream.peek(1)) and not reader.stream.seekable():
        return audio.piped_audio(reader.stream, reader.name)
    return read_features_or_wav(reader)
