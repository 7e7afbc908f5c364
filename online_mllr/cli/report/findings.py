"""What a report keeps of a batch's events."""

from collections import defaultdict
from dataclasses import dataclass, field

from online_mllr.adapt.transforms import Transforms
from online_mllr.batch import Finished, Outcome
from online_mllr.evaluation import Difference, Errors, Transcripts, errors_by_speaker, paired_difference

DETAILED = (
    8  # speakers whose transforms are kept, so that neither the memory nor the page grows with the rest
)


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
        self.transforms: dict[str, Transforms] = {}
        """Of the speakers with the largest and the smallest gains, in falling order."""

    def note(self, event: Outcome | Finished) -> None:
        if isinstance(event, Finished):
            self._keep(event.speaker, event.profile.transforms)
            return
        self.failed += bool(event.error)
        if event.results or not event.error:
            course, seconds = self.courses[event.speaker], sum(r.end - r.start for r in event.results)
            course.seconds.append(seconds + sum(course.seconds[-1:]))
            course.gains.append(event.gain)
            self.words[event.key], self.speakers[event.key] = event.words, event.speaker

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
        before, after = (errors_by_speaker(reference, words, speakers) for words in (unadapted, adapted))
        self.errors = {name: (before[name], after[name]) for name in before}
        self.before, self.after = sum(before.values(), Errors()), sum(after.values(), Errors())

    @property
    def difference(self) -> Difference:
        """Resampling speakers, or one speaker's utterances."""
        units = self.speakers if len(self.errors) > 1 else None
        return paired_difference(self.reference, self.unadapted, self.adapted, units)

    def extremes(self, speaker: str) -> dict[str, int]:
        """The change in errors of the speaker's utterance that was helped most, and of that harmed most."""
        own = {key: words for key, words in self.reference.items() if self.speakers[key] == speaker}
        before, after = (errors_by_speaker(own, words, {}) for words in (self.unadapted, self.adapted))
        ranked = sorted((after[key].total - before[key].total, key) for key in own)
        ends = zip((-1, 1), (ranked[0], ranked[-1]), strict=True) if ranked else ()
        return {key: change for sign, (change, key) in ends if sign * change > 0}
