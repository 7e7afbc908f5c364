"""One step of Viterbi training: sums over the aligned frames, new parameters from them, and more Gaussians."""

import heapq
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from online_mllr._arrays import Floats, Ints
from online_mllr.acoustic.hmms import AcousticModel
from online_mllr.acoustic.mixtures import Mixtures
from online_mllr.acoustic.posteriors import Posteriors
from online_mllr.acoustic.transitions import Transitions
from online_mllr.adapt.statistics import add_by_gaussian
from online_mllr.train.corpus import Batch, aligned

VARIANCE_FLOOR = 1e-3
_PRIOR_FRAMES = 15.0  # of its pdf's average variance in each Gaussian's own
_FEWEST_FRAMES = 5.0  # a Gaussian with less is dropped
_FRAMES_TO_SPLIT = 25.0  # for each Gaussian of a pdf
_POWER = 0.25  # a pdf's Gaussians grow as this power of its frames
_NUDGE = 0.1  # standard deviations by which the halves of a split move, in a typical dimension


@dataclass(frozen=True, eq=False)
class Sums:
    moments: Floats  # (G, 2D+1) Σ γx, Σ γx² and Σ γ
    transitions: Ints  # frames by transition id
    log_likelihood: float

    def __add__(self, other: "Sums") -> "Sums":
        return Sums(
            self.moments + other.moments,
            self.transitions + other.transitions,
            self.log_likelihood + other.log_likelihood,
        )

    @property
    def per_frame(self) -> float:
        return float(self.log_likelihood / self.transitions.sum())


def moments_of(features: Floats) -> Floats:
    """(T, D) to (T, 2D+1): x, x² and 1."""
    dim = features.shape[1]
    moments = np.ones((len(features), 2 * dim + 1))
    moments[:, :dim] = features
    np.square(moments[:, :dim], out=moments[:, dim:-1])
    return moments


def gaussians_of(moments: Floats) -> tuple[Floats, Floats]:
    """The means and variances (..., D) of summed moments (..., 2D+1)."""
    means, squares = np.split(moments[..., :-1] / np.maximum(moments[..., -1:], 1e-10), 2, axis=-1)
    return means, np.maximum(squares - means**2, VARIANCE_FLOOR)


def share(model: AcousticModel, features: Floats, alignment: Ints) -> tuple[Posteriors, float]:
    """The Gaussians' posteriors, and the log likelihood."""
    pdfs = Posteriors.of_alignment(model.transitions.pdfs[alignment])
    return model.mixtures.scorer.gaussian_posteriors(features, pdfs)


def accumulate(model: AcousticModel, batch: Batch, untransformed: bool = False) -> Iterator[Sums]:
    """Posteriors always come from the transformed features; the moments may be of the `untransformed`."""
    moments = np.zeros((model.mixtures.num_gaussians, 2 * model.mixtures.dim + 1))
    transitions, total = np.zeros(model.transitions.num_ids + 1, np.int64), 0.0
    for example, alignment in aligned(batch):
        features = example.transformed()
        posteriors, log_likelihood = share(model, features, alignment)
        add_by_gaussian(moments, moments_of(example.features if untransformed else features), posteriors)
        np.add.at(transitions, alignment, 1)
        total += log_likelihood
    yield Sums(moments, transitions, total)


def estimate_transitions(transitions: Transitions, counts: Ints) -> Transitions:
    """Each state counts the topology's own probabilities as a few more frames, so no transition dies."""
    prior = np.exp(Transitions.untrained(transitions.hmms, transitions.states).log_probs)
    smoothed = counts + 4 * prior
    totals = np.repeat(np.add.reduceat(smoothed, transitions.first_ids[:-1]), np.diff(transitions.first_ids))
    return replace(transitions, log_probs=np.log(np.append(1.0, smoothed[1:] / totals)))


def estimate_mixtures(mixtures: Mixtures, moments: Floats) -> Mixtures:
    """The same Gaussians, re-estimated. One that saw next to nothing keeps its mean and variances."""
    counts, starts = moments[:, -1:], mixtures.offsets[:-1]

    def by_pdf(values: Floats) -> Floats:
        return np.add.reduceat(values, starts)[mixtures.pdfs]

    seen = counts >= _FEWEST_FRAMES
    means, variances = gaussians_of(moments)
    means, variances = np.where(seen, means, mixtures.means), np.where(seen, variances, mixtures.variances)
    counts = counts + 1e-3
    weights = counts / by_pdf(counts)
    variances = (counts * variances + _PRIOR_FRAMES * by_pdf(weights * variances)) / (counts + _PRIOR_FRAMES)
    return Mixtures(mixtures.offsets, weights[:, 0], means, variances)


def resized(mixtures: Mixtures, counts: Floats, target: int, random: np.random.Generator) -> Mixtures:
    """Without starved Gaussians, and with the heaviest split until there are `target`, if the frames allow."""
    starts = mixtures.offsets[:-1]
    kept = (counts >= _FEWEST_FRAMES) | (counts == np.maximum.reduceat(counts, starts)[mixtures.pdfs])
    sizes = _allot(np.add.reduceat(counts, starts), np.bincount(mixtures.pdfs[kept]), target)
    parents, weights, nudges = [], [], []
    for pdf, size in enumerate(sizes):
        own = starts[pdf] + np.flatnonzero(kept[starts[pdf] : mixtures.offsets[pdf + 1]])
        parent, weight = np.resize(own, size), np.zeros(size)
        weight[: len(own)] = mixtures.weights[own] / mixtures.weights[own].sum()
        nudge = np.zeros((size, mixtures.dim))
        for new in range(len(own), size):
            old, step = weight.argmax(), _NUDGE * random.standard_normal(mixtures.dim)
            weight[old] = weight[new] = weight[old] / 2
            parent[new], nudge[new], nudge[old] = parent[old], nudge[old] + step, nudge[old] - step
        parents.append(parent)
        weights.append(weight)
        nudges.append(nudge)
    rows = np.concatenate(parents)
    variances = mixtures.variances[rows]
    means = mixtures.means[rows] + np.concatenate(nudges) * np.sqrt(variances)
    return Mixtures(np.cumsum([0, *sizes]), np.concatenate(weights), means, variances)


def _allot(frames: Floats, present: Ints, target: int) -> list[int]:
    """Gaussians for each pdf: each further one goes where the claim for each is greatest."""
    sizes: list[int] = present.tolist()
    claims = (frames**_POWER).tolist()
    queue = sorted((-claims[pdf] / size, pdf) for pdf, size in enumerate(sizes))
    spare = target - sum(sizes)
    while spare > 0 and queue:
        _, pdf = heapq.heappop(queue)
        if frames[pdf] >= (sizes[pdf] + 1) * _FRAMES_TO_SPLIT:
            sizes[pdf] += 1
            spare -= 1
            heapq.heappush(queue, (-claims[pdf] / sizes[pdf], pdf))
    return sizes
