"""Adaptation of tied mixtures, whose Gaussians do not tell which pdfs were heard, and whose weights do much."""

from collections.abc import Mapping, Sequence

import numpy as np

from online_mllr._arrays import Floats
from online_mllr.acoustic.mixtures import Mixtures
from online_mllr.acoustic.posteriors import Posteriors
from online_mllr.acoustic.tied import TiedMixtures
from online_mllr.acoustic.tied_scoring import Shares
from online_mllr.adapt.estimator import Estimator
from online_mllr.adapt.method import Method
from online_mllr.adapt.methods.map import Map
from online_mllr.adapt.statistics import Statistics
from online_mllr.adapt.transforms import Transforms
from online_mllr.errors import InputError

_PDF_COUNTS = "pdf_counts"
_WEIGHT_PRIOR = 3.0  # frames


class TiedMap(Map):
    """It moves the weights too. A codebook has Gaussians for every kind of voice, and a speaker uses only some.

    So each Gaussian's weight is scaled alike in all its pdfs, by how often it was heard over how often it was due.
    """

    tempered = True

    def apply(self, mixtures: Mixtures, transforms: Transforms, stats: Statistics) -> Mixtures:
        moved = super().apply(mixtures, transforms, stats)
        assert isinstance(moved, TiedMixtures)
        if not stats.counts.any():
            return moved
        due = moved.mixing.expected_counts(stats.own[_PDF_COUNTS])
        heard = moved.num_streams * stats.counts.reshape(due.shape)
        return moved.with_scaled_weights((heard + _WEIGHT_PRIOR) / (due + _WEIGHT_PRIOR))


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
