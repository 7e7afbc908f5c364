"""Data directories as transcribed cepstra."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from online_mllr.errors import InputError
from online_mllr.formats.conf import fill, read_conf
from online_mllr.formats.inputs import Inputs, open_inputs
from online_mllr.frontend.mfcc import MfccOptions
from online_mllr.frontend.pipeline import FrontEnd
from online_mllr.frontend.psf import PsfOptions
from online_mllr.tasks.features import extract
from online_mllr.train.corpus import Transcribed

_log = logging.getLogger(__name__)


def cepstra_options(
    frontend: str, conf: Path | None, directories: Sequence[Path]
) -> MfccOptions | PsfOptions:
    """A file changes the front end's own defaults. Without one, Kaldi's are as in its recipes: C0, not energy."""
    if frontend == "psf":
        return fill(PsfOptions(), read_conf(conf) if conf else {})
    if conf:
        return fill(MfccOptions(), read_conf(conf))
    if ready := next((directory for directory in directories if (directory / "feats.scp").exists()), None):
        _log.warning(
            "%s: assuming that its features are Kaldi's MFCCs at 16 kHz with --use-energy=false. "
            "If not, name their options with --mfcc-config, or the model will mishear audio.",
            ready,
        )
    return MfccOptions(use_energy=False)


def open_directories(directories: Sequence[Path], prefer_audio: bool = False) -> list[Inputs]:
    opened = [open_inputs([str(directory)], prefer_audio=prefer_audio) for directory in directories]
    for directory, inputs in zip(directories, opened, strict=True):
        if inputs.transcripts() is None:
            raise InputError(
                f"{directory} has no `text` file. Write a line of `UTTERANCE WORD...` there for each utterance, "
                "or put a .lab or .txt file beside each recording."
            )
    return opened


def read_speech(directories: Sequence[Inputs], frontend: FrontEnd) -> Iterator[Transcribed | InputError]:
    """Each utterance, or why it cannot be used. Speakers of different directories stay apart."""
    for number, inputs in enumerate(directories):
        for each in _read_directory(inputs, frontend):
            yield each if isinstance(each, InputError) else replace(each, speaker=f"{number} {each.speaker}")


def read_all(directories: Sequence[Inputs], frontend: FrontEnd) -> list[Transcribed]:
    """For experiments, in which any failure raises."""
    speech = []
    for each in read_speech(directories, frontend):
        if isinstance(each, InputError):
            raise each
        speech.append(each)
    return speech


def _read_directory(inputs: Inputs, frontend: FrontEnd) -> Iterator[Transcribed | InputError]:
    transcripts = inputs.transcripts()
    assert transcripts is not None
    for utterance, frames in extract(frontend, inputs):
        if isinstance(frames, InputError):
            yield frames
        elif (words := transcripts.get(utterance.key)) is None:
            yield InputError(f"{utterance.key} has no transcript: {transcripts.missing(utterance.key)}")
        elif len(frames) and frames.shape[1] != frontend.raw_dim:
            yield InputError(
                f"{utterance.key}: features have {frames.shape[1]} columns, but the front end makes "
                f"{frontend.raw_dim}. Give raw cepstra, and name the options that made them with --mfcc-config."
            )
        else:
            yield Transcribed(utterance.key, utterance.speaker, tuple(words), frames)
