"""The diagonal transform of the variances, for each class (Gales and Woodland 1996; the HTK Book)."""

from dataclasses import replace

import numpy as np

from online_mllr.acoustic.mixtures import Mixtures
from online_mllr.adapt import rows
from online_mllr.adapt.method import Evidence, Method, Shapes, Speech
from online_mllr.adapt.statistics import Statistics, sum_by_frame, weighted_grams
from online_mllr.adapt.transforms import Transforms
from online_mllr.errors import OptionError

_SMALLEST_SCALE = 0.01  # constant input would otherwise shrink a variance to nothing


class Variance(Method):
    part, by_class = "variance_scales", True

    def shapes(self) -> Shapes:
        """Σ γ p x⁺x⁺ᵀ of each leaf: whole outer products, so that they serve under any later feature transform."""
        return {"leaf_grams": (len(self.tree.leaves), rows.pairs(self.mixtures.dim + 1), self.mixtures.dim)}

    def accumulate(self, stats: Statistics, speech: Speech) -> None:
        extended, leaves = rows.extend(speech.features), self.tree.gaussian_leaves[speech.gaussians.ids]
        for leaf in np.unique(leaves):
            own = speech.gaussians.scaled(1.0 * (leaves == leaf))
            precisions = sum_by_frame(self.mixtures.precisions, own, len(extended))
            frames = precisions.any(axis=1)
            stats.own["leaf_grams"][leaf] += weighted_grams(extended[frames], precisions[frames])

    def adopt(self, adopted: Statistics, stats: Statistics, same_tree: bool) -> None:
        if stats.counts.any() and not (same_tree and "leaf_grams" in stats.own):
            raise OptionError(
                "The profile was not made with --method=variance and this tree, so it lacks their statistics. "
                "Leave out variance, or start a new profile."
            )
        super().adopt(adopted, stats, same_tree)

    def estimate(self, transforms: Transforms, evidence: Evidence) -> Transforms:
        """h = Σ γ p (x' - μ')² / Σ γ for each class, pulled toward its parent's. Other nodes repeat their parent."""
        if not evidence.chosen.any():
            return transforms
        mixtures, stats, tree, prior = self.mixtures, evidence.stats, self.tree, self.options.node_prior
        means = transforms.adapted_means(mixtures)
        feature = (rows.identity(mixtures.dim) if transforms.feature is None else transforms.feature).T.copy()
        errors = np.array(
            [(feature * rows.multiply(each, feature)).sum(0) for each in stats.own["leaf_grams"]]
        )
        cross = stats.counts[:, None] * means - 2 * transforms.moved_sums(stats.counts, stats.sums)
        np.add.at(errors, tree.gaussian_leaves, mixtures.precisions * means * cross)
        errors = tree.sum_leaves(errors)
        scales = np.ones_like(errors)
        for node, parent in enumerate(tree.parents):
            if node:
                scales[node] = scales[parent]
            if transforms.classes[node] == node:
                frames = transforms.occupancies[node] + prior
                scales[node] = np.maximum((errors[node] + prior * scales[node]) / frames, _SMALLEST_SCALE)
        return replace(transforms, variance_scales=scales)

    def apply(self, mixtures: Mixtures, transforms: Transforms, stats: Statistics) -> Mixtures:
        return transforms.with_variances(mixtures)


METHOD = Variance
