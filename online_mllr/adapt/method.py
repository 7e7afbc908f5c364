"""What a method of adaptation is. Each is a subclass, named METHOD in its module of `methods`."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, ClassVar, NamedTuple

from online_mllr._arrays import Bools, Floats
from online_mllr.acoustic.mixtures import Mixtures
from online_mllr.acoustic.posteriors import Posteriors
from online_mllr.adapt.options import AdaptOptions
from online_mllr.adapt.statistics import Statistics
from online_mllr.adapt.transforms import Transforms
from online_mllr.errors import InputError
from online_mllr.search.rivals import Token

if TYPE_CHECKING:
    from online_mllr.adapt.estimator import Estimator

Shapes = dict[str, tuple[int, ...]]


class Speech(NamedTuple):
    """An utterance to be counted."""

    features: Floats  # (T, D) before any transform
    gaussians: Posteriors
    counts: Floats  # (G,) its own Σ γ
    weigh_silence: bool


class Evidence(NamedTuple):
    """What an estimate is made from. `earlier` and `news` are as in `Estimator.estimate`."""

    folds: Sequence[Statistics]
    stats: Statistics  # their total
    chosen: Bools  # (N,) the nodes that have speech enough for a transform
    earlier: Transforms | None
    news: tuple[Floats, Posteriors] | None


class Method:
    """It holds nothing of any speaker. Each step does nothing unless it is overridden."""

    part: ClassVar[str | None] = None  # the field of `Transforms` that it estimates, if any
    by_class: ClassVar[bool] = False  # whether its sums and results belong to the tree's nodes
    tempered: ClassVar[bool] = False  # whether it gains from flattened posteriors, as the estimator asks
    supervised: ClassVar[bool] = False  # whether it must know the words, and has `refine`
    aside: ClassVar[str] = ""  # what it adds, if the transforms serve well without it

    def __init__(self, estimator: "Estimator") -> None:
        self.estimator, self.options, self.tree = estimator, estimator.options, estimator.tree
        self.mixtures = estimator.mixtures

    @staticmethod
    def check(options: AdaptOptions) -> None:
        """Raises if the other options do not go with this method."""

    def shapes(self) -> Shapes:
        """Of its sums in `Statistics.own`, which start from zero, are additive, and are saved in profiles."""
        return {}

    def accumulate(self, stats: Statistics, speech: Speech) -> None:
        """Add to its sums. They refer to the original model."""

    def adopt(self, adopted: Statistics, stats: Statistics, same_tree: bool) -> None:
        """Fill its sums in `adopted` from `stats`, which were gathered under other options."""
        for name, shape in self.shapes().items():
            if name in stats.own and (same_tree or not self.by_class):
                if stats.own[name].shape != shape:
                    raise InputError(f"The profile's {name} do not fit this model. Start a new profile.")
                adopted.own[name] += stats.own[name]

    def estimate(self, transforms: Transforms, evidence: Evidence) -> Transforms:
        """The `transforms` of the methods before it, with its own part."""
        return transforms

    def apply(self, mixtures: Mixtures, transforms: Transforms, stats: Statistics) -> Mixtures:
        """The `mixtures` as the methods before it left them, with its own change."""
        return mixtures

    def refine(self, folds: Sequence[Statistics], start: Transforms, tokens: Sequence[Token]) -> bool:
        """Set its sums from utterances whose words are known. Returns whether it has."""
        return False
