"""A centre for fMLLR's prior, for features that are cepstra and their deltas.

A linear change to the cepstra changes their deltas alike. So one small matrix, repeated along the diagonal,
describes much of a speaker, and is learned from a fraction of the speech that a full transform needs.
"""

import numpy as np

from online_mllr._arrays import Floats
from online_mllr.adapt import rows
from online_mllr.adapt.feature_sums import FeatureSums, estimate_fmllr
from online_mllr.kernels.jit import kernel

_SWEEPS = 10


def tied_sums(sums: FeatureSums, copies: int) -> FeatureSums:
    """Of one block that is repeated `copies` times, and of an offset that moves the cepstra alone."""
    size = sums.targets.shape[1] // copies
    targets, grams = np.zeros((size + 1, size)), np.zeros(((size + 1) * (size + 2) // 2, size))
    _tie(targets, grams, sums.targets, sums.grams)
    return FeatureSums(copies * sums.frames, targets, grams)


def centred(prior: FeatureSums, tied: FeatureSums) -> FeatureSums | None:
    """`prior`, tilted so that its best transform is the best of the `tied` sums. None if they are singular."""
    size, dim = tied.targets.shape[1], prior.targets.shape[1]
    block = estimate_fmllr(tied, rows.free_columns("full", size), sweeps=_SWEEPS)
    if block is None:
        return None
    transposed = np.zeros((dim + 1, dim))
    transposed[-1, :size] = block[:, -1]
    blocks = [(slice(first, first + size),) * 2 for first in range(0, dim, size)]
    for own in blocks:
        transposed[own] = block[:, :-1].T
    targets, slope = rows.multiply(prior.grams, transposed), prior.frames * np.linalg.inv(block[:, :-1])
    for own in blocks:
        targets[own] -= slope
    return prior._replace(targets=targets)


@kernel
def _tie(targets: Floats, grams: Floats, all_targets: Floats, all_grams: Floats) -> None:
    size, dim = targets.shape[1], all_targets.shape[1]
    for first in range(0, dim, size):
        for a in range(size if first else size + 1):
            row = first + a if a < size else dim
            for i in range(size):
                targets[a, i] += all_targets[row, first + i]
            for b in range(a + 1):
                pair = row * (row + 1) // 2 + (first + b if b < size else dim)
                for i in range(size):
                    grams[a * (a + 1) // 2 + b, i] += all_grams[pair, first + i]
