"""All that is known of one speaker."""

from dataclasses import dataclass, field

from online_mllr._arrays import Floats
from online_mllr.acoustic.posteriors import Posteriors
from online_mllr.adapt.options import AdaptOptions
from online_mllr.adapt.statistics import Statistics
from online_mllr.adapt.transforms import Transforms
from online_mllr.speaker.habits import Habits


@dataclass(eq=False)
class SpeakerState:
    fingerprint: str  # of the model
    options: AdaptOptions
    folds: list[Statistics]  # one, unless classes are cross-validated
    transforms: Transforms
    cmvn: Floats | None = None  # (2, raw width + 1)
    utterances: int = 0
    opening: list[tuple[Floats, Posteriors]] = field(default_factory=list)  # the first frames, and their pdfs
    normalisation: str | None = None  # the --cmvn of its raw frames, if that is known
    misfits: tuple[float, float, float] | None = None  # for `guard`: a count, the usual, the latest
    gains: tuple[float, float] | None = None  # for `voices`: how many were seen, and the usual
    habits: Habits = field(default_factory=Habits)
