"""Maximum a posteriori means (Gauvain and Lee 1994; the HTK Book)."""

import numpy as np

from online_mllr.acoustic.mixtures import Mixtures
from online_mllr.adapt.method import Method
from online_mllr.adapt.statistics import Statistics
from online_mllr.adapt.transforms import Transforms


class Map(Method):
    def apply(self, mixtures: Mixtures, transforms: Transforms, stats: Statistics) -> Mixtures:
        """Each mean so far, worth `map_tau` frames, is averaged with its Gaussian's frames."""
        counts, means = stats.counts, mixtures.means
        weights = np.divide(1, self.options.map_tau + counts, out=np.zeros_like(counts), where=counts > 1e-10)
        residuals = transforms.moved_sums(counts, stats.sums) - counts[:, None] * means
        return mixtures.with_means(means + residuals * weights[:, None])


METHOD = Map
