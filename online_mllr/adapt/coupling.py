"""Exact MLLR for full covariances, at all the nodes of a tree together.

Reading the Gaussians' matrices from memory is most of the cost, so each pass over them serves every node.
The diagonal update proposes a direction for each; a node then takes the best point that its directions span.
"""

from typing import NamedTuple

import numpy as np

from online_mllr._arrays import Floats, Ints
from online_mllr.acoustic.tied_scoring import lanes_aligned
from online_mllr.adapt import rows
from online_mllr.kernels import lanes
from online_mllr.kernels.jit import kernel
from online_mllr.kernels.products import four_from

_MOST_ITERATIONS = 100
_u = np.uint64  # an unsigned index spares numba's test for negative ones


class Coupling(NamedTuple):
    """The part of one speaker's auxiliary function that ties the rows of a transform together."""

    matrices: Floats  # (G, D, D) C, in float32, and then spare ones for a vector to read into
    columns: Ints  # (W, D)
    seen: Ints  # (n,) the Gaussians that have a count, leaf after leaf
    starts: Ints  # (L+1,) where each leaf's begin
    extended: Floats  # (n, E+1) ξ
    counts: Floats  # (n,)
    residuals: Floats  # (n, D) Σ γ (x' - μ)

    def gradient(self, steps: Floats, paths: Ints, linear: bool = True) -> Floats:
        """At `steps` (N, W, D), perhaps without its `linear` term. `paths` (L, K) are each leaf's, then -1."""
        # A vector holds up to 16 rows that have the same free columns.
        places = np.arange(steps.shape[2])
        bands = np.maximum.accumulate(places * (np.diff(self.columns[0], prepend=-1) != 0))
        lane = (places - bands) % lanes.WIDTH
        firsts, slots = np.flatnonzero(lane == 0), (np.cumsum(lane == 0) - 1) * lanes.WIDTH + lane
        spread, found = lanes_aligned((2, *steps.shape[:2], len(firsts) * lanes.WIDTH))
        spread[:] = found[:] = 0
        spread[..., slots] = steps
        _add_gradients(found, spread, firsts, paths, (paths >= 0).sum(1), self, float(linear))
        return np.ascontiguousarray(found[..., slots], float)


def maximise(
    coupling: Coupling, steps: Floats, paths: Ints, above: Ints, grams: Floats, pulls: Floats, least: Floats
) -> Floats:
    """The exact steps (N, W, D), from the diagonal ones. It ends when no node is promised its `least` gain (N,).

    Each node's G is in `grams`. Its prior `pulls` it toward the node `above` it, which comes before it or is -1.
    """
    systems, slopes, steps = grams + pulls, coupling.gradient(steps, paths), steps.copy()
    rows.factorise(factors := systems.copy())
    directions = bends = np.zeros((0, *steps.shape))  # of unit curvature and conjugate; and their products
    for _ in range(_MOST_ITERATIONS):
        new = np.zeros_like(steps)
        if (_propose(new, slopes, factors, pulls, above) < least).all():
            break
        new -= np.einsum("kn,knwd->nwd", np.einsum("knwd,nwd->kn", bends, new), directions)
        bent = np.array([*map(rows.multiply, systems, new)]) - coupling.gradient(new, paths, linear=False)
        curvatures = np.einsum("nwd,nwd->n", new, bent)[:, None, None]
        scales = np.where(curvatures > 0, curvatures, np.inf) ** -0.5
        directions, bends = np.vstack([directions, [new * scales]]), np.vstack([bends, [bent * scales]])
        steps += _advance(slopes, directions, bends, pulls, above)
    return steps


@kernel
def _propose(directions: Floats, slopes: Floats, factors: Floats, pulls: Floats, above: Ints) -> Floats:
    """Fills `directions` with the diagonal update, in which a node foresees its parent's. Returns their gains."""
    gains = np.empty(len(slopes))
    for n in range(len(slopes)):
        slope = slopes[n].copy()
        if above[n] >= 0:
            _add(slope, 1.0, rows.multiply(pulls[n], directions[above[n]]))
        _add(directions[n], 1.0, rows.solve(factors[n], slope))
        gains[n] = _dot(directions[n], slope) / 2
    return gains


@kernel
def _advance(slopes: Floats, directions: Floats, bends: Floats, pulls: Floats, above: Ints) -> Floats:
    """Each node's best move, once its parent has moved. `slopes` follow."""
    moves = np.zeros(slopes.shape)
    for n in range(len(slopes)):
        if above[n] >= 0:
            _add(slopes[n], 1.0, rows.multiply(pulls[n], moves[above[n]]))
        for k in range(len(directions)):
            length = _dot(directions[k, n], slopes[n])
            _add(moves[n], length, directions[k, n])
            _add(slopes[n], -length, bends[k, n])
    return moves


@kernel
def _add(out: Floats, weight: float, other: Floats) -> None:
    for a in range(len(out)):
        for i in range(out.shape[1]):
            out[a, i] += weight * other[a, i]


@kernel
def _dot(left: Floats, right: Floats) -> float:
    total = 0.0
    for a in range(len(left)):
        for i in range(left.shape[1]):
            total += left[a, i] * right[a, i]
    return total


@kernel
def _add_gradients(
    out: Floats, steps: Floats, firsts: Ints, paths: Ints, depths: Ints, speech: Coupling, linear: float
) -> None:
    """For each node on a Gaussian's path, ξ ⊗ C (residual - count · shift). Vector v begins at row `firsts[v]`."""
    matrices, columns, seen, starts, extended, counts, residuals = speech
    (width, dim), stride = columns.shape, steps.shape[2]
    regressors = np.empty((len(firsts), width), np.float32)
    errors = np.empty((paths.shape[1], dim + lanes.WIDTH), np.float32)  # a store's spill is overwritten next
    for leaf in range(len(paths)):
        depth = depths[leaf]
        for n in range(starts[leaf], starts[leaf + 1]):
            for v in range(len(firsts)):
                for a in range(width):
                    regressors[v, a] = extended[_u(n), _u(columns[a, _u(firsts[v])])]
                residual = lanes.read(residuals, n, firsts[v]) * linear
                for level in range(depth):
                    shift, at = lanes.fill(0.0), paths[leaf, level] * width * stride + v * lanes.WIDTH
                    for a in range(width):
                        shift = shift + lanes.load(steps, at + a * stride) * regressors[v, a]
                    lanes.store(errors, level * errors.shape[1] + firsts[v], residual - shift * counts[n])
            start, ahead = seen[n] * dim * dim, seen[min(n + 1, len(seen) - 1)] * dim * dim
            for level in range(0, depth, 4):
                four = four_from(level, depth)
                for v in range(len(firsts)):
                    p = q = r = s = lanes.fill(0.0)
                    for j in range(dim):
                        lanes.prefetch(
                            matrices, ahead + min(v * dim + j, dim * dim // lanes.WIDTH) * lanes.WIDTH
                        )
                        row = lanes.load(matrices, start + j * dim + firsts[v])
                        p, q = p + row * errors[_u(four[0]), j], q + row * errors[_u(four[1]), j]
                        r, s = r + row * errors[_u(four[2]), j], s + row * errors[_u(four[3]), j]
                    for k in range(min(4, depth - level)):
                        coupled, at = (
                            (p, q, r, s)[k],
                            paths[leaf, level + k] * width * stride + v * lanes.WIDTH,
                        )
                        for a in range(width):
                            total = lanes.load(out, at + a * stride) + coupled * regressors[v, a]
                            lanes.store(out, at + a * stride, total)
