"""The methods in their order: fMLLR, then MLLR on its features, then variances and MAP."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from online_mllr._arrays import Bools, Floats
from online_mllr.acoustic.mixtures import Mixtures
from online_mllr.acoustic.posteriors import Posteriors
from online_mllr.adapt import rows
from online_mllr.adapt.cross_validation import validated
from online_mllr.adapt.methods import fmllr, mce, variance
from online_mllr.adapt.methods.map import map_means
from online_mllr.adapt.options import AdaptOptions
from online_mllr.adapt.refinement import may_have_transform, refine, refines
from online_mllr.adapt.regression import Correction, Regression
from online_mllr.adapt.statistics import Statistics, add_by_gaussian, by_gaussian, total
from online_mllr.adapt.tied import centred, tied_sums
from online_mllr.adapt.transforms import Transforms
from online_mllr.errors import OptionError
from online_mllr.trees.classes import down_to_level, nearest_chosen
from online_mllr.trees.tree import RegressionTree

_WARM_SWEEPS = 4
FRAMES_PER_UNKNOWN = 10  # without a prior or a threshold, a row of W entries waits for 10 W frames


class Estimator:
    """Pure functions from frames to statistics to transforms to mixtures. It holds nothing of any speaker.

    `silent` (G,) marks the Gaussians of silence. `copies` is 1 plus the order of the features' deltas, if known.
    With `single`, products are worked out in single precision, which needs a prior to keep the systems sound.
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
        self._copies, self._working = copies, mixtures.in_single_precision() if single else mixtures
        self.mixtures, self.silent, self.tree, self.options = mixtures, silent, tree, options
        dim, blocks = mixtures.dim, options.blocks or 1
        extra = mixtures.long_means.shape[1] - dim
        if extra and refines(tree, options):
            raise OptionError(
                "XMLLR's long means take neither fuzzy classes nor predictors. Use a plain tree."
            )
        self.regression = Regression(
            self._working, tree, rows.free_columns(options.mllr_type, dim, blocks, extra)
        )
        self._feature_columns = rows.free_columns(options.fmllr_type, dim, blocks)
        self._fmllr_weights = np.where(silent, options.silence_weight, 1.0)

    def empty(self) -> Statistics:
        dim, methods = self.mixtures.dim, self.options.methods
        pairs = (dim + 1) * (dim + 2) // 2
        stats = Statistics(np.zeros(self.mixtures.num_gaussians), np.zeros(self.mixtures.means.shape))
        if "mllr" in methods:
            stats.mean_grams = self.regression.empty_grams()
        if "fmllr" in methods:
            stats.feature_count = np.zeros(())
            stats.feature_targets, stats.feature_grams = np.zeros((dim + 1, dim)), np.zeros((pairs, dim))
        if "variance" in methods:
            stats.leaf_grams = np.zeros((len(self.tree.leaves), pairs, dim))
        if "mce" in methods:
            stats.refinement = np.zeros((self.tree.num_nodes, dim, self.mixtures.long_means.shape[1] + 1))
            stats.refined_frames = np.zeros(())
        return stats

    def adopt(self, stats: Statistics, same_tree: bool) -> Statistics:
        """A copy of statistics that were gathered under other options, in the form that these need."""
        adopted = self.empty()
        adopted.counts, adopted.sums = stats.counts.copy(), stats.sums.copy()
        if adopted.mean_grams is not None:
            self.regression.add_grams(adopted.mean_grams, stats.counts)
        if (sums := _feature_sums(stats)) is not None:
            _set_feature_sums(adopted, sums)
        if adopted.leaf_grams is not None and stats.counts.any():
            if stats.leaf_grams is None or not same_tree:
                raise OptionError(
                    "The profile was not made with --method=variance and this tree, so it lacks their statistics. "
                    "Leave out variance, or start a new profile."
                )
            adopted.leaf_grams += stats.leaf_grams
        for name in ("sojourn_grams", "refinement", "refined_frames"):
            if same_tree and name in adopted.arrays() and name in stats.arrays():
                setattr(adopted, name, getattr(stats, name).copy())
        return adopted

    def accumulate(
        self, stats: Statistics, features: Floats, posteriors: Posteriors, weigh_silence: bool = True
    ) -> None:
        """Add untransformed features (T, D), with the posteriors of their Gaussians, to `stats`."""
        counts = np.bincount(posteriors.ids, posteriors.weights, len(stats.counts)).astype(float)
        stats.counts += counts
        add_by_gaussian(stats.sums, features, posteriors)
        if stats.mean_grams is not None:
            self.regression.add_grams(stats.mean_grams, counts)
        if stats.leaf_grams is not None:
            variance.add_leaf_grams(stats.leaf_grams, self.mixtures, self.tree, features, posteriors)
        if (sums := _feature_sums(stats)) is not None:
            weighted = posteriors.scaled(self._fmllr_weights[posteriors.ids]) if weigh_silence else posteriors
            _set_feature_sums(stats, sums.plus(fmllr.feature_sums(self._working, features, weighted)))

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
        options, tree, stats = self.options, self.tree, total(folds)
        occupancies = tree.sum_gaussians(stats.counts)
        chosen = self._chosen(occupancies) & bool(options.methods & {"mllr", "variance"})
        transforms = Transforms(tree, occupancies, nearest_chosen(tree, chosen))
        if news and earlier and earlier.targets is not None and _follows(earlier, news[1], occupancies[0]):
            targets = earlier.targets + self.regression.targets(
                *by_gaussian(*news, len(stats.counts)), earlier.feature
            )
            transforms = replace(self._with_feature(transforms, stats, earlier.feature), targets=targets)
        elif "fmllr" in options.methods:
            start = earlier.feature if earlier and options.prior_frames else None
            transforms = self._with_feature(transforms, stats, self._fmllr(stats, start))
        if "mllr" in options.methods and chosen.any():
            transforms = self._with_mllr(transforms, stats, folds, chosen)
        if "variance" in options.methods and chosen.any():
            scales = variance.estimate_scales(self.mixtures, stats, transforms, self.options.node_prior)
            transforms = replace(transforms, variance_scales=scales)
        transforms = mce.refined(transforms, stats, fades=True)
        return transforms.untied() if refines(tree, options) else transforms

    def adapted(self, transforms: Transforms, folds: Sequence[Statistics]) -> Mixtures:
        """The mixtures that score features once `transforms.feature` has moved them."""
        means = self.mixtures.means if transforms.means is None else transforms.adapted_means(self._working)
        if "map" in self.options.methods:
            stats = total(folds)
            sums = transforms.moved_sums(stats.counts, stats.sums)
            means = map_means(means, stats.counts, sums, self.options.map_tau)
        smooth = "smooth" in self.options.methods and transforms.occupancies[0] > 0
        mixtures = (self._smooth_mixtures if smooth else self.mixtures).with_means(means)
        if transforms.variance_scales is None:
            return mixtures
        return mixtures.with_scaled_variances(transforms.variance_scales[transforms.tree.gaussian_nodes])

    def leaf_sums(self, stats: Statistics, transforms: Transforms) -> tuple[Floats, Floats]:
        """MLLR's G (L, pairs, D) and k (L, W, D) of each leaf, for features that `transforms` has moved."""
        assert stats.mean_grams is not None
        return stats.mean_grams, self.regression.targets(stats.counts, stats.sums, transforms.feature)

    def _chosen(self, occupancies: Floats) -> Bools:
        options = self.options
        if options.classes == "threshold":
            chosen = occupancies > options.threshold
        else:
            chosen = occupancies > (
                1e-6 if self.options.node_prior else FRAMES_PER_UNKNOWN * len(self.regression.columns)
            )
        if options.classes in ("fixed", "iterative"):
            chosen &= down_to_level(self.tree, self.silent, options.level, options.silence_apart)
        return chosen & self._eligible

    def _fmllr(self, stats: Statistics, start: Floats | None) -> Floats | None:
        sums, prior_frames = _feature_sums(stats), self.options.prior_frames
        assert sums is not None
        if sums.frames <= (0 if prior_frames else FRAMES_PER_UNKNOWN * len(self._feature_columns)):
            return None
        return self._solve_fmllr(stats, self._with_prior(sums), start)

    def _with_feature(self, transforms: Transforms, stats: Statistics, feature: Floats | None) -> Transforms:
        if feature is None or (sums := _feature_sums(stats)) is None:
            return transforms
        return replace(transforms, feature=feature, gain=fmllr.gain(sums, feature) / sums.frames)

    def _with_prior(self, sums: fmllr.FeatureSums) -> fmllr.FeatureSums:
        """Pulled toward the identity or, for cepstra with deltas, toward the tied transform."""
        options, prior = self.options, self._feature_prior
        if self._copies > 1 and options.tempered and options.fmllr_type == "full":
            tied = tied_sums(sums, self._copies).plus(self._tied_prior, options.prior_frames / 2)
            if (tilted := centred(prior, tied)) is not None:
                return sums.plus(tilted, 2 * options.prior_frames)
        return sums.plus(prior, options.prior_frames)

    def _solve_fmllr(self, stats: Statistics, sums: fmllr.FeatureSums, start: Floats | None) -> Floats | None:
        """`sums` include the prior. Full covariances need more of `stats`."""
        sweeps = fmllr.KALDI_SWEEPS if start is None else _WARM_SWEEPS
        return fmllr.estimate_fmllr(sums, self._feature_columns, start, sweeps)

    def _mean_correction(self, stats: Statistics, transforms: Transforms) -> Correction | None:
        """Diagonal covariances need none."""
        return None

    def _with_mllr(
        self, transforms: Transforms, stats: Statistics, folds: Sequence[Statistics], chosen: Bools
    ) -> Transforms:
        tree = self.tree
        if self.options.classes == "cross-validation":
            filled = [self.leaf_sums(fold, transforms) for fold in folds if fold.counts.any()]
            chosen = validated(self.regression, filled, chosen)
        assert stats.mean_grams is not None
        grams, known = stats.mean_grams, transforms.targets
        targets = self.leaf_sums(stats, transforms)[1] if known is None else known
        steps, solved = self.regression.solve(
            tree.sum_leaves(grams),
            tree.sum_leaves(targets),
            chosen,
            self.options.node_prior,
            self._mean_correction(stats, transforms),
        )
        if refines(tree, self.options):
            steps = refine(
                self.regression, self.options, (grams, targets), transforms.occupancies, steps, solved
            )
        gain = sum(map(rows.gain, grams, targets, steps[tree.leaves]))
        return replace(
            transforms,
            classes=nearest_chosen(tree, solved),
            means=self.regression.matrices(steps),
            targets=targets,
            gain=transforms.gain + gain / transforms.occupancies[0],
        )

    @cached_property
    def _eligible(self) -> Bools:
        sizes = self.tree.sum_gaussians(np.ones(len(self.silent)))
        return (sizes >= self.options.min_gaussians) & may_have_transform(self.tree)

    @cached_property
    def _smooth_mixtures(self) -> Mixtures:
        return variance.smoothed(self.mixtures, self.silent)

    @cached_property
    def _feature_prior(self) -> fmllr.FeatureSums:
        return fmllr.expected_sums(self._working, self.mixtures.weights * self._fmllr_weights)

    @cached_property
    def _tied_prior(self) -> fmllr.FeatureSums:
        return tied_sums(self._feature_prior, self._copies)


def _follows(earlier: Transforms, news: Posteriors, frames: float) -> bool:
    """Whether `news` is all that was counted since. After an interrupted update, it is not."""
    return bool(abs(earlier.occupancies[0] + news.weights.sum() - frames) < 1e-3)


def _feature_sums(stats: Statistics) -> fmllr.FeatureSums | None:
    if stats.feature_count is None or stats.feature_targets is None or stats.feature_grams is None:
        return None
    return fmllr.FeatureSums(float(stats.feature_count), stats.feature_targets, stats.feature_grams)


def _set_feature_sums(stats: Statistics, sums: fmllr.FeatureSums) -> None:
    stats.feature_count, stats.feature_targets, stats.feature_grams = np.array(sums.frames), *sums[1:]
