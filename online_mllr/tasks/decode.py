"""Decoding many speakers' inputs. One that fails is reported, and the rest go on."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from online_mllr.errors import InputError, OnlineMllrError, OptionError, OutputError
from online_mllr.formats.inputs import Inputs, Utterance
from online_mllr.models.model import Model
from online_mllr.models.options import Options
from online_mllr.parallel.local import Executor, LocalExecutor
from online_mllr.parallel.sharding import Shard, by_speaker
from online_mllr.recognition.listener import STREAM_KEY, Stretch, load_utterances
from online_mllr.recognition.relaunch import relaunch
from online_mllr.recognition.results import Alternative, Result, best_in_turn
from online_mllr.recognition.session import Decoded, Session
from online_mllr.speaker.imports import Imported
from online_mllr.speaker.profile import Profile, profile_path
from online_mllr.speaker.speaker import Speaker
from online_mllr.trees.tree import RegressionTree

_SAVE_EVERY = 60  # seconds of a stream


@dataclass(frozen=True)
class Outcome:
    """What became of one input. A long recording has a result for each utterance that it was cut into."""

    key: str
    speaker: str
    results: tuple[Result, ...] = ()
    error: str | None = None
    gains: tuple[float, ...] = ()  # of the speaker's transforms after each result; see `Transforms`

    @property
    def words(self) -> list[str]:
        return [word.text for result in self.results for word in result.words]

    def alternatives(self, count: int) -> list[Alternative]:
        return best_in_turn(self.results, count)


@dataclass(frozen=True)
class Finished:
    """A speaker whose inputs have all been decoded or, since a stream may never end, another minute of it."""

    speaker: str
    profile: Profile


@dataclass(frozen=True, eq=False)
class Batch:
    """`options` are those of `Recognizer`. A speaker's profile in the folder `profiles` is resumed and updated.

    Given `transforms` make the first pass of static mode, or with no adaptation the only one.
    """

    model: Model
    options: Mapping[str, Any] = field(default_factory=dict)
    tree: RegressionTree | None = None
    profiles: Path | None = None
    transforms: Imported | None = None
    keep_pauses: bool = False  # so that an alignment or a lattice has all of an utterance's frames

    def run(
        self, inputs: Inputs, executor: Executor | None = None, shard: Shard | None = None
    ) -> Iterator[Outcome | Finished]:
        """Outcomes in the order of the inputs, and each speaker's profile when it is complete."""
        Session(Speaker(self.model, None, self.tree, self.options))  # bad options stop it before it starts
        turns = (self._turn(name, utterances) for name, utterances in by_speaker(inputs, shard or Shard()))
        early: dict[int, list[Outcome]] = {}
        due = 0
        for event in (executor or LocalExecutor()).run(_decode_speaker, self, turns):
            if isinstance(event, Finished):
                yield from self._save(event)
                continue
            place, outcome = event
            early.setdefault(place, []).append(outcome)
            for ready in sorted(early):  # a stream has many outcomes in one place
                if ready > due:
                    break
                yield from early.pop(ready)
                due = ready + 1

    def decode(self, inputs: Inputs, jobs: int = 1) -> dict[str, list[str]]:
        """Just the words of each input, for experiments. Any failure raises."""
        words = {}
        for event in self.run(inputs, LocalExecutor(jobs)):
            if isinstance(event, Outcome):
                if event.error:
                    raise InputError(event.error)
                words[event.key] = event.words
        return words

    def _turn(self, name: str, utterances: Iterable[tuple[int, Utterance]]) -> "_Turn":
        """Profiles are read and written here alone, so that work which is run twice counts once."""
        if self.profiles is None or not (path := profile_path(self.profiles, name)).exists():
            return _Turn(name, utterances, None)
        try:
            return _Turn(name, utterances, Profile.load(path))
        except InputError as error:
            return _Turn(name, utterances, None, str(error))

    def _save(self, finished: Finished) -> Iterator[Outcome | Finished]:
        if self.profiles is not None and self.options.get("adapt") != "none":
            try:
                finished.profile.save(profile_path(self.profiles, finished.speaker))
            except OutputError as error:
                yield Outcome(finished.speaker, finished.speaker, error=str(error))
        yield finished


@dataclass(frozen=True)
class _Turn:
    speaker: str
    utterances: Iterable[tuple[int, Utterance]]
    profile: Profile | None
    error: str | None = None

    def __reduce__(self) -> tuple[type["_Turn"], tuple[object, ...]]:
        """An archive that is decoded as it arrives must first be read, to be sent elsewhere."""
        return _Turn, (self.speaker, list(self.utterances), self.profile, self.error)


_Loaded = tuple[int, Utterance, Iterable[Stretch | InputError]]


def _decode_speaker(batch: Batch, turn: _Turn) -> Iterator[tuple[int, Outcome] | Finished]:
    try:
        if turn.error:
            raise InputError(turn.error)
        speaker = Speaker(batch.model, turn.profile, batch.tree, batch.options)
        session = Session(speaker)
    except OnlineMllrError as error:  # the profile is left as it is
        for place, utterance in turn.utterances:
            yield place, Outcome(utterance.key, turn.speaker, error=str(error))
        return
    mode = speaker.options.mode
    loaded: Iterable[_Loaded] = (
        (place, each, _load(batch, each, speaker.options)) for place, each in turn.utterances
    )
    if mode.cmvn == "speaker":
        loaded = [(place, utterance, list(stretches)) for place, utterance, stretches in loaded]
        speaker.normaliser.measure(
            s.frames for _, _, stretches in loaded for s in stretches if isinstance(s, Stretch)
        )
    decoded = (
        (place, utterance, _decode(session, stretches, utterance, batch.transforms))
        for place, utterance, stretches in loaded
    )
    if mode.adapt == "static":
        first = [(place, utterance, list(parts)) for place, utterance, parts in decoded]
        last = iter(relaunch(session, [p for _, _, parts in first for p in parts if isinstance(p, Decoded)]))
        decoded = (
            (place, each, (next(last) if isinstance(p, Decoded) else p for p in parts))
            for place, each, parts in first
        )
    heard, saved_at = False, 0.0
    for place, utterance, parts in decoded:
        for outcome in _outcomes(utterance, parts, speaker):
            yield place, outcome
            heard |= bool(outcome.results) or not outcome.error
            if (
                utterance.key == STREAM_KEY
                and outcome.results
                and outcome.results[0].end > saved_at + _SAVE_EVERY
            ):
                saved_at = outcome.results[0].end
                yield Finished(turn.speaker, speaker.profile)
    if heard:
        yield Finished(turn.speaker, speaker.profile)


def _load(batch: Batch, utterance: Utterance, options: Options) -> Iterator[Stretch | InputError]:
    try:
        yield from load_utterances(
            batch.model, utterance, options.mode.pause, batch.keep_pauses, options.results.reject
        )
    except (InputError, OptionError) as error:
        yield InputError(error)


def _decode(
    session: Session, stretches: Iterable[Stretch | InputError], utterance: Utterance, given: Imported | None
) -> Iterator[Decoded | InputError]:
    for stretch in stretches:
        try:
            if given is not None:
                session.speaker.borrow(given.adapted(session.speaker.model, utterance.speaker, utterance.key))
            yield (
                session.end(stretch.frames, stretch.start, stretch.skips, stretch.voiced)
                if isinstance(stretch, Stretch)
                else stretch
            )
        except InputError as error:
            yield error


def _outcomes(
    utterance: Utterance, parts: Iterable[Decoded | InputError], speaker: Speaker
) -> Iterator[Outcome]:
    """One for the input, which keeps the words before any damage; for a stream, one for each utterance too."""
    results, gains, error, reported = [], [], None, 0
    for part in parts:
        gain = speaker.state.transforms.gain
        if isinstance(part, InputError):
            error = str(part)
        elif utterance.key != STREAM_KEY:
            results.append(part.result)
            gains.append(gain)
        elif part.result.words:
            reported += 1
            yield Outcome(f"{STREAM_KEY}-{reported:06d}", utterance.speaker, (part.result,), gains=(gain,))
    if error or not reported:
        yield Outcome(utterance.key, utterance.speaker, tuple(results), error, tuple(gains))
