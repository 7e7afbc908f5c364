"""Trees that maximise MLLR's auxiliary function over the training speakers (Gales 1996, section 3).

Both start from acoustic classes, and alternate between each speaker's transforms and the place of each base
class. Neither step can lower the function: a transform that a speaker's data cannot fix stays as it was.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from online_mllr._arrays import Bools, Floats, Ints
from online_mllr.acoustic.mixtures import Mixtures
from online_mllr.adapt import fuzzy, rows
from online_mllr.adapt.regression import Regression
from online_mllr.trees.merging import Observed
from online_mllr.trees.splitting import acoustic_tree, grow_tree, two_means
from online_mllr.trees.tree import NO_NODE, Mixing, RegressionTree

_LEAST_GAIN = 1e-6  # for a base class to change sides; below it lies rounding, which could swap for ever
_SETTLED = 1e-3  # gain a frame at which fuzzy weights, which never stand quite still, have converged


@dataclass(frozen=True)
class Iteration:
    split: int  # from 1, level by level
    number: int  # 0 is the acoustic start
    gain: float  # of the auxiliary function over the unadapted model's, for each frame that takes part
    swapped: float  # the share of base classes that have left their first class, or lean more on another


@dataclass(frozen=True, eq=False)
class Clustering:
    """`silent` (G,) marks the Gaussians of silence, and `columns` is the transforms' form, from `rows.free_columns`."""

    mixtures: Mixtures
    silent: Bools
    speakers: Sequence[Observed]
    columns: Ints
    base_classes: int
    iterations: int | None = None  # at most; else to convergence
    report: Callable[[Iteration], None] = lambda _: None

    def hard_tree(self, leaves: int) -> RegressionTree:
        bases, splits = self._bases(), count(1)
        points = self.mixtures.means / np.sqrt(self.mixtures.variances.mean(0))

        def split(members: Ints) -> Bools:
            classes = np.unique(bases[members], return_inverse=True)[1]
            if not classes.any():
                return np.zeros(len(members), bool)
            votes = np.bincount(classes, two_means(points[members])) / np.bincount(classes)
            start = votes > 0.5
            start[votes.argmax()], start[votes.argmin()] = True, False
            return self._reassign(next(splits), members, classes, start)[classes]

        return grow_tree(self.silent, leaves, split)

    def fuzzy_tree(self, transforms: int, sweeps: int = 0) -> RegressionTree:
        """Weights for each base class over so many `transforms` of speech. `sweeps` is as in `fuzzy.solve`."""
        tree, nodes, start = self._flat_tree(transforms)
        regression, unit = Regression(self.mixtures, tree, self.columns), fuzzy.unit_rows(self.columns)
        steps = np.zeros((len(self.speakers), len(nodes), *self.columns.shape))
        mixed, weights, before = start.any(1), start.copy(), -np.inf
        frames = max(sum(each.counts @ ~self.silent[each.gaussians] for each in self.speakers), 1)
        for number in count():
            curvatures, slopes, gain = np.zeros((*weights.shape, len(nodes))), np.zeros(weights.shape), 0.0
            for speaker, own in zip(self.speakers, steps, strict=True):
                grams, targets = _sums(regression, speaker, ~self.silent[speaker.gaussians])
                found = fuzzy.solve(*fuzzy.transform_equations(grams, targets, weights, unit), own, sweeps)
                own[:] = own if found is None else found
                present = fuzzy.mix(weights, own, unit)
                curvature, slope = fuzzy.weight_equations(grams, targets, own + unit, present)
                curvatures += curvature
                slopes += slope
                gain += float(sum(map(rows.gain, grams, targets, present)) / frames)
            swapped = (weights.argmax(1) != start.argmax(1))[mixed].mean()
            self.report(Iteration(1, number, gain, float(swapped)))
            if number == self.iterations or gain - before < _SETTLED:
                break
            weights, before = weights + fuzzy.weight_changes(curvatures, slopes), gain
        return replace(tree, mixing=Mixing(nodes, weights))

    def _bases(self) -> Ints:
        """(G,) each Gaussian's base class."""
        return acoustic_tree(self.mixtures, self.silent, self.base_classes, largest_first=True).gaussian_nodes

    def _reassign(self, split: int, members: Ints, classes: Ints, start: Bools) -> Bools:
        """(C,) the side of each base class, given the base class of each of the Gaussians `members`."""
        places = np.full(len(self.silent), NO_NODE)
        places[members] = classes
        whole = RegressionTree.single(len(self.silent))
        regression = Regression(self.mixtures, whole, self.columns)
        halves = [_Halves(regression, speaker, places, start) for speaker in self.speakers]
        frames, sides = max(sum(each.speaker.counts.sum() for each in halves), 1), start
        for number in count():
            gains = np.sum([each.gains() for each in halves], axis=0)
            own, other = np.where(sides, gains[::-1], gains)
            self.report(Iteration(split, number, float(own.sum() / frames), float((sides != start).mean())))
            swaps = other > own + _LEAST_GAIN
            if number == self.iterations or not swaps.any() or len(set((sides ^ swaps).tolist())) < 2:
                break
            for each in halves:
                each.move(swaps & ~sides, swaps & sides)
            sides = sides ^ swaps
        return sides

    def _flat_tree(self, transforms: int) -> tuple[RegressionTree, Ints, Floats]:
        """An acoustic tree with base classes hung below its leaves of speech; those nodes; and their hard weights."""
        top = acoustic_tree(self.mixtures, self.silent, transforms)
        bases = self._bases() * top.num_nodes + top.gaussian_nodes  # none may straddle two classes
        speech = np.flatnonzero(~self.silent)
        _, first, classes = np.unique(bases[speech], return_index=True, return_inverse=True)
        owners, homes = top.gaussian_nodes[speech[first]], top.gaussian_nodes.copy()
        homes[speech] = top.num_nodes + classes
        tree, nodes = RegressionTree(np.append(top.parents, owners), homes), np.unique(owners)
        return tree, nodes, (tree.parents[tree.leaves, None] == nodes).astype(float)


class _Halves:
    """One speaker's G, k and transform on each side of a split. Only the base classes that move are summed again."""

    def __init__(self, regression: Regression, speaker: Observed, places: Ints, sides: Bools) -> None:
        inside = places[speaker.gaussians] != NO_NODE
        self.speaker = Observed(speaker.gaussians[inside], speaker.counts[inside], speaker.sums[inside])
        self._regression, self._classes, self._count = regression, places[self.speaker.gaussians], len(sides)
        parts = [_sums(regression, self.speaker, side[self._classes]) for side in (~sides, sides)]
        self._grams, self._targets = (np.concatenate(each) for each in zip(*parts, strict=True))
        self._steps, self._sides = np.zeros_like(self._targets), sides

    def move(self, forth: Bools, back: Bools) -> None:
        """Base classes (C,) go to the second side, and to the first."""
        for moving, signs in ((forth, [-1, 1]), (back, [1, -1])):
            if (chosen := moving[self._classes]).any():
                grams, targets = _sums(self._regression, self.speaker, chosen)
                self._grams += np.multiply.outer(signs, grams[0])
                self._targets += np.multiply.outer(signs, targets[0])
        self._sides = self._sides ^ forth ^ back

    def gains(self) -> Floats:
        """(2, C) what each base class would gain from each side's transform, once those are estimated again."""
        speaker, mixtures, factors = self.speaker, self._regression.mixtures, self._grams.copy()
        frames = np.bincount(self._sides[self._classes], speaker.counts, 2)
        least = rows.FRAMES_PER_UNKNOWN * len(self._regression.columns)
        for side in np.flatnonzero(rows.factorise(factors) & (frames > least)):
            self._steps[side] = rows.solve(factors[side], self._targets[side])
        means, counts = mixtures.means[speaker.gaussians], speaker.counts[:, None]
        precisions, residuals = mixtures.precisions[speaker.gaussians], speaker.sums - counts * means
        gains = []
        for step in self._regression.matrices(self._steps) - rows.identity(mixtures.dim):
            shifts = means @ step[:, :-1].T + step[:, -1]
            each = np.einsum("nd,nd,nd->n", precisions, shifts, residuals - 0.5 * counts * shifts)
            gains.append(np.bincount(self._classes, each, self._count))
        return np.array(gains, float)


def _sums(regression: Regression, speaker: Observed, chosen: Bools) -> tuple[Floats, Floats]:
    """Each leaf's G and k, from the `chosen` ones of a speaker's Gaussians."""
    gaussians, counts = speaker.gaussians[chosen], np.zeros(regression.mixtures.num_gaussians)
    sums = np.empty(regression.mixtures.means.shape)  # read only where there is a count
    counts[gaussians], sums[gaussians] = speaker.counts[chosen], speaker.sums[chosen]
    return regression.add_grams(regression.empty_grams(), counts), regression.targets(counts, sums)
