"""A centre for fMLLR's prior, for features that are cepstra and their deltas.

A linear change to the cepstra changes their deltas alike. So one small matrix, repeated along the diagonal,
describes much of a speaker, and is learned from a fraction of the speech that a full transform needs.
"""

import numpy as np

from online_mllr._arrays import Floats
from online_mllr.adapt import rows
from online_mllr.adapt.fmllr import FeatureSums, estimate_fmllr

_SWEEPS = 10


def tied_transform(sums: FeatureSums, copies: int) -> Floats | None:
    """The best [A b] (D, D+1) whose A is `copies` of one block, and whose b moves the cepstra alone."""
    dim = sums.targets.shape[1]
    size = dim // copies
    a, b = np.tril_indices(size + 1)
    targets, grams = np.zeros((size + 1, size)), np.zeros((len(a), size))
    for first in range(0, dim, size):
        own, columns = slice(first, first + size), np.append(np.arange(first, first + size), dim)
        free = np.append(np.ones(size), first == 0)
        targets += sums.targets[columns, own] * free[:, None]
        grams += sums.grams[rows.pair_index(columns[a], columns[b]), own] * (free[a] * free[b])[:, None]
    block = estimate_fmllr(
        FeatureSums(copies * sums.frames, targets, grams), rows.free_columns("full", size), sweeps=_SWEEPS
    )
    if block is None:
        return None
    return np.column_stack([np.kron(np.eye(copies), block[:, :-1]), np.pad(block[:, -1], (0, dim - size))])


def centred(prior: FeatureSums, transform: Floats) -> FeatureSums:
    """`prior`, tilted so that its best transform is `transform`."""
    targets = rows.multiply(prior.grams, transform.T.copy())
    targets[:-1] -= prior.frames * np.linalg.inv(transform[:, :-1])
    return prior._replace(targets=targets)
