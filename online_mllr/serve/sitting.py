"""One visit to the page. Its messages are private to the page, and may change with it."""

import tempfile
from pathlib import Path

import numpy as np

from online_mllr._arrays import Floats
from online_mllr.errors import InputError
from online_mllr.formats.files import read_bytes
from online_mllr.frontend.samples import FULL_SCALE, SampleStream
from online_mllr.live.prompting import words_of
from online_mllr.recognition.results import Result
from online_mllr.serve.limits import Refusal
from online_mllr.serve.protocol import Config, Json, parse
from online_mllr.serve.service import Service
from online_mllr.serve.transcript import KEPT_LINES, Transcript
from online_mllr.speaker.profile import Profile

_HELD_SECONDS = 25  # more than the endpointer's longest utterance
_LAST_WINDOW = 0.02  # seconds by which the last frame's window outlasts a result
_MOST_LISTED = 200  # words or speakers


class Sitting:
    """Each message gets one reply, which holds whatever has changed. The first must be `open`."""

    is_over = False

    def __init__(self, service: Service, idle_seconds: float) -> None:
        self._service, self._idle_seconds = service, idle_seconds
        self._rate = service.model.audio_frontend().sample_rate
        self._loan = service.speakers.lend(None)
        self._is_open = self._is_comparing = False
        self._samples = SampleStream(self._rate, self._rate)
        self._held: Floats = np.empty(0, np.float32)  # the latest sound that is in no line, in ±1
        self._heard = 0  # samples, up to the end of that

    def answer(self, message: str | bytes) -> Json | bytes:
        match message if isinstance(message, bytes) else parse(message):
            case {"open": config} if not self._is_open:
                return self._open(Config().updated(config).speaker)
            case _ if not self._is_open:
                pass
            case bytes(sound):
                return self._hear(self._samples.accept(sound))
            case {"record": config}:
                self._samples = SampleStream(Config().updated(config).sample_rate, self._rate)
                return {"clock": self._heard / self._rate}
            case {"stop": _}:
                return self._hear(self._samples.accept(b"", last=True), last=True)
            case {"compare": bool(wanted)}:
                self._is_comparing = wanted
                return self._comparisons()
            case {"correct": int(number), "text": str(text)}:
                return self._correct(number, words_of(text, self._service.aligner))
            case {"afresh": _}:
                self._begin(None)
                self._loan.changed(self._recognizer.profile)
                return self._progress()
            case {"download": _}:
                return _as_bytes(self._recognizer.profile)
            case {"wait": _}:
                self._loan.save_if_due()
                return {}
        raise Refusal("The page sent a message that this server does not know. Load the page again.")

    def close(self) -> None:
        try:
            if self._is_open and self._loan.is_kept and self._recognizer.finish():
                self._loan.changed(self._recognizer.profile)
        finally:
            self._loan.close()

    def _open(self, speaker: str | None) -> Json:
        model, speakers = self._service.model, self._service.speakers
        self._loan = speakers.lend(speaker)
        self._begin(self._loan.stored())
        self._is_open = True
        tree = self._recognizer.profile.transforms.tree
        words = model.word_search().used_words.tolist()
        return self._progress() | {
            "rate": self._rate,
            "idle": self._idle_seconds,
            "kept": KEPT_LINES,
            "speakers": speakers.names()[:_MOST_LISTED] if speakers.folder else None,
            "vocabulary": sorted(model.words[word] for word in words)
            if len(words) <= _MOST_LISTED
            else len(words),
            "tree": {
                "parents": tree.parents.tolist(),
                "names": tree.names,
                "silent": (tree.sum_gaussians(~model.acoustic.silent_gaussians) == 0).tolist(),
            },
        }

    def _begin(self, profile: Profile | None) -> None:
        self._held = self._held[:0]
        self._listen(profile)
        self._transcript = Transcript(self._service, self._recognizer.profile)

    def _listen(self, profile: Profile | None) -> None:
        """With a new recogniser, whose clock starts at the held sound."""
        self._recognizer = self._service.recognizer(profile, confidence=True)
        self._origin = self._heard - len(self._held)

    def _hear(self, samples: Floats, last: bool = False) -> Json:
        sound = samples / np.float32(FULL_SCALE)
        self._held = np.concatenate((self._held[-_HELD_SECONDS * self._rate :], sound))
        self._heard += len(sound)
        reply = self._decode(sound, last)
        if last:
            self._held = self._held[:0]
            self._loan.save()
        elif "lines" not in reply:
            self._loan.save_if_due()
        return reply

    def _decode(self, sound: Floats, last: bool = False) -> Json:
        lines, recognizer = list[Json](), self._recognizer
        # Less than a pause at a time, so that each line is seen with the profile that it left.
        for start in range(0, len(sound), step := self._rate // 4):
            lines += map(self._line, recognizer.accept(sound[start : start + step]))
        if last:
            lines += map(self._line, recognizer.finish())
        reply = {"partial": recognizer.partial}
        return reply | {"lines": lines} | self._comparisons() | self._progress() if lines else reply

    def _line(self, result: Result) -> Json:
        offset = self._origin - (self._heard - len(self._held))
        first, last = (max(round(time * self._rate) + offset, 0) for time in (result.start, result.end))
        sound = self._held[first : last + round(_LAST_WINDOW * self._rate)].copy()
        self._held = self._held[last:]
        line = self._transcript.add(result, sound, self._recognizer.profile)
        self._loan.changed(self._recognizer.profile)
        return {
            "number": line.number,
            "middle": self._origin / self._rate + (result.words[0].start + result.words[-1].end) / 2,
            "words": [(word.text, word.confidence) for word in result.words],
            "fit": line.fit,
            "guest": result.guest,
        }

    def _correct(self, number: int, words: list[str]) -> Json:
        try:
            profile = self._transcript.correct(number, words)
        except InputError as error:
            return {"problem": str(error)}
        self._listen(profile)
        self._loan.changed(self._recognizer.profile)
        self._loan.save()
        return {"taught": words} | self._progress() | self._decode(self._held)  # someone may be speaking

    def _comparisons(self) -> Json:
        return {"plain": list(self._transcript.compare())} if self._is_comparing else {}

    def _progress(self) -> Json:
        profile = self._recognizer.profile
        transforms = profile.transforms
        return {
            "progress": {
                "utterances": profile.utterances,
                "seconds": profile.frames * self._service.model.frame_seconds,
                "frames": transforms.occupancies.round().tolist(),
                "inUse": transforms.nodes_in_use.tolist() if transforms.means is not None else [],
                "fmllr": transforms.feature is not None,
            }
        }


def _as_bytes(profile: Profile) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        profile.save(path := Path(folder, "download.profile"))
        return read_bytes(path)
