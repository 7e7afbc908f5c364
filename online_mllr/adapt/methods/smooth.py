"""Variances drawn toward the geometric mean of speech's or of silence's.

Trained variances tell how unevenly the training speakers were spread, which says little about one speaker whose
means have been moved.
"""

from functools import cached_property

import numpy as np

from online_mllr.acoustic.mixtures import Mixtures
from online_mllr.adapt.method import Method
from online_mllr.adapt.options import AdaptOptions
from online_mllr.adapt.statistics import Statistics
from online_mllr.adapt.transforms import Transforms
from online_mllr.errors import OptionError

_SMOOTHING = 0.4  # of the way, in logarithms


class Smooth(Method):
    tempered, aside = True, "the smoothed variances"

    @staticmethod
    def check(options: AdaptOptions) -> None:
        if rivals := options.names & {"variance", "mce"}:
            raise OptionError(
                f"--method={options.method}: {min(rivals)} is fitted to the original variances. Leave out smooth."
            )

    def apply(self, mixtures: Mixtures, transforms: Transforms, stats: Statistics) -> Mixtures:
        return self._smoothed.with_means(mixtures.means) if transforms.occupancies[0] > 0 else mixtures

    @cached_property
    def _smoothed(self) -> Mixtures:
        logs, silent = np.log(self.mixtures.variances), self.estimator.silent
        for group in (silent, ~silent):
            if group.any():
                logs[group] -= logs[group].mean(0, where=self.mixtures.precisions[group] > 0)
        return self.mixtures.with_scaled_variances(np.exp(-_SMOOTHING * logs))


METHOD = Smooth
