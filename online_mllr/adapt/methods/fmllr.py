"""fMLLR: one affine transform of the features, under a prior that pulls it toward the identity."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from online_mllr._arrays import Floats, Ints
from online_mllr.acoustic.posteriors import Posteriors
from online_mllr.adapt import rows
from online_mllr.adapt.feature_sums import (
    KALDI_SWEEPS,
    FeatureSums,
    estimate_fmllr,
    expected_sums,
    feature_sums,
    gain,
)
from online_mllr.adapt.method import Evidence, Method, Shapes, Speech
from online_mllr.adapt.statistics import Statistics
from online_mllr.adapt.tied import centred, tied_sums
from online_mllr.adapt.transforms import Transforms

_SUMS = ("feature_count", "feature_targets", "feature_grams")  # as in FeatureSums
_WARM_SWEEPS = 4


class Fmllr(Method):
    part, tempered = "feature", True

    def shapes(self) -> Shapes:
        dim = self.mixtures.dim
        return dict(zip(_SUMS, [(), (dim + 1, dim), (rows.pairs(dim + 1), dim)], strict=True))

    def accumulate(self, stats: Statistics, speech: Speech) -> None:
        found = feature_sums(self.estimator.working, speech.features, self._weighted(speech))
        for name, value in zip(_SUMS, found, strict=True):
            stats.own[name] += np.asarray(value)

    def estimate(self, transforms: Transforms, evidence: Evidence) -> Transforms:
        stats, earlier, prior_frames = evidence.stats, evidence.earlier, self.options.prior_frames
        sums = FeatureSums(float(stats.own[_SUMS[0]]), stats.own[_SUMS[1]], stats.own[_SUMS[2]])
        feature = earlier.feature if earlier and prior_frames else None
        if evidence.news is None:
            if sums.frames <= (0 if prior_frames else rows.FRAMES_PER_UNKNOWN * len(self._columns)):
                return transforms
            feature = self._solve(stats, self._with_prior(sums), feature)
        if feature is None:
            return transforms
        return replace(transforms, feature=feature, gain=self._gain(stats, sums, feature) / sums.frames)

    def _solve(self, stats: Statistics, sums: FeatureSums, start: Floats | None) -> Floats | None:
        """`sums` include the prior. Full covariances need more of `stats`."""
        return estimate_fmllr(sums, self._columns, start, KALDI_SWEEPS if start is None else _WARM_SWEEPS)

    def _gain(self, stats: Statistics, sums: FeatureSums, feature: Floats) -> float:
        return gain(sums, feature)

    def _weighted(self, speech: Speech) -> Posteriors:
        found = speech.gaussians
        return found.scaled(self._weights[found.ids]) if speech.weigh_silence else found

    def _with_prior(self, sums: FeatureSums) -> FeatureSums:
        """Pulled toward the identity or, for cepstra with deltas, toward the tied transform."""
        options, copies = self.options, self.estimator.copies
        if copies > 1 and self.estimator.tempered and options.fmllr_type == "full":
            tied = tied_sums(sums, copies).plus(self._tied_prior, options.prior_frames / 2)
            if (tilted := centred(self._prior, tied)) is not None:
                return sums.plus(tilted, 2 * options.prior_frames)
        return sums.plus(self._prior, options.prior_frames)

    @cached_property
    def _columns(self) -> Ints:
        return rows.free_columns(self.options.fmllr_type, self.mixtures.dim, self.options.blocks or 1)

    @cached_property
    def _weights(self) -> Floats:
        return np.where(self.estimator.silent, self.options.silence_weight, 1.0)

    @cached_property
    def _prior(self) -> FeatureSums:
        return expected_sums(self.estimator.working, self.mixtures.weights * self._weights)

    @cached_property
    def _tied_prior(self) -> FeatureSums:
        return tied_sums(self._prior, self.estimator.copies)


METHOD = Fmllr
