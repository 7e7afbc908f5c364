"""Maximum a posteriori means (Gauvain and Lee 1994; the HTK Book)."""

import numpy as np

from online_mllr._arrays import Floats


def map_means(prior_means: Floats, counts: Floats, sums: Floats, tau: float) -> Floats:
    """(G, D) each prior mean, worth `tau` frames, averaged with its Gaussian's data: Σ γ (G,) and Σ γ x (G, D)."""
    weights = np.divide(1, tau + counts, out=np.zeros_like(counts), where=counts > 1e-10)
    return np.asarray(prior_means + (sums - counts[:, None] * prior_means) * weights[:, None])
