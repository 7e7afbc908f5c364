"""A batch's features, for those who want them and not the words: raw, ready for the model, or adapted."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from online_mllr._arrays import Floats
from online_mllr.errors import InputError, OptionError
from online_mllr.formats.audio import Audio
from online_mllr.formats.files import is_file, read_bytes, write_bytes
from online_mllr.formats.inputs import Inputs, Utterance
from online_mllr.formats.kaldi.tables import Specifier, TableWriter
from online_mllr.frontend.pipeline import FrontEnd
from online_mllr.models.model import Model
from online_mllr.parallel.sharding import Shard, by_speaker
from online_mllr.recognition.listener import hear, load_frames
from online_mllr.recognition.session import Session
from online_mllr.speaker.normaliser import Normaliser
from online_mllr.speaker.profile import Profile, profile_path
from online_mllr.speaker.speaker import Speaker

Extracted = tuple[Utterance, Floats | InputError]


def extract(source: Model | FrontEnd, inputs: Inputs, cmvn: str | None = None) -> Iterator[Extracted]:
    """Each input's frames as they are or, given a model and a `cmvn` mode, ready for it; or why there are none."""
    if isinstance(source, FrontEnd) or cmvn is None:
        yield from (_frames(source, utterance) for utterance in inputs)
        return
    for _, utterances in by_speaker(inputs, Shard()):
        yield from ready_features(
            source, (utterance for _, utterance in utterances), Normaliser(source, cmvn)
        )


def ready_features(
    model: Model, utterances: Iterable[Utterance], normaliser: Normaliser
) -> Iterator[Extracted]:
    """One speaker's features (T, D), ready for the model."""
    loaded: Iterable[Extracted] = (_frames(model, utterance) for utterance in utterances)
    if normaliser.mode == "speaker":
        loaded = list(loaded)
        normaliser.measure(frames for _, frames in loaded if not isinstance(frames, InputError))
    for utterance, frames in loaded:
        yield utterance, frames if isinstance(frames, InputError) else normaliser.process(frames)


def adapted_features(
    model: Model, inputs: Inputs, options: Mapping[str, Any], profiles: Path | None = None
) -> Iterator[Extracted]:
    """Each input as soon as it has come, under the fMLLR transform of its speaker's speech up to its own end.

    Speakers may take turns. A profile in the folder `profiles` is resumed, and saved when its speaker is done.
    """
    keywords = {**options, "method": "fmllr", "adapt": "incremental"}

    def session_from(profile: Profile | None) -> Session:
        return Session(Speaker(model, profile, None, keywords, unheard=["speaker"]))

    if session_from(None).speaker.normaliser.mode == "speaker":
        raise OptionError(
            "--cmvn=speaker needs all of a speaker's speech first. "
            "Put apply-cmvn and add-deltas before this filter, or leave it out."
        )
    sessions: dict[str, Session] = {}
    to_come = Counter(inputs.speaker_sizes or {})

    def begin(name: str) -> Session:
        path = profiles and profile_path(profiles, name)
        return session_from(Profile.load(path) if path and path.exists() else None)

    def finish(name: str) -> None:
        speaker = sessions.pop(name).speaker
        if profiles is not None:
            speaker.profile.save(profile_path(profiles, name))

    for utterance in inputs:
        name = utterance.speaker
        try:
            frames = load_frames(model, utterance)
            session = sessions[name] = sessions.get(name) or begin(name)
            decoded = session.end(frames)
        except InputError as error:
            yield utterance, error
        else:
            yield utterance, decoded.voice.adapted.transform(decoded.features)
        to_come[name] -= 1
        if to_come[name] == 0 and name in sessions:
            finish(name)
    for name in list(sessions):
        finish(name)


@contextmanager
def open_output(name: str, text: Path | None) -> Iterator[Callable[[Utterance, Floats], None]]:
    """A wspecifier, or a folder that becomes a data directory, with a copy of the transcripts `text`."""
    folder = None if Specifier.is_one(name) or name == "-" or name.endswith(".ark") else Path(name).absolute()
    if folder is not None and "," in str(folder):
        raise InputError(
            f"{folder}: Kaldi cannot name an archive whose path has a comma. Choose another folder."
        )
    if folder is not None and is_file(folder):
        raise InputError(
            f"{name} is a file, where a folder is needed. To replace it with an archive, give ark:{name}."
        )
    speakers = []
    with TableWriter(
        name if folder is None else f"ark,scp:{folder / 'feats.ark'},{folder / 'feats.scp'}"
    ) as table:

        def write(utterance: Utterance, frames: Floats) -> None:
            table.write(utterance.key, frames)
            speakers.append(f"{utterance.key} {utterance.speaker}\n")

        yield write
    if folder is not None and not (folder / "wav.scp").exists():  # a data directory keeps its own lists
        write_bytes(folder / "utt2spk", "".join(speakers).encode())
        if text is not None:
            write_bytes(folder / "text", read_bytes(text))


def _frames(source: Model | FrontEnd, utterance: Utterance) -> Extracted:
    try:
        if isinstance(source, Model):
            return utterance, load_frames(source, utterance)
        loaded = utterance.load()
        if isinstance(loaded, Audio):
            return utterance, next(hear(source, loaded, None, utterance.key)).frames
        return utterance, loaded
    except InputError as error:
        return utterance, error
