"""A model as one speaker's transforms leave it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from online_mllr._arrays import Floats
from online_mllr.acoustic.mixtures import Mixtures
from online_mllr.errors import InputError
from online_mllr.kernels.products import project


@dataclass(frozen=True, eq=False)
class AdaptedModel:
    """Gaussians that score features once `feature_transform`, [A b] or None, has moved them."""

    mixtures: Mixtures
    feature_transform: Floats | None = None

    @cached_property
    def means(self) -> Floats:
        """(G, D)"""
        return np.asarray(self.mixtures.means, np.float64)

    @property
    def variances(self) -> Floats:
        """(G, D)"""
        return self.mixtures.variances

    def transform(self, features: Floats) -> Floats:
        """(T, D) features that are ready for the original model, made ready for this one."""
        features = np.asarray(features, np.float32)
        if features.ndim != 2 or features.shape[1] != self.mixtures.dim:
            raise InputError(f"The features have shape {features.shape}; give {self.mixtures.dim} columns.")
        if self.feature_transform is None:
            return features
        matrix, offset = self._in_single_precision
        return np.asarray(project(features, matrix) + offset)

    def log_likelihoods(self, features: Floats) -> Floats:
        """(T, P) of each pdf, for untransformed features (T, D). The transform's Jacobian is included."""
        scores = self.mixtures.scorer.log_likelihoods(self.transform(features))
        scores += self.log_determinant
        return scores

    @cached_property
    def log_determinant(self) -> float:
        if self.feature_transform is None:
            return 0.0
        return float(np.linalg.slogdet(self.feature_transform[:, :-1])[1])

    @cached_property
    def _in_single_precision(self) -> tuple[Floats, Floats]:
        assert self.feature_transform is not None
        matrix, offset = self.feature_transform[:, :-1], self.feature_transform[:, -1]
        return matrix.astype(np.float32), offset.astype(np.float32)
