"""One sitting at the microphone: any prompts, then free speech, with the profile kept on disk."""

import threading
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from online_mllr.errors import DeviceError, OptionError
from online_mllr.formats.files import exists
from online_mllr.frontend.samples import FULL_SCALE
from online_mllr.live.microphone import Microphone
from online_mllr.live.prompting import Prompt, Prompter, Script, warm_up_aligner
from online_mllr.models.model import Model
from online_mllr.recognition.recognizer import Recognizer, warm_up
from online_mllr.recognition.results import Result
from online_mllr.speaker.profile import Profile
from online_mllr.speaker.speaker import UNHEARD_IN_STREAMS, Speaker
from online_mllr.tasks.discriminate import check_discrimination
from online_mllr.trees.tree import RegressionTree


class View(Protocol):
    def ask(self, prompt: Prompt | None, again: bool) -> None:
        """What to read aloud next, if anything is left."""

    def hear(self, peak: float, partial: str, profile: Profile) -> None:
        """The state after more sound, whose `peak` is between 0 and 1."""

    def write(self, result: Result) -> None:
        """An utterance's final words."""


class Dictation:
    """Does all that is slow, or that the user may have got wrong, before any device is open."""

    def __init__(
        self,
        model: Model,
        path: Path | None,
        tree: RegressionTree | None,
        options: Mapping[str, Any],
        script: Script | None = None,
    ) -> None:
        self._path, self._tree, self._options, self._script = path, tree, options, script
        stored = Profile.load(path) if path is not None and exists(path) else None
        self._speaker = Speaker(model, stored, tree, options, UNHEARD_IN_STREAMS)
        self.profile = self._speaker.profile
        spare = self._recognizer(None)
        if self._speaker.options.mode.adapt == "static":
            raise OptionError(
                "--adapt=static needs the whole recording. Record it, and use `online-mllr decode`."
            )
        if script is None:
            self._speaker.refuse_supervised()
        else:
            check_discrimination(self._speaker, has_words=True)
        warm_up(spare)
        if script is not None:
            warm_up_aligner(script, Speaker(model, stored, tree, options, UNHEARD_IN_STREAMS))

    def run(self, microphone: Microphone, view: View, stop: threading.Event) -> None:
        """Until `stop` is set or the device fails. Either way the last words are written and learned."""
        if self._path is not None and not exists(self._path):
            self._save()  # so that a wrong path is found before anyone has spoken
        if self._script is not None:
            self._enrol(Prompter(self._speaker, microphone.rate, self._script), microphone, view, stop)
        if not stop.is_set():
            self._transcribe(microphone, view, stop)

    def _enrol(self, prompter: Prompter, microphone: Microphone, view: View, stop: threading.Event) -> None:
        view.ask(prompter.prompt, again=False)
        while prompter.prompt is not None and not stop.is_set():  # half a prompt is of no use: no flush
            sound = microphone.read()
            for learned in prompter.accept(sound):
                if learned:
                    self._save()
                view.ask(prompter.prompt, again=not learned)
            view.hear(_peak(sound), "", self.profile)

    def _transcribe(self, microphone: Microphone, view: View, stop: threading.Event) -> None:
        recognizer = self._recognizer(microphone.rate)
        self.profile = recognizer.profile
        failure, last = None, False
        while not last:
            last = stop.is_set()  # what is queued by now is still read
            try:
                sound = microphone.read()
            except DeviceError as error:
                failure, last, sound = error, True, np.empty(0, np.int16)
            results = recognizer.accept(sound) + (recognizer.finish() if last else [])
            try:
                for result in results:
                    view.write(result)
            finally:  # the reader of the words may have gone
                if results or last:
                    self._save()
            view.hear(_peak(sound), recognizer.partial, self.profile)
        if failure is not None:
            raise failure

    def _recognizer(self, rate: int | None) -> Recognizer:
        return Recognizer(self._speaker.model, rate, profile=self.profile, tree=self._tree, **self._options)

    def _save(self) -> None:
        if self._path is not None:
            self.profile.save(self._path)


def _peak(sound: np.ndarray) -> float:
    return max(int(sound.max(initial=0)), -int(sound.min(initial=0))) / FULL_SCALE
