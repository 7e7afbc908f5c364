"""The demo: one speaker's utterances decoded twice over, without adaptation and with it."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from online_mllr.adapt.transforms import Transforms
from online_mllr.formats.inputs import open_inputs
from online_mllr.formats.text import read_transcripts
from online_mllr.models.loading import BUNDLED
from online_mllr.models.model import Model
from online_mllr.recognition.listener import load_frames
from online_mllr.recognition.session import Session
from online_mllr.speaker.speaker import Speaker
from online_mllr.tasks.score import Errors, count_errors

DEMO = BUNDLED.with_name("demo")


@dataclass(frozen=True, eq=False)
class Compared:
    """One utterance, in lower case. Pairs are without adaptation, then with what earlier utterances taught."""

    said: list[str]
    heard: list[list[str]]
    errors: list[Errors]  # in all the utterances so far
    transforms: Transforms  # once this one is learned too


def compare(model: Model, directory: Path) -> Iterator[Compared]:
    """The `text` of the data `directory` serves only to count the errors."""
    transcripts = read_transcripts(directory / "text")
    sessions = [Session(Speaker(model, None, None, {"adapt": mode})) for mode in ("none", "incremental")]
    errors = [Errors(), Errors()]
    for utterance in open_inputs([str(directory)]):
        frames, said = load_frames(model, utterance), [word.lower() for word in transcripts[utterance.key]]
        heard = [session.end(frames).result.text.lower().split() for session in sessions]
        errors = [
            before + count_errors({"": said}, {"": words})
            for before, words in zip(errors, heard, strict=True)
        ]
        yield Compared(said, heard, errors, sessions[1].speaker.profile.transforms)
