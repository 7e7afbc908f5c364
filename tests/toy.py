"""Small random models, and speech drawn from them."""

from pathlib import Path

import numpy as np

from online_mllr.acoustic.full import FullMixtures
from online_mllr.acoustic.hmms import AcousticModel, Phones
from online_mllr.acoustic.mixtures import Mixtures
from online_mllr.acoustic.posteriors import Posteriors
from online_mllr.acoustic.transitions import NO_PDF, HmmState, Transitions
from online_mllr.models.model import Model


def random_mixtures(seed=0, pdfs=40, dim=6, most=5):
    random = np.random.RandomState(seed)  # its stream is frozen, and stored profiles are bound to this model
    sizes = random.randint(1, most + 1, pdfs)
    weights = np.concatenate([random.dirichlet(np.full(size, 5.0)) for size in sizes])
    shape = (sizes.sum(), dim)
    return Mixtures(
        np.cumsum([0, *sizes]), weights, random.normal(0, 3, shape), random.uniform(0.5, 2, shape)
    )


def toy_model(seed=0, pdfs=40, dim=6):
    """One state for each phone, of which the first four are silence. It has no front end and no graph."""
    hmm = (HmmState(0, ((0, 0.5), (1, 0.5))), HmmState(NO_PDF, ()))
    states = np.array([(pdf + 1, 0, pdf) for pdf in range(pdfs)])
    transitions = Transitions.untrained(dict.fromkeys(range(1, pdfs + 1), hmm), states)
    phones = Phones(silence=frozenset(range(1, 5)))
    return Model(Path("toy"), AcousticModel(transitions, random_mixtures(seed, pdfs, dim), phones))


def draw(mixtures, frames, seed=0, means=None):
    """Features from the Gaussians, or from the same with other `means`, and who made each frame."""
    random = np.random.RandomState(seed)
    gaussians = random.choice(mixtures.num_gaussians, frames, p=mixtures.weights / mixtures.weights.sum())
    centres = (mixtures.means if means is None else means)[gaussians]
    return random.normal(centres, np.sqrt(mixtures.variances[gaussians])), Posteriors.of_alignment(gaussians)


def random_transform(dim, seed=0, size=0.1):
    return np.eye(dim, dim + 1) + np.random.RandomState(seed).normal(0, size, (dim, dim + 1))


def apply(transform, vectors):
    return vectors @ transform[:, :-1].T + transform[:, -1]


def with_correlations(mixtures, seed=0):
    """The same Gaussians with random full covariances."""
    shape = (mixtures.num_gaussians, mixtures.dim, mixtures.dim)
    roots = np.random.RandomState(seed).normal(0, 0.25, shape) + np.eye(mixtures.dim) + 0.2
    return FullMixtures.of(mixtures, roots @ roots.transpose(0, 2, 1) + 0.1 * np.eye(mixtures.dim))


def draw_full(mixtures, frames, seed=0, means=None):
    """As `draw`, with full covariances."""
    features, who = draw(mixtures, frames, seed, np.zeros_like(mixtures.means))
    noise = features / np.sqrt(mixtures.variances[who.ids])
    noise = np.einsum("tij,tj->ti", np.linalg.cholesky(mixtures.covariances.matrices)[who.ids], noise)
    return (mixtures.means if means is None else means)[who.ids] + noise, who
