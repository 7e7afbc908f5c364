"""The folder of profiles, which lends each speaker to one connection at a time."""

import logging
import tempfile
import threading
import time
import unicodedata
from pathlib import Path

from online_mllr.errors import InputError, OutputError
from online_mllr.formats.files import exists, folded, write_error
from online_mllr.models.model import Model
from online_mllr.serve.limits import Close, Refusal
from online_mllr.speaker.profile import Profile, profile_path, profile_speaker, state_of

_log = logging.getLogger(__name__)

_HANDOVER = 2.0  # seconds that a client who reconnects waits for its last connection to be saved
_SAVE_EVERY = 10.0  # seconds; a profile has megabytes


class Speakers:
    def __init__(self, model: Model, folder: Path | None) -> None:
        self.folder, self._model = folder, model
        self.unsaved = 0  # how many connections ended with a profile that could not be written
        self._lent: set[str] = set()
        self._returned = threading.Condition()
        if folder is not None:
            try:  # so that a wrong path is found before anyone has spoken
                folder.mkdir(parents=True, exist_ok=True)
                tempfile.TemporaryFile(dir=folder).close()
            except OSError as error:
                raise write_error(folder, error) from None

    def names(self) -> list[str]:
        return sorted(map(profile_speaker, self.folder.glob("*.profile"))) if self.folder else []

    def lend(self, name: str | None) -> "Loan":
        """With no `name`, a speaker who is new and will not be kept."""
        if name is None:
            return Loan(self)
        if self.folder is None:
            raise Refusal(
                'This server keeps no profiles. Leave "speaker" out, or start it with --profiles DIR.'
            )
        with self._returned:
            if not self._returned.wait_for(lambda: folded(name) not in self._lent, _HANDOVER):
                raise Refusal(
                    "Another connection has this speaker. Close it, or use another name.", Close.BUSY
                )
            self._lent.add(folded(name))
        return Loan(self, name, profile_path(self.folder, unicodedata.normalize("NFC", name)))

    def take_back(self, name: str) -> None:
        with self._returned:
            self._lent.remove(folded(name))
            self._returned.notify_all()

    def load(self, path: Path) -> Profile:
        try:
            state_of(profile := Profile.load(path), self._model)
        except InputError as error:
            _log.warning("%s", error)
            raise Refusal(
                "This speaker's profile is damaged, or is another model's. Use another name."
            ) from None
        return profile


class Loan:
    """One connection's hold on a speaker's file. It must be closed."""

    def __init__(self, speakers: Speakers, name: str = "", path: Path | None = None) -> None:
        self._speakers, self._name, self._path = speakers, name, path
        self._unsaved: Profile | None = None
        self._due = 0.0

    @property
    def is_kept(self) -> bool:
        return self._path is not None

    def stored(self) -> Profile | None:
        return self._speakers.load(self._path) if self._path and exists(self._path) else None

    def changed(self, profile: Profile) -> None:
        self._unsaved = profile

    def save_if_due(self) -> None:
        if time.monotonic() >= self._due:
            self.save()

    def save(self) -> None:
        if self._path is None or self._unsaved is None:
            return
        try:
            self._unsaved.save(self._path)
        except OutputError as error:
            _log.warning("%s", error)
            raise Refusal(
                "The server cannot save this speaker's profile. See its log.", Close.FAULT
            ) from None
        self._unsaved, self._due = None, time.monotonic() + _SAVE_EVERY

    def close(self) -> None:
        try:
            self.save()
        finally:
            if self._path is not None:
                self._speakers.unsaved += self._unsaved is not None
                self._speakers.take_back(self._name)
            self._path = self._unsaved = None
