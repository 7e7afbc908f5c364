"""What Kaldi's .mdl cannot hold, in a file beside it: correlations, and the rest of XMLLR's long means."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from online_mllr.acoustic.full import FullMixtures
from online_mllr.acoustic.mixtures import Mixtures
from online_mllr.errors import InputError
from online_mllr.formats.container import encode_container, read_container
from online_mllr.formats.zipped import is_file

VERSION = 1
SUFFIX = ".extra"
LONGEST = 1024  # entries of a long mean


def encode_extras(mixtures: Mixtures) -> bytes | None:
    """None if the .mdl holds it all."""
    correlations = None
    if isinstance(mixtures, FullMixtures):
        matrices, (a, b) = mixtures.covariances.matrices, np.tril_indices(mixtures.dim, -1)
        deviations = np.sqrt(matrices.diagonal(axis1=1, axis2=2))
        correlations = matrices[:, a, b] / (deviations[:, a] * deviations[:, b])
    elif mixtures.extension is None:
        return None
    arrays = {"witness": _witness(mixtures), "correlations": correlations, "extension": mixtures.extension}
    return encode_container("gaussians", VERSION, {}, arrays)


def with_extras(mixtures: Mixtures, mdl: Path) -> Mixtures:
    """The `mixtures` of the file `mdl`, completed from the file beside it if there is one."""
    if not is_file(path := mdl.with_name(mdl.name + SUFFIX)):
        return mixtures
    file, count, dim = read_container(path, "gaussians", VERSION), mixtures.num_gaussians, mixtures.dim
    witness = file.array("witness", float, None)
    if len(witness) != count or not np.allclose(witness, _witness(mixtures), rtol=1e-4):
        raise InputError(f"{path}: it belongs to other Gaussians than {mdl.name}. Copy both from one run.")
    extension = file.optional("extension", float, count, None)
    if extension is not None and not dim < dim + extension.shape[1] <= LONGEST:
        file.fail("the length of its means is impossible")
    mixtures, (a, b) = replace(mixtures, extension=extension), np.tril_indices(dim, -1)
    if (correlations := file.optional("correlations", float, count, len(a))) is None:
        return mixtures
    matrices, deviations = np.ones((count, dim, dim)), np.sqrt(mixtures.variances)
    matrices[:, a, b] = matrices[:, b, a] = correlations
    matrices *= deviations[:, :, None] * deviations[:, None]
    try:
        return FullMixtures.of(mixtures, matrices)
    except np.linalg.LinAlgError:
        file.fail("a covariance is not positive definite")


def _witness(mixtures: Mixtures) -> np.ndarray:
    """(G,) a number for each Gaussian that survives the rounding of a .mdl, as a checksum would not."""
    return np.asarray((mixtures.means**2 + mixtures.variances).sum(1))
