"""Gaussian scoring as a matrix product, one tile of 4 Gaussians by 16 frames at a time.

A Gaussian's log density is linear in the *terms* of a frame: x, its squares or products, and 1. A search asks
for the pdfs that its beam reaches, so most of the product is never computed.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from online_mllr._arrays import Floats, Ints
from online_mllr.acoustic.posteriors import Posteriors
from online_mllr.kernels import lanes
from online_mllr.kernels.jit import inlined, kernel

TILE = 4
IMPOSSIBLE = -1e30  # a log density that stays finite in float32
Scoring = tuple[Floats, Ints, Floats]  # the first arguments of `score_pdfs`
NOTHING_TO_SCORE: Scoring = (
    np.empty((0, 0), np.float32),
    np.empty(0, np.int64),
    np.empty((0, 0), np.float32),
)


def tile_rows(offsets: Ints) -> tuple[Ints, Ints]:
    """Each pdf's first row (P+1,) and each Gaussian's row (G,), once pdfs are padded to whole tiles."""
    sizes = np.diff(offsets)
    starts = np.concatenate([[0], np.cumsum(-(-sizes // TILE) * TILE)])
    return starts, np.arange(offsets[-1]) + np.repeat(starts[:-1] - offsets[:-1], sizes)


class Scorer(ABC):
    """Mixtures in the form that the kernels read."""

    @property
    @abstractmethod
    def num_pdfs(self) -> int: ...

    @abstractmethod
    def block(self, features: Floats) -> tuple[Floats, Scoring]:
        """A search's table (T, P) of log likelihoods, and what `score_pdfs` needs to fill in those that are NaN."""

    @abstractmethod
    def log_likelihoods(self, features: Floats, pdfs: Ints | None = None) -> Floats:
        """(T, n) of some pdfs, or (T, P) of all."""

    @abstractmethod
    def gaussian_posteriors(
        self, features: Floats, pdfs: Posteriors, power: float = 1.0, least: float = 1e-4
    ) -> tuple[Posteriors, float]:
        """Share each pdf's weight among its Gaussians, by their densities raised to `power`.

        Shares under `least` of the largest are dropped. Also returns the weighted log of the sum of those
        kept, which with a power of 1 is the log likelihood.
        """


@dataclass(frozen=True, eq=False)
class TileScorer(Scorer):
    """For pdfs that have Gaussians of their own."""

    offsets: Ints  # (P+1,) each pdf's first Gaussian
    starts: Ints  # (P+1,) each pdf's first row
    coefficients: Floats  # (rows, K) float32; a padding row scores IMPOSSIBLE
    terms: Callable[[Floats], Floats]  # features (T, D) to terms (T, K), of which the last is 1

    @property
    def num_pdfs(self) -> int:
        return len(self.offsets) - 1

    def columns(self, features: Floats) -> Floats:
        """The terms of features (T, D) as `score_pdfs` reads them: (K, T + 16)."""
        columns = np.zeros((self.coefficients.shape[1], len(features) + lanes.WIDTH), np.float32)
        columns[:, : len(features)] = self.terms(features).T
        return columns

    def block(self, features: Floats) -> tuple[Floats, Scoring]:
        table = np.full((len(features), self.num_pdfs), np.nan, np.float32)
        return table, (self.coefficients, self.starts, self.columns(features))

    def log_likelihoods(self, features: Floats, pdfs: Ints | None = None) -> Floats:
        if pdfs is not None:
            return self._only(pdfs).log_likelihoods(features)
        table = np.empty((len(features), self.num_pdfs), np.float32)
        columns, every = self.columns(features), np.arange(self.num_pdfs, dtype=np.uint32)
        for frame in range(0, len(features), lanes.WIDTH):
            score_pdfs(self.coefficients, self.starts, columns, table, every, frame)
        return table

    def gaussian_posteriors(
        self, features: Floats, pdfs: Posteriors, power: float = 1.0, least: float = 1e-4
    ) -> tuple[Posteriors, float]:
        sizes = self.offsets[pdfs.ids + 1] - self.offsets[pdfs.ids]
        room = int(sizes.sum())
        frames, gaussians, weights = np.empty(room, np.int64), np.empty(room, np.int64), np.empty(room)
        count, log_likelihood = _share(
            self.coefficients,
            self.starts,
            self.offsets,
            np.ascontiguousarray(self.terms(features), np.float32) * np.float32(power),
            (pdfs.frames.astype(np.int64), pdfs.ids.astype(np.int64), pdfs.weights.astype(np.float64)),
            (frames, gaussians, weights),
            np.zeros((1, sizes.max(initial=0)), np.float32),
            least,
        )
        return Posteriors(frames[:count], gaussians[:count], weights[:count]), log_likelihood

    def _only(self, pdfs: Ints) -> "TileScorer":
        sizes, heights = np.diff(self.offsets)[pdfs], np.diff(self.starts)[pdfs]
        starts = np.append(0, heights.cumsum())
        rows = np.arange(starts[-1]) + np.repeat(self.starts[pdfs] - starts[:-1], heights)
        return TileScorer(np.append(0, sizes.cumsum()), starts, self.coefficients[rows], self.terms)


@kernel
def score_pdfs(
    coefficients: Floats, starts: Ints, columns: Floats, table: Floats, pdfs: Ints, frame: int
) -> None:
    """Fill `table[frame : frame + 16, pdfs]` with log likelihoods."""
    terms = columns.shape[0]
    half = terms // 2 if lanes.FIT_A_REGISTER else 0  # four sums in single registers would wait on each other
    for index, pdf in enumerate(pdfs):
        peak, total = lanes.fill(IMPOSSIBLE), lanes.fill(0.0)
        for row in range(max(starts[pdf], 0), starts[pdf + 1], TILE):
            ahead = (
                row + TILE if row + TILE < starts[pdf + 1] else starts[pdfs[min(index + 1, len(pdfs) - 1)]]
            )
            for offset in range(0, TILE * terms, lanes.WIDTH):
                lanes.prefetch(coefficients, ahead * terms + offset)
            a = b = c = d = e = f = g = h = lanes.fill(0.0)
            for k in range(half):
                a, b, c, d = _add_term(a, b, c, d, coefficients, row, columns, k, frame)
                e, f, g, h = _add_term(e, f, g, h, coefficients, row, columns, half + k, frame)
            for k in range(2 * half, terms):
                a, b, c, d = _add_term(a, b, c, d, coefficients, row, columns, k, frame)
            a, b, c, d = a + e, b + f, c + g, d + h
            top = lanes.maximum(lanes.maximum(lanes.maximum(a, b), lanes.maximum(c, d)), peak)
            total = total * lanes.exp(peak - top) + lanes.exp(a - top) + lanes.exp(b - top)
            total = total + lanes.exp(c - top) + lanes.exp(d - top)
            peak = top
        scores = lanes.maximum(peak + lanes.log(total), IMPOSSIBLE)
        if frame + lanes.WIDTH <= len(table):  # a constant count, so that the loop unrolls
            for step in range(lanes.WIDTH):
                table[np.uint64(frame + step), pdf] = lanes.lane(scores, step)
        else:
            for step in range(len(table) - frame):
                table[frame + step, pdf] = lanes.lane(scores, step)


@inlined
def _add_term(
    a: Any, b: Any, c: Any, d: Any, coefficients: Floats, row: int, columns: Floats, k: int, frame: int
) -> tuple[Any, ...]:
    """The sums of a tile's four Gaussians, with term `k` of sixteen frames."""
    term, at = lanes.load(columns, k * columns.shape[1] + frame), np.uint64(k)
    return (
        a + term * coefficients[row, at],
        b + term * coefficients[row + 1, at],
        c + term * coefficients[row + 2, at],
        d + term * coefficients[row + 3, at],
    )


@kernel
def _share(
    coefficients: Floats,
    starts: Ints,
    offsets: Ints,
    terms: Floats,
    given: tuple[Ints, Ints, Floats],
    shared: tuple[Ints, Ints, Floats],
    shares: Floats,
    least: float,
) -> tuple[int, float]:
    """Fills `shared`, and returns how many entries. `shares` (1, n) is scratch for the largest pdf."""
    frames, gaussians, weights = shared
    count, log_likelihood = 0, 0.0
    for entry in range(len(given[0])):
        frame, pdf, weight = given[0][entry], given[1][entry], given[2][entry]
        size, peak = offsets[pdf + 1] - offsets[pdf], np.float32(-np.inf)
        for g in range(size):
            products = lanes.fill(0.0)
            for first in range(0, terms.shape[1], lanes.WIDTH):
                row = lanes.read(coefficients, starts[pdf] + g, first)
                products = products + row * lanes.read(terms, frame, first)
            shares[0, g] = lanes.total(products)
            peak = max(peak, shares[0, g])
        for first in range(0, size, lanes.WIDTH):
            lanes.write(shares, 0, first, lanes.exp(lanes.read(shares, 0, first) - peak))
        began, total = count, 0.0
        for g in range(size):
            kept = shares[0, g] > least
            place = np.uint64(count)
            frames[place], gaussians[place], weights[place] = frame, offsets[pdf] + g, shares[0, g]
            total += kept * shares[0, g]
            count += kept & (weight != 0)
        for each in range(began, count):
            weights[each] *= weight / total
        log_likelihood += weight * (peak + np.log(total))
    return count, log_likelihood
