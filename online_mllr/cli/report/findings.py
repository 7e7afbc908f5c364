"""What a report keeps of a batch's events."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from statistics import fmean
from typing import NamedTuple

from online_mllr.adapt.transforms import Transforms
from online_mllr.recognition.results import Word
from online_mllr.tasks.decode import Finished, Outcome
from online_mllr.tasks.score import Difference, Errors, Transcripts, errors_by_speaker, paired_difference

DETAILED = 8  # speakers whose transforms are kept, so that neither memory nor the page grows with the rest
_DOUBTFUL = 12  # utterances, likewise


class Doubtful(NamedTuple):
    confidence: float  # the mean of its words'
    key: str
    words: tuple[Word, ...]


@dataclass
class Course:
    """How one speaker's inputs went."""

    seconds: list[float] = field(default_factory=list)  # of speech by the end of each
    gains: list[float] = field(default_factory=list)
    nodes_in_use: int = 0


class Findings:
    def __init__(self) -> None:
        self.courses = defaultdict[str, Course](Course)
        self.words: dict[str, list[str]] = {}
        self.speakers: dict[str, str] = {}
        self.failed = 0
        self.doubtful: list[Doubtful] = []  # the least sure first
        self.transforms: dict[str, Transforms] = {}
        """Of the speakers with the largest and the smallest gains, in falling order."""

    def note(self, event: Outcome | Finished) -> None:
        if isinstance(event, Finished):
            self._keep(event.speaker, event.profile.transforms)
            return
        self.failed += bool(event.error)
        if event.results or not event.error:
            course = self.courses[event.speaker]
            for result in event.results or [None]:  # a recording without speech is still a point
                course.seconds.append((result.end - result.start if result else 0) + sum(course.seconds[-1:]))
            course.gains += event.gains or course.gains[-1:] or [0.0]
            self.words[event.key], self.speakers[event.key] = event.words, event.speaker
        for result in event.results:
            if chances := [word.confidence for word in result.words if word.confidence is not None]:
                kept = [*self.doubtful, Doubtful(fmean(chances), event.key, result.words)]
                self.doubtful = sorted(kept, key=lambda each: each.confidence)[:_DOUBTFUL]

    def _keep(self, speaker: str, transforms: Transforms) -> None:
        self.courses[speaker].nodes_in_use = len(transforms.nodes_in_use)
        ranked = sorted({**self.transforms, speaker: transforms}.items(), key=lambda pair: -pair[1].gain)
        if len(ranked) > DETAILED:
            del ranked[DETAILED // 2]
        self.transforms = dict(ranked)


class Comparison:
    """Words without adaptation and with it, for the utterances of `reference`."""

    def __init__(
        self, reference: Transcripts, unadapted: Transcripts, adapted: Transcripts, speakers: dict[str, str]
    ) -> None:
        self.reference, self.unadapted, self.adapted, self.speakers = reference, unadapted, adapted, speakers
        self.errors = self._paired(reference, speakers)
        self.before, self.after = (sum(side, Errors()) for side in zip(*self.errors.values(), strict=True))

    @property
    def difference(self) -> Difference:
        """Resampling speakers, or one speaker's utterances."""
        units = self.speakers if len(self.errors) > 1 else None
        return paired_difference(self.reference, self.unadapted, self.adapted, units)

    def by_utterance(self, speaker: str) -> dict[str, tuple[Errors, Errors]]:
        return self._paired([key for key in self.reference if self.speakers[key] == speaker], {})

    def extremes(self, speaker: str) -> dict[str, int]:
        """The change in errors of the speaker's utterance that was helped most, and of that harmed most."""
        ranked = sorted((b.total - a.total, key) for key, (a, b) in self.by_utterance(speaker).items())
        helped, harmed = [each for each in ranked if each[0] < 0], [each for each in ranked if each[0] > 0]
        return {key: change for change, key in helped[:1] + harmed[-1:]}

    def _paired(self, keys: Iterable[str], owners: dict[str, str]) -> dict[str, tuple[Errors, Errors]]:
        said = {key: self.reference[key] for key in keys}
        before, after = (errors_by_speaker(said, words, owners) for words in (self.unadapted, self.adapted))
        return {name: (before[name], after[name]) for name in before}
