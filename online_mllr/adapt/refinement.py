"""What may follow MLLR, and gives leaves matrices of their own: fuzzy weights and inter-class prediction."""

import numpy as np

from online_mllr._arrays import Bools, Floats, Ints
from online_mllr.adapt import fuzzy, rows
from online_mllr.adapt.options import AdaptOptions
from online_mllr.adapt.regression import Regression
from online_mllr.trees.classes import nearest_chosen
from online_mllr.trees.tree import NO_NODE, Mixing, Predictors, RegressionTree

_UNSEEN_FRAMES = 1.0
_SOURCE_FRAMES = 200.0  # under a prior every node has a transform, but a thin one only repeats its parent's


def refines(tree: RegressionTree, options: AdaptOptions) -> bool:
    return bool(tree.mixing or tree.predictors or options.fuzzy_threshold is not None)


def may_have_transform(tree: RegressionTree) -> Bools:
    """(N,) all nodes but the base classes of a fuzzy tree, which have weights instead."""
    if tree.mixing is None:
        return np.ones(tree.num_nodes, bool)
    mixed = np.isin(np.arange(tree.num_nodes), tree.mixing.nodes)
    return np.asarray(mixed | (nearest_chosen(tree, mixed) == NO_NODE))


def refine(
    regression: Regression,
    options: AdaptOptions,
    leaf_sums: tuple[Floats, Floats],
    occupancies: Floats,
    steps: Floats,
    solved: Bools,
) -> Floats:
    """`steps` (N, W, D) and `solved` (N,) come from `Regression.solve`. Returns steps with new ones for leaves."""
    tree, steps = regression.tree, steps.copy()
    unit = fuzzy.unit_rows(regression.columns)
    if tree.mixing and solved[tree.mixing.nodes].all():
        _mix(regression, tree.mixing, options, leaf_sums, steps)
    in_use = np.setdiff1d(nearest_chosen(tree, solved)[tree.leaves], [NO_NODE])
    if options.fuzzy_threshold is not None and len(in_use):
        enough = occupancies > options.fuzzy_threshold
        present = steps[tree.leaves]
        steps[tree.leaves] = fuzzy.run_time_steps(tree, *leaf_sums, steps[in_use] + unit, present, enough)
    if tree.predictors:
        sources = solved & (occupancies > _SOURCE_FRAMES)
        for place in np.flatnonzero(occupancies[tree.leaves] < _UNSEEN_FRAMES).tolist():
            correlations = tree.predictors.correlations[place] * sources
            if correlations.max() > 0:
                source, leaf = int(correlations.argmax()), tree.leaves[place]
                steps[leaf] = _predict(
                    tree.predictors, place, leaf, source, steps[source], regression.columns
                )
    return steps


def _mix(
    regression: Regression, mixing: Mixing, options: AdaptOptions, sums: tuple[Floats, Floats], steps: Floats
) -> None:
    """Estimate the mixed nodes' steps again, given the weights, and pass them down. In place."""
    tree, unit = regression.tree, fuzzy.unit_rows(regression.columns)
    blocks, targets = fuzzy.transform_equations(*sums, mixing.weights, unit)
    if options.node_prior:
        for p, node in enumerate(mixing.nodes.tolist()):
            pull = options.node_prior * regression.prior[node]
            blocks[p, p] += pull
            targets[p] += rows.multiply(pull, steps[tree.parents[node]]) if node else 0
    found = fuzzy.solve(blocks, targets, steps[mixing.nodes], options.fuzzy_sweeps)
    if found is not None:
        mixed = mixing.weights.any(1)
        steps[mixing.nodes] = found
        steps[tree.leaves[mixed]] = fuzzy.mix(mixing.weights[mixed], found, unit)


def _predict(
    predictors: Predictors, place: int, leaf: int, source: int, step: Floats, columns: Ints
) -> Floats:
    """Haeb-Umbach's B A B⁻¹, where B takes the source's centre to the leaf's and scales about it.

    The matrix stays, and the bias moves the leaf's centre by the slope times what the source's centre moves.
    """
    here, there = (step * rows.extend(predictors.centres[[leaf, source]])[:, columns]).sum(1)
    predicted = step.copy()
    predicted[-1] += predictors.slopes[place, source] * there - here
    return predicted
