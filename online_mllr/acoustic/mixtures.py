"""Gaussian mixtures with diagonal covariances, all pdfs in one set of arrays."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from online_mllr._arrays import Floats, Ints
from online_mllr.acoustic.scoring import IMPOSSIBLE, Scorer


@dataclass(frozen=True, eq=False)
class Mixtures:
    """Pdf p owns Gaussians offsets[p] to offsets[p+1]. Never changed in place: use `dataclasses.replace`."""

    offsets: Ints  # (P+1,)
    weights: Floats  # (G,) float64, summing to one in each pdf
    means: Floats  # (G, D) float64
    variances: Floats  # (G, D) float64

    @property
    def dim(self) -> int:
        return int(self.means.shape[1])

    @property
    def num_pdfs(self) -> int:
        return len(self.offsets) - 1

    @property
    def num_gaussians(self) -> int:
        return len(self.weights)

    @cached_property
    def pdfs(self) -> Ints:
        """(G,) the pdf that owns each Gaussian."""
        return np.repeat(np.arange(self.num_pdfs), np.diff(self.offsets))

    @cached_property
    def precisions(self) -> Floats:
        """(G, D)"""
        return 1 / self.variances

    @cached_property
    def scaled_means(self) -> Floats:
        """(G, D) each mean times its precision."""
        return self.means * self.precisions

    @cached_property
    def log_peaks(self) -> Floats:
        """(G,) log of each Gaussian's weight times its density at its mean."""
        with np.errstate(divide="ignore"):
            peaks = np.log(self.weights) - 0.5 * np.log(2 * np.pi * self.variances).sum(1)
        return np.asarray(peaks.clip(IMPOSSIBLE))

    @cached_property
    def scorer(self) -> Scorer:
        linear = self.scaled_means
        constants = self.log_peaks - 0.5 * np.einsum("gd,gd->g", linear, self.means)
        return Scorer.pack(self.offsets, np.column_stack([linear, -0.5 * self.precisions, constants]), _terms)

    def with_means(self, means: Floats) -> "Mixtures":
        return self if means is self.means else replace(self, means=means)

    def with_scaled_variances(self, scales: Floats) -> "Mixtures":
        """With each variance multiplied by its entry of `scales` (G, D)."""
        return replace(self, variances=self.variances * scales)


def _terms(features: Floats) -> Floats:
    return np.concatenate(
        [features, features * features, np.ones((len(features), 1), features.dtype)], axis=1
    )
