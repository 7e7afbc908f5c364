"""Recognising and enrolling from frames in memory, for recipes that hear the same speech many times.

The public API takes sound, and a command takes a second to start, so these reach inside the package.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from online_mllr import OnlineMllrError
from online_mllr.formats.inputs import Utterance
from online_mllr.recognition.listener import load_frames
from online_mllr.recognition.session import Session
from online_mllr.speaker.normaliser import Normaliser
from online_mllr.speaker.speaker import Speaker
from online_mllr.tasks.decode import Finished
from online_mllr.tasks.enrol import Enrolment, Transcript, Turn, enrol_speaker
from online_mllr.tasks.features import ready_features


class Token(NamedTuple):
    key: str
    speaker: str
    words: tuple[str, ...]
    features: np.ndarray  # (T, width)


def tokens(model, corpus, cmvn=None):
    """A list for each speaker: raw cepstra or, normalised by the mode `cmvn`, features that are ready."""
    text, found = corpus.text, []
    for own in corpus.by_speaker.values():
        loaded = ((each, load_frames(model, each)) for each in own)
        found.append([])
        for each, frames in ready_features(model, own, Normaliser(model, cmvn)) if cmvn else loaded:
            if isinstance(frames, Exception):
                raise frames
            found[-1].append(Token(each.key, each.speaker, tuple(text[each.key]), frames))
    return found


def cepstra(model, sound):
    """(T, width) of sound at int16 scale and the model's rate."""
    return model.audio_frontend().cepstra.stream().accept(sound.astype(np.float32), True)


def session(model, profile=None, tree=None, **options):
    """What a `Recognizer` feeds: `end(frames)` decodes an utterance, and `speaker` is what it has learned."""
    return Session(Speaker(model, profile, tree, options))


def adapted(model, profile=None):
    """The model as a speaker's profile leaves it, which is what aligners take. It needs no graph."""
    return Speaker(model, profile, None, {}).adapted


def heard(model, tokens, profile=None, **options):
    """The words of one speaker's tokens, by key."""
    listening = session(model, profile, **options)
    return {each.key: listening.end(each.features).result.text.split() for each in tokens}


def enrolled(model, tokens, **options):
    """The profile that `online-mllr adapt` makes of one speaker's tokens."""
    utterances = [
        (Utterance(each.key, "", each.features.copy), partial(Transcript, each.words)) for each in tokens
    ]
    *_, last = enrol_speaker(Enrolment(model, options), Turn("", utterances))
    if not isinstance(last, Finished):
        raise OnlineMllrError(last.error)
    return last.profile
