"""Aligning a corpus, speaker by speaker, and gathering the utterances into their recordings."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import PurePath
from typing import Any, NamedTuple

from online_mllr._arrays import Floats
from online_mllr.errors import InputError
from online_mllr.formats.audio import Audio
from online_mllr.formats.corpus import key_of
from online_mllr.formats.spoken import Spoken
from online_mllr.formats.textgrid import Interval
from online_mllr.formats.tiers import Annotation, Tiers
from online_mllr.models.model import Model
from online_mllr.parallel.local import Executor, LocalExecutor
from online_mllr.recognition.alignment import Alignment, Reading, Words
from online_mllr.recognition.listener import load_frames
from online_mllr.recognition.passages import Passage, passages
from online_mllr.recognition.placing import Placement
from online_mllr.recognition.results import Result

_EDGE = 0.03  # seconds: the last frame's window reaches beyond its shift, so no word can end later


class Aligned(NamedTuple):
    """What became of an utterance."""

    place: int  # in the corpus
    error: str | None = None
    result: Result | None = None
    passages: Sequence[Passage] = ()
    unknown: Sequence[str] = ()
    seconds: float = 0.0  # that its recording lasts, at least


class Recording(NamedTuple):
    """One whose utterances are all done, and not all in vain."""

    name: PurePath
    annotation: Annotation
    aligned: list[Aligned]


@dataclass(frozen=True, eq=False)
class CorpusAlignment:
    model: Model
    words: Words
    options: Mapping[str, Any] = field(default_factory=dict)

    def run(
        self, corpus: Sequence[Spoken], executor: Executor | None = None
    ) -> Iterator[float | Aligned | Recording]:
        """A number is progress: the share of an utterance that has just been done."""
        Alignment(self.model, self.words, self.options)  # bad options stop the run before any work
        speakers: dict[str, list[tuple[int, Spoken]]] = {}
        for index, each in enumerate(corpus):
            speakers.setdefault(each.utterance.speaker, []).append((index, each))
        sizes, done = Counter(each.recording for each in corpus), dict[PurePath, list[Aligned]]()
        for event in (executor or LocalExecutor()).run(align_speaker, self, speakers.values()):
            yield event
            if isinstance(event, Aligned):
                name = corpus[event.place].recording
                done.setdefault(name, []).append(event)
                if len(done[name]) == sizes[name] and (
                    good := [each for each in done.pop(name) if each.result]
                ):
                    yield Recording(name, _annotation(name, corpus, good), good)


def align_speaker(job: CorpusAlignment, own: Sequence[tuple[int, Spoken]]) -> Iterator[float | Aligned]:
    alignment, readings = (
        Alignment(job.model, job.words, job.options),
        list[tuple[int, Spoken, Reading, float]](),
    )
    for index, spoken in own:
        try:
            frames, seconds = _load(job.model, spoken)
            readings.append((index, spoken, alignment.reading(frames, spoken.text), seconds))
        except InputError as error:
            yield from (1.0, _failure(index, spoken, error))
    alignment.learn([reading for _, _, reading, _ in readings])
    for index, spoken, reading, seconds in readings:
        parts, tokens = [], reading.tokens
        try:
            for part in alignment.pieces(reading):
                parts.append(part)
                yield len(part[1].alignment) / len(reading.frames)
            found = Placement.joined(parts)
            result = alignment.result(found, tokens, spoken.start)
        except InputError as error:
            yield _failure(index, spoken, error)
            continue
        unknown = [token.spelling for token in tokens if not token.readings]
        fits = passages(found, tokens, spoken.start, job.model.frame_seconds)
        yield Aligned(index, None, result, fits, unknown, max(seconds, result.end))


def _failure(index: int, spoken: Spoken, error: InputError) -> Aligned:
    name = str(spoken.utterance.path or spoken.utterance.key)
    place = f" at {spoken.start:g} s" if spoken.utterance.path and spoken.start else ""
    return Aligned(index, str(error) if name in str(error) else f"{name}{place}: {error}")


def _load(model: Model, spoken: Spoken) -> tuple[Floats, float]:
    """The frames, and the length of the recording in seconds as far as it is known."""
    loaded, samples = spoken.utterance.fetch(), []
    if not isinstance(audio := (utterance := replace(spoken.utterance, fetch=lambda: loaded)).load(), Audio):
        return load_frames(model, utterance), 0.0

    def counted() -> Iterator[Floats]:
        for block in audio.channels():
            samples.append(len(block))
            yield block

    frames = load_frames(model, replace(utterance, fetch=lambda: replace(audio, channels=counted)))
    return frames, audio.whole_seconds or round(spoken.start + sum(samples) / audio.rate, 7)


def _annotation(name: PurePath, corpus: Sequence[Spoken], aligned: Sequence[Aligned]) -> Annotation:
    seconds, results = max(each.seconds for each in aligned), dict[str, list[Result]]()
    for each in sorted(aligned):
        if each.result:
            results.setdefault(corpus[each.place].utterance.speaker, []).append(each.result)
    speakers = {
        speaker: Tiers(*(_tier(own, level, seconds) for level in Tiers._fields))
        for speaker, own in results.items()
    }
    return Annotation(key_of(f"{name.name}.wav"), seconds, speakers)


def _tier(results: Sequence[Result], level: str, seconds: float) -> list[Interval]:
    """Where a speaker's utterances overlap, an interval starts when the one before it has ended."""
    intervals, now = [], 0.0
    for result in sorted(results, key=lambda result: result.start):
        for each in getattr(result, level):
            if each.end > now:
                intervals.append(Interval(max(each.start, now), now := each.end, each.text))
    if intervals and seconds - now < _EDGE:
        intervals[-1] = intervals[-1]._replace(end=seconds)
    return intervals
