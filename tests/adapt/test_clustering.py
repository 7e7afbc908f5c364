from itertools import groupby

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from online_mllr.adapt.clustering import Clustering
from online_mllr.adapt.rows import free_columns
from online_mllr.trees.splitting import acoustic_tree
from tests.trees.support import DIM, estimate, gain, moved, observe, random_matrices, random_mixtures

SILENT = np.arange(200) < 8
FULL = free_columns("full", DIM)


def bases_and_sides(mixtures):
    """Each Gaussian's base class, of 24 and silence, and its side of the acoustic split."""
    bases = acoustic_tree(mixtures, SILENT, 24, largest_first=True).gaussian_leaves
    return bases, (acoustic_tree(mixtures, SILENT, 2).gaussian_nodes == 4).astype(int)


def speakers_with(random, mixtures, weights, count=20, frames=20):
    """`weights` (G, 2) mix two transforms, which differ from speaker to speaker."""
    return [
        observe(
            mixtures, moved(mixtures, np.tensordot(weights, random_matrices(random, 2), 1)), frames, random
        )
        for _ in range(count)
    ]


def test_hard_clustering_finds_planted_classes_that_are_not_acoustic():
    random, history = np.random.default_rng(0), []
    mixtures = random_mixtures(random, 200)
    bases, sides = bases_and_sides(mixtures)
    planted = sides ^ (bases % 4 == 1)
    speakers = speakers_with(random, mixtures, np.eye(2)[planted])
    tree = Clustering(mixtures, SILENT, speakers, FULL, 24, report=history.append).hard_tree(2)
    np.testing.assert_array_equal(tree.gaussian_nodes, np.where(SILENT, 1, 3 + planted))
    assert history[-1].swapped == 0.25
    means = [
        estimate(mixtures, tree, [each], SILENT, classes="fixed").moved_means(mixtures.means)
        for each in speakers
    ]
    gains = [
        gain(mixtures, s, np.where(SILENT[:, None], mixtures.means, m))
        for s, m in zip(speakers, means, strict=True)
    ]
    assert history[-1].gain == pytest.approx(np.mean(gains) / (20 * 192))


def test_fuzzy_clustering_finds_planted_weights():
    random = np.random.default_rng(1)
    mixtures = random_mixtures(random, 200)
    bases, sides = bases_and_sides(mixtures)
    planted = np.eye(2)[sides] + 0.25 * random.normal(size=(25, 2))[bases]
    tree = Clustering(
        mixtures, SILENT, speakers_with(random, mixtures, planted, frames=200), FULL, 24
    ).fuzzy_tree(2)
    found = tree.mixing.weights[tree.gaussian_leaves]
    assert not found[SILENT].any()
    # Any invertible mixture of the two transforms does as well, so the weights are known only up to one.
    found, planted, hard = (each[~SILENT] for each in (found, planted, np.eye(2)[sides]))
    misfit, start = (
        np.abs(each @ np.linalg.lstsq(each, planted)[0] - planted).max() for each in (found, hard)
    )
    assert misfit < 0.03 < 0.3 < start


@settings(max_examples=8)
@given(st.integers(0, 1000), st.sampled_from([0.05, 0.5, 20]), st.sampled_from([0, 1]))
def test_the_auxiliary_function_never_falls(seed, frames, sweeps):
    random, hard, soft = np.random.default_rng(seed), [], []
    mixtures = random_mixtures(random, 200)
    speakers = speakers_with(
        random, mixtures, random.uniform(size=(25, 2))[bases_and_sides(mixtures)[0]], 4, frames
    )
    speakers.append(
        observe(mixtures, mixtures.means + 1, np.arange(200) == 50)
    )  # too little for any transform
    tree = Clustering(mixtures, SILENT, speakers, FULL, 24, report=hard.append).hard_tree(4)
    Clustering(mixtures, SILENT, speakers, FULL, 24, 6, soft.append).fuzzy_tree(3, sweeps)
    assert tree.fault() is None
    assert len(soft) > 1
    for run in (soft, *(list(each) for _, each in groupby(hard, lambda step: step.split))):
        assert (np.diff([step.gain for step in run]) > -1e-9).all()


def test_no_iterations_leave_the_acoustic_split():
    random = np.random.default_rng(2)
    mixtures = random_mixtures(random, 200)
    speakers = speakers_with(random, mixtures, random.uniform(size=(200, 2)), 3)
    tree = Clustering(mixtures, SILENT, speakers, FULL, 24, iterations=0).hard_tree(2)
    assert tree.same_as(acoustic_tree(mixtures, SILENT, 2))
