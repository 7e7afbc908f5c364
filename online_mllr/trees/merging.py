"""Trees grown from the bottom, by how classes vary together across speakers (Haeb-Umbach)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from online_mllr._arrays import Floats, Ints
from online_mllr.acoustic.mixtures import Mixtures
from online_mllr.trees.tree import Predictors, RegressionTree
from online_mllr.trees.units import Group, Units, nested_tree

MIN_SPEAKERS = 3  # between any two, everything is correlated
_LEAST_FRAMES = 1.0
_LEAST_SPREAD = 1e-9  # below this a variance is rounding error
_RARE = 0.1  # of the speakers


@dataclass(frozen=True, eq=False)
class Observed:
    """What one speaker's speech says of the Gaussians that it used."""

    gaussians: Ints  # (n,)
    counts: Floats  # (n,) Σ γ
    sums: Floats  # (n, D) Σ γ x


def correlation_tree(mixtures: Mixtures, units: Units, speakers: Sequence[Observed]) -> RegressionTree:
    """Merge the two classes whose means are most correlated over the speakers, until one is left.

    A unit that few speakers said would correlate with nothing, and take the first split for itself. It goes
    beside the nearest of the others instead.
    """
    sums = _class_sums(mixtures, units.of_gaussians, len(units.names), speakers)
    heard = (sums[..., -1] >= _LEAST_FRAMES).sum(1)
    common = np.flatnonzero(heard >= min(max(MIN_SPEAKERS, _RARE * len(speakers)), heard.max()))
    hosts = _distances(mixtures, units)[:, common].argmin(1)
    hosts[common] = np.arange(len(common))
    groups = [frozenset(np.flatnonzero(hosts == host).tolist()) for host in range(len(common))]
    sums = sums[common]
    merges = _merge(groups, _regress(sums, sums)[0])
    return nested_tree(units, dict.fromkeys([*groups, *merges], ""), merges)


def euclidean_tree(mixtures: Mixtures, units: Units) -> RegressionTree:
    """The paper's contrast: merge the two classes whose means are nearest."""
    merges = _merge([frozenset([unit]) for unit in range(len(units.names))], -_distances(mixtures, units))
    return nested_tree(units, dict.fromkeys(merges, ""))


def with_predictors(tree: RegressionTree, mixtures: Mixtures, speakers: Sequence[Observed]) -> RegressionTree:
    """Regress each leaf's mean on each node's: equation 5, with B a multiple of the identity.

    A slope for each dimension, from about a hundred speakers, predicted worse than no prediction at all.
    """
    leaves = _class_sums(mixtures, tree.gaussian_leaves, len(tree.leaves), speakers)
    nodes, found = tree.sum_leaves(leaves), []
    for place, own in enumerate(leaves):
        above = tree.sum_leaves(np.eye(1, len(leaves), place)[0])  # a leaf with no data adds none to these
        found.append(_regress(nodes - above[:, None, None] * own, own[None]))
    correlations, slopes = map(np.vstack, zip(*found, strict=True))
    counts = np.zeros(mixtures.num_gaussians) + 1e-6 * mixtures.weights
    for speaker in speakers:
        counts[speaker.gaussians] += speaker.counts
    weighted = np.column_stack([mixtures.means * counts[:, None], counts])
    centres = _means(tree.sum_leaves(_sum_by(tree.gaussian_leaves, len(leaves), weighted)))
    return replace(tree, predictors=Predictors(centres, correlations, slopes.clip(0, 1)))


def _merge(start: list[Group], similarities: Floats) -> dict[Group, float]:
    """Each merged group, with the mean of the `similarities` (U, U) across its two halves.

    Pooling a group's frames instead would make its mean less noisy, and so more correlated with everything:
    the largest group would then swallow the phones one by one.
    """
    from scipy.cluster.hierarchy import linkage

    count, top = len(similarities), similarities.max(initial=0)
    groups, merges = list(start), {}
    steps = linkage(top - similarities[np.triu_indices(count, 1)], "average") if count > 1 else []
    for first, second, distance, _ in steps:
        groups.append(groups[int(first)] | groups[int(second)])
        merges[groups[-1]] = float(top - distance)
    return merges


def _class_sums(mixtures: Mixtures, classes: Ints, count: int, speakers: Sequence[Observed]) -> Floats:
    """(count, S, D+1) each speaker's frames in each class, summed, and then their number.

    A frame is measured from its pdf's mean, so that the contexts which a speaker happened to read do not
    pass for a trait of the voice; and in average standard deviations, so that no dimension drowns the rest.
    """
    pdf_means = np.add.reduceat(mixtures.means * mixtures.weights[:, None], mixtures.offsets[:-1])
    expected = np.repeat(pdf_means, np.diff(mixtures.offsets), axis=0)
    deviations, sums = _deviations(mixtures), []
    for each in speakers:
        shifts = (each.sums - each.counts[:, None] * expected[each.gaussians]) / deviations
        sums.append(_sum_by(classes[each.gaussians], count, np.column_stack([shifts, each.counts])))
    return np.stack(sums, axis=1)


def _regress(sources: Floats, targets: Floats) -> tuple[Floats, Floats]:
    """The correlations (m, n) and slopes (m, n) of m classes' means on those of n others, from `_class_sums`.

    Only the speakers who said both count. Covariances are averaged over the dimensions.
    """
    has_x, has_y = ((sums[..., -1] >= _LEAST_FRAMES).astype(float) for sums in (sources, targets))
    x, y = _means(sources) * has_x[..., None], _means(targets) * has_y[..., None]
    speakers = has_y @ has_x.T
    xx, yy = has_y @ np.square(x).sum(2).T, np.square(y).sum(2) @ has_x.T
    xy, shares = y.reshape(len(y), -1) @ x.reshape(len(x), -1).T, 1 / speakers.clip(1)
    for own_x, own_y in zip(x.T.copy(), y.T.copy(), strict=True):  # each pair of classes has its own centre
        sum_x, sum_y = has_y @ own_x, own_y.T @ has_x.T
        xx -= shares * sum_x * sum_x
        xy -= shares * sum_x * sum_y
        yy -= shares * sum_y * sum_y
    xy *= (speakers >= MIN_SPEAKERS) & (np.minimum(xx, yy) > _LEAST_SPREAD)
    xx, yy = xx.clip(_LEAST_SPREAD), yy.clip(_LEAST_SPREAD)
    return xy / np.sqrt(xx * yy), xy / xx


def _sum_by(classes: Ints, count: int, values: Floats) -> Floats:
    """(count, K) the rows of `values` summed by class. Those of class -1 are dropped."""
    return np.column_stack([np.bincount(classes + 1, column, count + 1)[1:] for column in values.T])


def _distances(mixtures: Mixtures, units: Units) -> Floats:
    """(U, U) between the units' means, in average standard deviations."""
    from scipy.spatial.distance import cdist

    points = np.column_stack([mixtures.means / _deviations(mixtures), np.ones(mixtures.num_gaussians)])
    means = _means(_sum_by(units.of_gaussians, len(units.names), points * mixtures.weights[:, None]))
    return np.asarray(cdist(means, means))


def _means(sums: Floats) -> Floats:
    return np.asarray(sums[..., :-1] / sums[..., -1:].clip(1e-30))


def _deviations(mixtures: Mixtures) -> Floats:
    return np.asarray(np.sqrt(mixtures.variances.mean(0)))
