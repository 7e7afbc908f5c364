"""Full covariances from a diagonal model, smoothed as in Povey and Saon (2006, section 7)."""

from collections.abc import Iterator

import numpy as np

from online_mllr._arrays import Floats
from online_mllr.acoustic.full import FullMixtures, products_of
from online_mllr.acoustic.hmms import AcousticModel
from online_mllr.acoustic.mixtures import Mixtures
from online_mllr.adapt import rows
from online_mllr.adapt.statistics import add_by_gaussian
from online_mllr.train.corpus import Batch, aligned
from online_mllr.train.reestimation import VARIANCE_FLOOR, estimate_mixtures, share

# Without smoothing, a Gaussian with fewer frames than dimensions would be singular.
_MOST_KEPT = 0.999
_FRAMES_PER_DIMENSION = 2


def accumulate(model: AcousticModel, batch: Batch, untransformed: bool = False) -> Iterator[Floats]:
    """(G, pairs) Σ γ [x, 1][x, 1]ᵀ, packed. Otherwise as `reestimation.accumulate`."""
    dim = model.mixtures.dim
    scatters = np.zeros((model.mixtures.num_gaussians, (dim + 1) * (dim + 2) // 2))
    for example, alignment in aligned(batch):
        features = example.transformed()
        products = products_of(example.features if untransformed else features)
        add_by_gaussian(scatters, products, share(model, features, alignment)[0])
    yield scatters


def estimate(mixtures: Mixtures, scatters: Floats, smoothing: float) -> FullMixtures:
    """Weights, means and variances as for a diagonal model. A Gaussian that saw c frames keeps c / (c + τ) of
    its correlations, where τ is `smoothing`.
    """
    dim, counts = mixtures.dim, scatters[:, -1]
    entries, sums = np.arange(dim), scatters[:, -mixtures.dim - 1 : -1]
    squares = scatters[:, rows.pair_index(entries[:, None], entries)]
    diagonal = estimate_mixtures(mixtures, np.column_stack([sums, squares[:, entries, entries], counts]))
    frames = np.maximum(counts, 1e-10)[:, None, None]
    matrices = (squares - sums[:, :, None] * sums[:, None] / frames) / frames
    scales = np.sqrt(diagonal.variances / np.maximum(matrices[:, entries, entries], VARIANCE_FLOOR))
    kept = frames / (frames + smoothing) if smoothing else 1.0 * (frames > _FRAMES_PER_DIMENSION * dim)
    matrices *= np.minimum(kept, _MOST_KEPT) * scales[:, :, None] * scales[:, None]
    matrices[:, entries, entries] = diagonal.variances
    return FullMixtures.of(diagonal, np.ascontiguousarray(matrices))
