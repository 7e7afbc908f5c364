"""A folder of recordings or of HTK's feature files, in which each subfolder is a speaker."""

import logging
import os
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from online_mllr.errors import InputError
from online_mllr.formats import audio
from online_mllr.formats.audio_kinds import HEAD_BYTES, has_signature
from online_mllr.formats.files import is_file, open_input
from online_mllr.formats.htk.features import is_feature_file
from online_mllr.formats.text import composed

ONLY_SPEAKER = "speaker"
_MACOS_NOTES = "._"  # before the name of the file that they are about
_FEATURE_SUFFIXES = (".mfc", ".mfcc", ".plp", ".fbk", ".fbank", ".htk")

_log = logging.getLogger(__name__)


class CorpusFile(NamedTuple):
    key: str
    speaker: str
    path: Path


def find_files(folder: Path) -> list[CorpusFile]:
    """The utterances below `folder`, speaker by speaker. Features that were made from its recordings are left out."""
    paths = list(walk(folder))
    sounds = {path for path in paths if _looks_like_sound(path)}
    heard = {path.stem for path in sounds}
    features = {path for path in paths if path.stem not in heard and _looks_like_features(path)}
    return name_files(folder, sounds | features)


def name_files(folder: Path, paths: Iterable[Path]) -> list[CorpusFile]:
    """A key is a file's stem, or SPEAKER-STEM where several speakers have that stem."""
    files = [
        CorpusFile(key_of(path.name), _field("-".join(path.relative_to(folder).parts[:-1])), path)
        for path in paths
    ]
    users = Counter(key for key, _ in {file[:2] for file in files})
    named = (
        CorpusFile(f"{speaker}-{key}" if speaker and users[key] > 1 else key, speaker or ONLY_SPEAKER, path)
        for key, speaker, path in files
    )
    return sorted(named, key=lambda file: (file.speaker, file.key, file.path))


def key_of(path: str) -> str:
    """A key from a file's name, with either kind of slash."""
    return _field(Path(path.strip('"').replace("\\", "/")).stem) or "_"


def beside(path: Path, suffixes: Sequence[str]) -> Path | None:
    """The file of the same stem with the first of these suffixes that there is, as given or all in one case."""
    names = (
        stem + form
        for stem in (path.stem, path.name)
        for each in suffixes
        for form in (each, each.lower(), each.upper())
    )
    return next(filter(is_file, map(path.with_name, names)), None)


def walk(folder: Path) -> Iterator[Path]:
    """Every file below `folder` that is not hidden. Links are followed, but no folder is entered twice."""

    def report(error: OSError) -> None:
        _log.warning("%s is left out, as it cannot be read (%s).", error.filename, error.strerror)

    seen = set()
    for parent, folders, names in os.walk(folder, onerror=report, followlinks=True):
        if (real := os.path.realpath(parent)) in seen:
            folders.clear()
            continue
        seen.add(real)
        folders[:] = sorted(name for name in folders if not name.startswith(".") and name != "__MACOSX")
        for name in sorted(names):
            if not name.startswith("."):
                yield Path(parent, name)
            elif not name.startswith(_MACOS_NOTES) and name.lower().endswith(audio.SUFFIXES):
                _log.warning("%s is left out, as it is hidden. Rename it to use it.", Path(parent, name))


def _field(name: str) -> str:
    """Keys and speakers are printed as fields, so they hold no blanks."""
    return composed("_".join(name.encode(errors="replace").decode().split()))


def _looks_like_sound(path: Path) -> bool:
    if path.name.lower().removesuffix(".gz").endswith(audio.SUFFIXES):
        return True
    if is_file(path):
        with suppress(InputError), open_input(path) as stream:
            return has_signature(stream.read(HEAD_BYTES))
    return False


def _looks_like_features(path: Path) -> bool:
    with suppress(InputError):
        return path.suffix.lower() in _FEATURE_SUFFIXES or is_feature_file(path)
    return False
