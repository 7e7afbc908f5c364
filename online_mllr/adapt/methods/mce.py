"""Minimum classification error: mean transforms by gradient descent on a smooth count of errors (Chengalvarayan).

A token's measure d is its best wrong path's score less its right path's, and its loss is the sigmoid of d.
The measure is taken for each frame on which the two paths differ: whole log likelihoods saturate the sigmoid.
"""

import logging
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from online_mllr._arrays import Floats, Ints
from online_mllr.acoustic.full import FullMixtures
from online_mllr.acoustic.mixtures import Mixtures
from online_mllr.acoustic.posteriors import Posteriors
from online_mllr.acoustic.trends import Trends
from online_mllr.adapt import rows
from online_mllr.adapt.method import Evidence, Method, Shapes
from online_mllr.adapt.statistics import Statistics, sum_by_frame, total
from online_mllr.adapt.transforms import Transforms
from online_mllr.search.rivals import Token
from online_mllr.trees.tree import RegressionTree

_log = logging.getLogger(__name__)
EPOCHS = 5
SLOPE = 0.5  # of the sigmoid's argument, for a unit of log likelihood a frame


class Mce(Method):
    """Enrolment's last step, on top of MLLR. Its change fades to enrolment's share of all the frames."""

    by_class = supervised = True

    def shapes(self) -> Shapes:
        """What it added to the mean transforms, times the frames that there were by then; and those frames."""
        matrices = (self.tree.num_nodes, self.mixtures.dim, self.mixtures.long_means.shape[1] + 1)
        return {"refinement": matrices, "refined_frames": ()}

    def estimate(self, transforms: Transforms, evidence: Evidence) -> Transforms:
        own = evidence.stats.own
        if not own["refined_frames"] or transforms.means is None:
            return transforms
        frames = transforms.occupancies[0] if "means" in self.options.parts else own["refined_frames"]
        return replace(transforms, means=transforms.means + own["refinement"] / frames).untied()

    def refine(self, folds: Sequence[Statistics], start: Transforms, tokens: Sequence[Token]) -> bool:
        if start.means is None or not tokens:
            _log.warning(
                "mce has changed nothing: it needs a mean transform, and speech with a rival near by."
            )
            return False
        original, frames = start.with_variances(self.mixtures), start.occupancies[0]
        bends = curvatures(original, start.tree, total(folds))
        steps = step_sizes(bends, self.estimator.regression.columns, self.options.mce_step)
        change = descend(original, start, tokens, steps)
        before, after = (
            mean_loss(original, replace(start, means=start.means + by), tokens) for by in (0, change)
        )
        if not after <= before:
            _log.warning(
                "mce has changed nothing: its loss rose from %.3f to %.3f. Lower --mce-step.", before, after
            )
            return False
        folds[0].own.update(refinement=change * frames, refined_frames=np.array(frames))
        _log.info("mce: the loss on %d utterances fell from %.3f to %.3f.", len(tokens), before, after)
        return True


METHOD = Mce


def loss_and_gradient(original: Mixtures, transforms: Transforms, token: Token) -> tuple[float, Floats]:
    """The gradient (L, D, E+1) is for each leaf's matrix."""
    tree, mixtures = transforms.tree, original.with_means(transforms.adapted_means(original))
    contest = token.contest(mixtures)
    lead = contest.handicap
    gradient = np.zeros((len(tree.leaves), original.dim, original.long_means.shape[1] + 1))
    for sign, pdfs in ((1, contest.wrong), (-1, contest.right)):
        gaussians, score = mixtures.scorer.gaussian_posteriors(token.features, Posteriors.of_alignment(pdfs))
        lead += sign * score
        pulls, leaves = _pulls(mixtures, token.features, gaussians), tree.gaussian_leaves[gaussians.ids]
        regressors = rows.extend(original.long_means[gaussians.ids])
        for leaf in np.unique(leaves):
            gradient[leaf] += sign * pulls[leaves == leaf].T @ regressors[leaves == leaf]
    scale = SLOPE / max(int(np.count_nonzero(contest.right != contest.wrong)), 1)
    loss = 0.5 + 0.5 * float(np.tanh(scale * lead / 2))
    return loss, scale * loss * (1 - loss) * gradient


def mean_loss(original: Mixtures, transforms: Transforms, tokens: Sequence[Token]) -> float:
    return float(np.mean([loss_and_gradient(original, transforms, token)[0] for token in tokens]))


def descend(original: Mixtures, start: Transforms, tokens: Sequence[Token], steps: Floats) -> Floats:
    """The change (N, D, E+1) to `start.means`. In each epoch, each token makes an update.

    `steps` (N, D, E+1) are each entry's first step size; they fall evenly to zero. Each class moves all the
    nodes below it, so that leaves with few tokens follow their neighbours.
    """
    assert start.means is not None
    tree, change = start.tree, np.zeros_like(start.means)
    steps = steps * (start.classes == np.arange(tree.num_nodes))[:, None, None]
    random = np.random.default_rng(0)  # a list that is sorted by word would drag the matrices to and fro
    order = np.concatenate([random.permutation(len(tokens)) for _ in range(EPOCHS)])
    for done, index in enumerate(order):
        gradient = loss_and_gradient(original, replace(start, means=start.means + change), tokens[index])[1]
        update = (1 - done / len(order)) * steps * tree.sum_leaves(gradient)
        for node in range(1, tree.num_nodes):
            update[node] += update[tree.parents[node]]
        change -= update
    return change


def curvatures(mixtures: Mixtures, tree: RegressionTree, stats: Statistics) -> Floats:
    """(N, D, E+1) how sharply an average frame's log likelihood bends with each entry of a node's matrix."""
    squares = rows.extend(mixtures.long_means) ** 2 * mixtures.weights[:, None]
    sums = tree.sum_leaves(np.array([mixtures.precisions[own].T @ squares[own] for own in tree.leaf_members]))
    sums /= np.maximum(tree.sum_gaussians(mixtures.weights), 1e-30)[:, None, None]
    if (sojourns := stats.own.get("sojourn_grams")) is not None:  # a trend's coefficient counts τᵖ times
        totals = np.array([sojourns[own, p].sum() for p, own in enumerate(tree.leaf_members)])
        sums[tree.leaves] *= np.maximum(totals / totals[0], 1)[:, None, None]
    return np.asarray(sums + 1e-12)


def step_sizes(bends: Floats, columns: Ints, step: float) -> Floats:
    """(N, D, E+1) from `curvatures`, for the free `columns`. So `step` has no unit, and suits any features."""
    free = np.zeros(bends.shape[1:])
    free[np.arange(len(free)), columns] = step / len(columns)
    return free / bends


def _pulls(mixtures: Mixtures, features: Floats, gaussians: Posteriors) -> Floats:
    """(n, D) each entry's term in the gradient of the log likelihood for its own mean, or coefficient."""
    if isinstance(mixtures, Trends):
        centres = sum_by_frame(mixtures.means, gaussians, len(features))[gaussians.frames]
    else:
        centres = mixtures.means[gaussians.ids]
    residuals = gaussians.weights[:, None] * (features[gaussians.frames] - centres)
    if isinstance(mixtures, FullMixtures):
        return np.asarray(np.einsum("nij,nj->ni", mixtures.covariances.inverses[gaussians.ids], residuals))
    return np.asarray(residuals / mixtures.variances[gaussians.ids])
