"""Regression for trended models: one global matrix for each coefficient of the polynomials.

The matrices act on the same frames, so a row of all K of them is one system, with KW unknowns.
"""

from collections.abc import Mapping

import numpy as np

from online_mllr._arrays import Floats
from online_mllr.acoustic.trends import COEFFICIENTS, Trends
from online_mllr.adapt import rows
from online_mllr.adapt.estimator import Estimator
from online_mllr.adapt.method import Evidence, Method, Shapes, Speech
from online_mllr.adapt.methods import mce
from online_mllr.adapt.methods.mllr import Mllr
from online_mllr.adapt.options import AdaptOptions
from online_mllr.adapt.statistics import Statistics, add_by_gaussian
from online_mllr.adapt.transforms import Transforms
from online_mllr.errors import OptionError
from online_mllr.trees.tree import NO_NODE, RegressionTree

_LEAST_PRIOR = 1e-7  # for each frame seen: a few words have fewer states than a row has unknowns


class TrendEstimator(Estimator):
    """Its tree has a leaf for each coefficient, below a root that has no matrix."""

    def __init__(self, trends: Trends, tree: RegressionTree | None, options: AdaptOptions) -> None:
        count = trends.order + 1
        leaves = 1 + np.arange(trends.num_gaussians) % count
        own = RegressionTree(np.array([NO_NODE] + [0] * count), leaves, ("", *COEFFICIENTS[:count]))
        if options.classes != "prior" or options.fuzzy_threshold is not None or not own.same_as(tree or own):
            raise OptionError(
                "A trended model has one matrix for each coefficient, and no classes to choose. "
                "Leave out --tree, --classes and --fuzzy-threshold."
            )
        if others := options.beyond("means"):
            raise OptionError(
                f"A trended model adapts by regression of its polynomials alone, and not by {min(others)}. "
                "Use `adapt` or `decode`, with --method=mllr; `adapt` also takes mce and mllr+mce."
            )
        super().__init__(trends, np.zeros(len(leaves), bool), own, options)

    def _kinds(self) -> Mapping[str, type[Method]]:
        return {"mllr": _TrendMllr} | ({"mce": mce.Mce} if self.options.supervised else {})


class _TrendMllr(Mllr):
    """Under mce alone, it only gives the identity to start from."""

    def shapes(self) -> Shapes:
        """Σ τᵖ τ^q for each coefficient p, with each q."""
        return {"sojourn_grams": (self.mixtures.num_gaussians, len(self.tree.leaves))}

    def accumulate(self, stats: Statistics, speech: Speech) -> None:
        powers = speech.gaussians.weights.reshape(-1, len(self.tree.leaves))
        add_by_gaussian(stats.own["sojourn_grams"], powers, speech.gaussians)

    adopt = Method.adopt

    def estimate(self, transforms: Transforms, evidence: Evidence) -> Transforms:
        stats, classes, regression = (
            evidence.stats,
            np.array([NO_NODE, *self.tree.leaves]),
            self.estimator.regression,
        )
        frames = stats.counts[:: len(self.tree.leaves)].sum()
        occupancies = np.full(len(classes), frames)
        if frames < 1e-6:
            return Transforms(self.tree, occupancies, np.full(len(classes), NO_NODE))
        steps, gain = np.zeros((len(classes), *regression.columns.shape)), 0.0
        if "means" in self.options.parts:
            steps[1:], gain = self._solve_jointly(
                stats, max(self.options.prior_frames, _LEAST_PRIOR * frames)
            )
        return Transforms(
            self.tree, occupancies, classes, means=regression.matrices(steps), gain=gain / frames
        )

    def _solve_jointly(self, stats: Statistics, prior_frames: float) -> tuple[Floats, float]:
        """The steps (K, W, D) from the identity and their gain. The prior holds each entry back by itself."""
        mixtures, columns, count = self.mixtures, self.estimator.regression.columns, len(self.tree.leaves)
        width, dim = columns.shape
        moments, coefficients, sums = (
            each.reshape(mixtures.num_pdfs, count, -1)
            for each in (stats.own["sojourn_grams"], mixtures.means, stats.sums)
        )
        regressors = rows.extend(mixtures.means)[:, columns].reshape(-1, count, width, dim)
        weighted = regressors * mixtures.precisions[::count, None, None]
        targets = (weighted * (sums - moments @ coefficients)[:, :, None]).sum(0).reshape(-1, dim)
        by_row = (weighted[:, :, :, None] * moments[:, :, None, :, None]).transpose(3, 4, 1, 2, 0)
        square = by_row.reshape(count, dim, count * width, -1) @ regressors.transpose(1, 3, 0, 2)
        grams = square.transpose(2, 0, 3, 1).reshape(count * width, -1, dim)[np.tril_indices(count * width)]
        bends = mce.curvatures(mixtures, self.tree, stats)[1:, np.arange(dim), columns].reshape(-1, dim)
        factor, diagonal = grams[None].copy(), np.arange(count * width)
        factor[0, rows.pair_index(diagonal, diagonal)] += prior_frames * bends
        steps = rows.solve(factor[0], targets) if rows.factorise(factor)[0] else np.zeros_like(targets)
        return steps.reshape(count, width, dim), rows.gain(grams, targets, steps)
