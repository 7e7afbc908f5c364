"""Runs the chosen methods in their order: from frames to statistics to transforms to mixtures."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from online_mllr._arrays import Bools, Floats
from online_mllr.acoustic.mixtures import Mixtures
from online_mllr.acoustic.posteriors import Posteriors
from online_mllr.adapt import rows
from online_mllr.adapt.method import Evidence, Method, Speech
from online_mllr.adapt.options import AdaptOptions
from online_mllr.adapt.refinement import may_have_transform, refines
from online_mllr.adapt.regression import Regression
from online_mllr.adapt.statistics import Statistics, add_by_gaussian, total
from online_mllr.adapt.transforms import Transforms
from online_mllr.errors import OptionError
from online_mllr.trees.classes import down_to_level, nearest_chosen
from online_mllr.trees.tree import RegressionTree


class Estimator:
    """It holds nothing of any speaker.

    `silent` (G,) marks the Gaussians of silence. `copies` is 1 plus the order of the features' deltas, if known.
    With `single`, products are worked out in single precision, if there is a prior to keep the systems sound.
    """

    def __init__(
        self,
        mixtures: Mixtures,
        silent: Bools,
        tree: RegressionTree,
        options: AdaptOptions,
        copies: int = 1,
        single: bool = False,
    ) -> None:
        self.mixtures, self.silent, self.tree, self.options = mixtures, silent, tree, options
        # Whether statistics may depart from plain maximum likelihood, which the papers' methods keep to.
        self.tempered = options.node_prior > 0 and all(kind.tempered for kind in self._kinds().values())
        self.copies = copies
        self.working = mixtures.in_single_precision() if single and self.tempered else mixtures
        extra = mixtures.long_means.shape[1] - mixtures.dim
        if extra and refines(tree, options):
            raise OptionError(
                "XMLLR's long means take neither fuzzy classes nor predictors. Use a plain tree."
            )
        columns = rows.free_columns(options.mllr_type, mixtures.dim, options.blocks or 1, extra)
        self.regression = Regression(self.working, tree, columns)
        self.methods = {name: kind(self) for name, kind in self._kinds().items()}

    def empty(self) -> Statistics:
        own: dict[str, Floats] = {
            name: np.zeros(shape) for each in self.methods.values() for name, shape in each.shapes().items()
        }
        return Statistics(np.zeros(self.mixtures.num_gaussians), np.zeros(self.mixtures.means.shape), own)

    def adopt(self, stats: Statistics, same_tree: bool) -> Statistics:
        """A copy of statistics that were gathered under other options, in the form that these need."""
        adopted = Statistics(stats.counts.copy(), stats.sums.copy(), self.empty().own)
        for method in self.methods.values():
            method.adopt(adopted, stats, same_tree)
        return adopted

    def accumulate(
        self, stats: Statistics, features: Floats, posteriors: Posteriors, weigh_silence: bool = True
    ) -> None:
        """Add untransformed features (T, D), with the posteriors of their Gaussians, to `stats`."""
        counts = np.bincount(posteriors.ids, posteriors.weights, len(stats.counts)).astype(float)
        stats.counts += counts
        add_by_gaussian(stats.sums, features, posteriors)
        for method in self.methods.values():
            method.accumulate(stats, Speech(features, posteriors, counts, weigh_silence))

    def estimate(
        self,
        folds: Sequence[Statistics],
        earlier: Transforms | None = None,
        news: tuple[Floats, Posteriors] | None = None,
    ) -> Transforms:
        """From the sum of `folds`, which only cross-validation tells apart.

        The `earlier` transforms, from nearly the same statistics, spare most of fMLLR's iterations. `news` is all
        that was accumulated since those. Given it, fMLLR stays, and MLLR visits only the Gaussians that it reached.
        """
        stats = total(folds)
        occupancies = self.tree.sum_gaussians(stats.counts)
        chosen = self._chosen(occupancies) & any(method.by_class for method in self.methods.values())
        transforms = Transforms(self.tree, occupancies, nearest_chosen(self.tree, chosen))
        evidence = Evidence(
            folds, stats, chosen, earlier, news if _follows(earlier, news, occupancies[0]) else None
        )
        for method in self.methods.values():
            transforms = method.estimate(transforms, evidence)
        return transforms.untied() if refines(self.tree, self.options) else transforms

    def adapted(self, transforms: Transforms, folds: Sequence[Statistics]) -> Mixtures:
        """The mixtures that score features once `transforms.feature` has moved them."""
        mixtures, stats = self.mixtures, total(folds)
        for method in self.methods.values():
            mixtures = method.apply(mixtures, transforms, stats)
        return mixtures

    def pdf_counts(self, folds: Sequence[Statistics]) -> Floats:
        """(P,) the frames that each pdf has had."""
        return np.asarray(np.bincount(self.mixtures.pdfs, sum(fold.counts for fold in folds)), float)

    def _kinds(self) -> Mapping[str, type[Method]]:
        """Other Gaussians than diagonal ones need their own forms of some methods."""
        return self.options.methods

    def _chosen(self, occupancies: Floats) -> Bools:
        options = self.options
        least = 1e-6 if options.node_prior else rows.FRAMES_PER_UNKNOWN * len(self.regression.columns)
        chosen = occupancies > (options.threshold if options.classes == "threshold" else least)
        if options.classes in ("fixed", "iterative"):
            chosen &= down_to_level(self.tree, self.silent, options.level, options.silence_apart)
        return chosen & self._eligible

    @cached_property
    def _eligible(self) -> Bools:
        sizes = self.tree.sum_gaussians(np.ones(len(self.silent)))
        return (sizes >= self.options.min_gaussians) & may_have_transform(self.tree)


def _follows(earlier: Transforms | None, news: tuple[Floats, Posteriors] | None, frames: float) -> bool:
    """Whether `news` is all that was counted since. After an interrupted update, it is not."""
    if news is None or earlier is None or earlier.targets is None:
        return False
    return bool(abs(earlier.occupancies[0] + news[1].weights.sum() - frames) < 1e-3)
