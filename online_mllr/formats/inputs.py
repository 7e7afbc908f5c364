"""Whatever a user names as input, as one sequence of utterances that each load and fail on their own."""

import logging
import os
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import numpy as np

from online_mllr._arrays import Floats
from online_mllr.errors import InputError
from online_mllr.formats import corpus
from online_mllr.formats.audio import Audio, Source, open_audio
from online_mllr.formats.corpus import ONLY_SPEAKER
from online_mllr.formats.entries import (
    Loaded,
    file_entry,
    head_of,
    listed_entries,
    load_stdin,
    read_features_or_wav,
)
from online_mllr.formats.files import exists, is_file, is_folder
from online_mllr.formats.htk.features import Parameters
from online_mllr.formats.kaldi.data import read_recordings, read_speakers, read_utt2spk
from online_mllr.formats.kaldi.tables import Entry, Specifier, failing, is_archive, read_table, skip_bad
from online_mllr.formats.pipes import describe, is_path
from online_mllr.formats.transcripts import Transcripts, read_beside, read_labels

MAX_FEATURE = 1e9  # its square, summed over days of frames, is still finite in single precision
_NOBODY = "(no speaker)"  # of bad utterances that must not count toward a real speaker's size
_LIST_SUFFIXES = (".scp", ".scp.gz", ".list", ".lst", ".txt")
_ARCHIVE_SUFFIXES = (".ark", ".ark.gz")

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Utterance:
    """Picklable. It is small, unless it came from an archive, whose entries carry their values."""

    key: str
    speaker: str
    fetch: Callable[[], Loaded]
    path: Path | None = None
    """Its own file, if that was named or found in a folder."""

    def load(self, convert: Callable[[Parameters], Floats] = lambda stored: stored.frames) -> Floats | Audio:
        """Finite float32 features (T, width), or audio. Raises InputError for this utterance alone.

        `convert` is for HTK's files, which say what kind of features they hold.
        """
        value = self.fetch()
        if isinstance(value, Source):
            return open_audio(value)
        if isinstance(value, Audio):
            return value
        frames = value.frames if isinstance(value, Parameters) else value
        if not (sound := np.abs(frames) <= MAX_FEATURE).all():
            frame, column = np.argwhere(~sound)[0]
            raise InputError(
                f"{self.key}: frame {frame}, column {column} of the features is {frames[frame, column]}. "
                "Compute them again."
            )
        return np.array(convert(value) if isinstance(value, Parameters) else value, np.float32)


@dataclass(frozen=True)
class _Part:
    """One of the inputs. An archive's entries are not known until it is read."""

    entries: list[Entry[Loaded]] | Callable[[], Iterator[Entry[Loaded]]]
    name: str
    speakers: Mapping[str, str] | None = None
    text: Path | None = None
    error: str | None = None
    """Why it could not be opened."""
    paths: Mapping[str, Path] = field(default_factory=dict)

    def transcripts(self) -> Transcripts:
        if self.text:
            return read_labels(self.text)
        found = read_beside(self.name, self.paths.items())
        if self.paths and is_folder(self.name) and not (found.named or found.faults):
            with suppress(InputError):  # they may be in a subfolder of their own
                found = read_labels(self.name)
        return found


class Inputs:
    """The utterances in turn. Iterating never raises: an archive that breaks ends in one bad utterance."""

    def __init__(self, parts: Sequence[_Part], speakers: Mapping[str, str] | None) -> None:
        self._parts, self._speakers = parts, speakers
        self.total: int | None = None
        """The number of utterances, good or bad; None if an archive hides it."""
        self.speaker_sizes: dict[str, int] | None = None
        """Each speaker's share of `total`. For an archive, the most that utt2spk allows, or None without it;
        a bad utterance may then have a speaker who is not here."""
        if all(isinstance(part.entries, list) for part in parts):
            sizes = Counter(utterance.speaker for utterance in self)
            self.total, self.speaker_sizes = sizes.total(), dict(sizes)
        elif speakers is not None:
            self.speaker_sizes = dict(Counter(speakers.values()))
        texts = [part.text for part in parts if part.text]
        self.text: Path | None = texts[0] if len(texts) == 1 else None
        """The transcripts, if just one data directory has them."""

    def transcripts(self) -> Transcripts | None:
        """Those that come with the inputs: each data directory's `text`, and .lab or .txt files beside the audio."""
        found = [each for part in self._parts if (each := part.transcripts()).named or each.faults]
        if len(found) < 2:
            return found[0] if found else None
        named = {key: words for each in reversed(found) for key, words in each.named.items()}
        faults = {key: fault for each in found for key, fault in each.faults.items()}
        return Transcripts("The input", named, faults=faults)

    def __iter__(self) -> Iterator[Utterance]:
        owners: dict[str, str] = {}
        for part in self._parts:
            speakers = part.speakers if self._speakers is None else self._speakers
            try:
                if part.error:
                    raise InputError(part.error)
                known = len(owners)
                for entry in part.entries() if callable(part.entries) else part.entries:
                    key, load = entry.key, entry.load
                    speaker = ONLY_SPEAKER if speakers is None else speakers.get(key, _NOBODY)
                    if key in owners:
                        speaker = _NOBODY
                        load = failing(f"{part.name}: the key {key} is already in {owners[key]}. Rename one.")
                    elif speaker == _NOBODY:
                        load = failing(f"{part.name}: {key} has no speaker. Add it to utt2spk.")
                    owners.setdefault(key, part.name)
                    yield Utterance(key, speaker, load, part.paths.get(key))
                if len(owners) == known and callable(part.entries):
                    _log.warning("%s has no utterances. Check the step that made it.", part.name)
            except InputError as error:
                yield Utterance(part.name, _NOBODY, failing(str(error)))


def open_inputs(
    inputs: Sequence[str],
    utt2spk: str | os.PathLike[str] | dict[str, str] | None = None,
    raw_rate: int | None = None,
    prefer_audio: bool = False,
) -> Inputs:
    """Data directories, rspecifiers, archives, lists, audio files, and `-` for audio on standard input.

    `prefer_audio` takes a directory's wav.scp before its feats.scp. Raises if no input can be opened;
    otherwise each one that cannot becomes a bad utterance.
    """
    speakers = utt2spk if utt2spk is None or isinstance(utt2spk, dict) else read_utt2spk(os.fspath(utt2spk))
    parts = []
    for name in map(os.fspath, inputs):
        try:
            parts.append(_open_part(name, raw_rate, prefer_audio))
        except InputError as error:
            parts.append(_Part([], name, error=str(error)))
    if parts and all(part.error for part in parts):
        raise InputError(parts[0].error)
    return Inputs(parts, speakers)


def _open_part(name: str, raw_rate: int | None, prefer_audio: bool) -> _Part:
    if name == "-":
        return _Part([Entry("stdin", partial(load_stdin, raw_rate, os.getpid()))], describe(name))
    if is_folder(name):
        return _open_directory(Path(name), raw_rate, prefer_audio)
    specifier = Specifier.parse(name)
    head = head_of(specifier.name) if is_path(specifier.name) else b""
    bare = not Specifier.is_one(name) and not is_archive(head)
    if "scp" in specifier.options or (bare and name.lower().endswith(_LIST_SUFFIXES)):
        entries = listed_entries(specifier.name, raw_rate)
        return _Part(partial(skip_bad, entries) if "p" in specifier.options else entries, name)
    if not bare or name.lower().endswith(_ARCHIVE_SUFFIXES):
        return _Part(partial(read_table, name, read_features_or_wav), name)
    key = corpus.key_of(name)
    return _Part([file_entry(key, name, raw_rate)], name, paths={key: Path(name)} if is_file(name) else {})


def _open_directory(directory: Path, raw_rate: int | None, prefer_audio: bool) -> _Part:
    features, recordings, segments, text = (
        path if (path := directory / name).exists() and not path.is_dir() else None
        for name in ("feats.scp", "wav.scp", "segments", "text")
    )
    entries: list[Entry[Loaded]]
    if recordings and (prefer_audio or not features):
        entries = [*read_recordings(str(recordings), segments)]
        for warps in filter(exists, (directory / "spk2warp", directory / "utt2warp")):
            _log.warning(
                "%s is ignored, as frequencies are not warped here. Give Kaldi's features to keep it.", warps
            )
        if not entries:
            raise InputError(f"{segments or recordings}: the list is empty. Check the step that made it.")
    elif features:
        entries = listed_entries(str(features), raw_rate)
    else:
        return _open_corpus(directory, raw_rate, text)
    speakers = read_speakers(directory)
    if absent := sorted((speakers or {}).keys() - {entry.key for entry in entries}):
        _log.warning(
            "%s: %d utterances have a speaker but no data, such as %s.", directory, len(absent), absent[0]
        )
    # Adaptation depends on the order, which Kaldi fixes by demanding sorted files.
    return _Part(sorted(entries, key=lambda entry: entry.key), str(directory), speakers, text)


def _open_corpus(folder: Path, raw_rate: int | None, text: Path | None) -> _Part:
    if not (files := corpus.find_files(folder)):
        raise InputError(
            f"{folder}: there are no utterances. It needs a feats.scp or a wav.scp, "
            "or else audio or HTK feature files in it or in its subfolders."
        )
    entries = [file_entry(file.key, str(file.path), raw_rate) for file in files]
    speakers = read_speakers(folder) or {file.key: file.speaker for file in files}
    paths = {file.key: file.path for file in reversed(files)}
    return _Part(entries, str(folder), speakers, text, paths=paths)
