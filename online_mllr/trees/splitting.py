"""Trees grown from the top, a level at a time, with silence split off first."""

import heapq
from collections.abc import Callable
from functools import partial

import numpy as np

from online_mllr._arrays import Bools, Floats, Ints
from online_mllr.acoustic.mixtures import Mixtures
from online_mllr.acoustic.tied import TiedMixtures
from online_mllr.trees.tree import NO_NODE, RegressionTree

_ROUNDS = 12

Split = Callable[[Ints], Bools]  # from some Gaussians to which of them go to the second child


def grow_tree(silent: Bools, leaves: int, split: Split, largest_first: bool = False) -> RegressionTree:
    """`silent` (G,) marks the Gaussians of silence. Speech gets `leaves` leaves, or as many as will split.

    Nodes are split level by level, unless `largest_first` asks for leaves of like size.
    """
    parents, nodes = [NO_NODE], np.zeros(len(silent), np.int64)

    def divide(node: int, members: Ints, second: Bools) -> list[tuple[int, int]]:
        if second.all() or not second.any():
            return []
        nodes[members] = len(parents) + second
        parents.extend([node, node])
        sizes = np.bincount(second) * largest_first
        return [(-int(size), len(parents) - 2 + side) for side, size in enumerate(sizes)]

    waiting = divide(0, np.arange(len(silent)), ~silent)[1:] or [(0, 0)]
    limit = len(parents) + 2 * (leaves - 1)
    while waiting and len(parents) < limit:
        _, node = heapq.heappop(waiting)
        members = np.flatnonzero(nodes == node)
        for child in divide(node, members, split(members)):
            heapq.heappush(waiting, child)
    return RegressionTree(np.array(parents), nodes)


def acoustic_tree(
    mixtures: Mixtures, silent: Bools, leaves: int, largest_first: bool = False
) -> RegressionTree:
    """By centroid splitting of the means, measured in average standard deviations. Nothing is random."""
    points = mixtures.means / np.sqrt(mixtures.variances.mean(0))
    if isinstance(mixtures, TiedMixtures):
        return grow_tree(silent, leaves, partial(_split_tied, mixtures, points), largest_first)
    return grow_tree(silent, leaves, lambda members: two_means(points[members]), largest_first)


def _split_tied(mixtures: TiedMixtures, points: Floats, members: Ints) -> Bools:
    """Between codebooks while there are several, and then within each stream, so that every class has them all."""
    books, streams, _ = np.unravel_index(members, mixtures.mixing.tying.sound.shape)
    used, places = np.unique(books, return_inverse=True)
    if len(used) > 1:
        spans = map(slice, mixtures.offsets[used], mixtures.offsets[used + 1])
        return two_means(np.array([mixtures.weights[own] @ points[own] for own in spans]))[places]
    second = np.zeros(len(members), bool)
    for stream in range(mixtures.num_streams):
        second[streams == stream] = halves = two_means(points[members[streams == stream]])
        if halves.all() or not halves.any():
            return np.zeros(len(members), bool)
    return second


def two_means(points: Floats) -> Bools:
    """Cut points (n, D) across their longest axis, then move each to the nearer centroid."""
    points = points - points.mean(0)
    axis = np.linalg.eigh(points.T @ points)[1][:, -1]
    second = points @ axis * np.sign(axis[np.abs(axis).argmax()]) > 0
    for _ in range(_ROUNDS):
        if second.all() or not second.any():
            break
        far = second @ points / second.sum()
        near = -far * second.sum() / (~second).sum()  # the two centroids balance about the origin
        second = points @ (far - near) > (far @ far - near @ near) / 2
    return np.asarray(second)
