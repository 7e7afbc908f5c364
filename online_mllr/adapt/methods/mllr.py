"""MLLR: affine transforms of the means, one for each class of the regression tree."""

from dataclasses import replace

from online_mllr._arrays import Bools, Floats
from online_mllr.acoustic.mixtures import Mixtures
from online_mllr.adapt import rows
from online_mllr.adapt.cross_validation import validated
from online_mllr.adapt.method import Evidence, Method, Shapes, Speech
from online_mllr.adapt.refinement import refine, refines
from online_mllr.adapt.statistics import Statistics, by_gaussian
from online_mllr.adapt.transforms import Transforms
from online_mllr.trees.classes import nearest_chosen


class Mllr(Method):
    part, by_class, tempered = "means", True, True

    def shapes(self) -> Shapes:
        """Σ γ p ξξᵀ of each leaf. It follows from the counts, but not as quickly."""
        width, dim = self.estimator.regression.columns.shape
        return {"mean_grams": (len(self.tree.leaves), rows.pairs(width), dim)}

    def accumulate(self, stats: Statistics, speech: Speech) -> None:
        self.estimator.regression.add_grams(stats.own["mean_grams"], speech.counts)

    def adopt(self, adopted: Statistics, stats: Statistics, same_tree: bool) -> None:
        self.estimator.regression.add_grams(adopted.own["mean_grams"], stats.counts)

    def estimate(self, transforms: Transforms, evidence: Evidence) -> Transforms:
        folds, stats, chosen, earlier, news = evidence
        tree, options, regression = self.tree, self.options, self.estimator.regression
        if not chosen.any():
            return transforms
        if options.classes == "cross-validation":
            filled = [self.leaf_sums(fold, transforms) for fold in folds if fold.counts.any()]
            chosen = validated(regression, filled, chosen)
        targets: Floats
        if news and earlier and earlier.targets is not None:
            added = regression.targets(*by_gaussian(*news, len(stats.counts)), transforms.feature)
            grams, targets = stats.own["mean_grams"], earlier.targets + added
        else:
            grams, targets = self.leaf_sums(stats, transforms)
        steps, solved = self._solve(
            tree.sum_leaves(grams), tree.sum_leaves(targets), chosen, stats, transforms
        )
        if refines(tree, options):
            steps = refine(regression, options, (grams, targets), transforms.occupancies, steps, solved)
        gain = (
            transforms.gain
            + sum(map(rows.gain, grams, targets, steps[tree.leaves])) / transforms.occupancies[0]
        )
        classes, means = nearest_chosen(tree, solved), regression.matrices(steps)
        return replace(transforms, classes=classes, means=means, targets=targets, gain=gain)

    def apply(self, mixtures: Mixtures, transforms: Transforms, stats: Statistics) -> Mixtures:
        if transforms.means is None:
            return mixtures
        return mixtures.with_means(transforms.adapted_means(self.estimator.working))

    def leaf_sums(self, stats: Statistics, transforms: Transforms) -> tuple[Floats, Floats]:
        """G (L, pairs, D) and k (L, W, D) of each leaf, for features that `transforms` has moved."""
        targets = self.estimator.regression.targets(stats.counts, stats.sums, transforms.feature)
        return stats.own["mean_grams"], targets

    def _solve(
        self, grams: Floats, targets: Floats, chosen: Bools, stats: Statistics, transforms: Transforms
    ) -> tuple[Floats, Bools]:
        """As `Regression.solve`. Full covariances need the rest too."""
        return self.estimator.regression.solve(grams, targets, chosen, self.options.node_prior)


METHOD = Mllr
