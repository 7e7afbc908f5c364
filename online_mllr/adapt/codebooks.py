"""Adaptation of tied mixtures, whose Gaussians do not tell which pdfs were heard, and whose weights do much."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from online_mllr._arrays import Floats, Ints
from online_mllr.acoustic.mixtures import Mixtures
from online_mllr.acoustic.posteriors import Posteriors
from online_mllr.acoustic.tied import TiedMixtures
from online_mllr.acoustic.tied_scoring import Shares
from online_mllr.adapt.estimator import Estimator
from online_mllr.adapt.method import Method
from online_mllr.adapt.methods.map import Map
from online_mllr.adapt.rows import identity
from online_mllr.adapt.statistics import Statistics
from online_mllr.adapt.transforms import Transforms
from online_mllr.errors import InputError
from online_mllr.kernels.jit import kernel

_PDF_COUNTS = "pdf_counts"
_WEIGHT_PRIOR = 1.5  # frames


class TiedMap(Map):
    """It moves the weights too. A codebook has Gaussians for every kind of voice, and a speaker uses only some.

    So each Gaussian's weight is scaled alike in all its pdfs, by how often it was heard over how often it was due.
    """

    tempered = True

    def apply(self, mixtures: Mixtures, transforms: Transforms, stats: Statistics) -> Mixtures:
        assert isinstance(mixtures, TiedMixtures)
        if not stats.counts.any():
            return mixtures
        means, streams, tying = mixtures.means.copy(), mixtures.num_streams, mixtures.mixing.tying
        feature = (
            identity(mixtures.dim) if transforms.feature is None else np.ascontiguousarray(transforms.feature)
        )
        _move(
            means,
            stats.counts,
            stats.sums,
            feature,
            tying.edges,
            tying.sound.shape[2],
            self.options.map_tau / streams,
        )
        due = mixtures.mixing.expected_counts(stats.own[_PDF_COUNTS])
        factors = (streams * stats.counts.reshape(due.shape) + _WEIGHT_PRIOR) / (due + _WEIGHT_PRIOR)
        return replace(mixtures, means=means, factors=factors.astype(np.float32))


@kernel
def _move(
    means: Floats, counts: Floats, sums: Floats, feature: Floats, edges: Ints, size: int, tau: float
) -> None:
    """`Map.apply` for each Gaussian's own stream alone, where there are `size` Gaussians in a row for each."""
    dim = means.shape[1]
    for g in np.flatnonzero(counts > 1e-10):
        stream, own = g // size % (len(edges) - 1), sums[g]
        for d in range(edges[stream], edges[stream + 1]):
            row, total = feature[d], 0.0
            for j in range(dim):
                total += row[j] * own[j]
            means[g, d] = (total + row[dim] * counts[g] + tau * means[g, d]) / (counts[g] + tau)


class TiedEstimator(Estimator):
    """Whatever the methods, it counts the pdfs too."""

    def empty(self) -> Statistics:
        stats = super().empty()
        stats.own[_PDF_COUNTS] = np.zeros(self.mixtures.num_pdfs)
        return stats

    def adopt(self, stats: Statistics, same_tree: bool) -> Statistics:
        adopted = super().adopt(stats, same_tree)
        if np.shape(stats.own.get(_PDF_COUNTS, ())) != (self.mixtures.num_pdfs,):
            raise InputError("The profile's counts do not fit this model. Start a new profile.")
        adopted.own[_PDF_COUNTS] += stats.own[_PDF_COUNTS]
        return adopted

    def accumulate(
        self, stats: Statistics, features: Floats, posteriors: Posteriors, weigh_silence: bool = True
    ) -> None:
        assert isinstance(posteriors, Shares)
        super().accumulate(stats, features, posteriors, weigh_silence)
        stats.own[_PDF_COUNTS] += np.bincount(posteriors.pdfs, posteriors.weights, self.mixtures.num_pdfs)

    def pdf_counts(self, folds: Sequence[Statistics]) -> Floats:
        return np.asarray(sum(fold.own[_PDF_COUNTS] for fold in folds))

    def _kinds(self) -> Mapping[str, type[Method]]:
        return {name: TiedMap if kind is Map else kind for name, kind in self.options.methods.items()}
