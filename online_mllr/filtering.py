"""Adaptation as a filter: features go in, and come out moved toward the model."""

from collections import Counter
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from online_mllr.errors import InputError, OptionError
from online_mllr.extraction import Extracted
from online_mllr.formats.inputs import Inputs
from online_mllr.listening import load_frames
from online_mllr.model import Model
from online_mllr.profile import Profile
from online_mllr.session import Session
from online_mllr.sharding import profile_path
from online_mllr.speaker import Speaker


def adapted_features(
    model: Model, inputs: Inputs, options: Mapping[str, Any], profiles: Path | None = None
) -> Iterator[Extracted]:
    """Each input as soon as it has come, under the fMLLR transform of its speaker's speech up to its own end.

    Speakers may take turns. A profile in the folder `profiles` is resumed, and saved when its speaker is done.
    """
    keywords = {**options, "method": "fmllr", "adapt": "incremental"}
    if Session(Speaker(model, None, None, keywords)).normaliser.mode == "speaker":
        raise OptionError(
            "--cmvn=speaker needs all of a speaker's speech first. "
            "Put apply-cmvn and add-deltas before this filter, or leave it out."
        )
    sessions: dict[str, Session] = {}
    to_come = Counter(inputs.speaker_sizes or {})

    def begin(name: str) -> Session:
        path = profiles and profile_path(profiles, name)
        return Session(Speaker(model, Profile.load(path) if path and path.exists() else None, None, keywords))

    def finish(name: str) -> None:
        speaker = sessions.pop(name).speaker
        if profiles is not None:
            speaker.profile.save(profile_path(profiles, name))

    for utterance in inputs:
        name = utterance.speaker
        try:
            frames = load_frames(model, utterance)
            session = sessions[name] = sessions.get(name) or begin(name)
            features = session.end(frames).features
        except InputError as error:
            yield utterance, error
        else:
            yield utterance, session.speaker.adapted.transform(features)
        to_come[name] -= 1
        if to_come[name] == 0 and name in sessions:
            finish(name)
    for name in list(sessions):
        finish(name)
