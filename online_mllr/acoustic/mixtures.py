"""Gaussian mixtures with diagonal covariances, all pdfs in one set of arrays."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from online_mllr._arrays import Floats, Ints
from online_mllr.acoustic.posteriors import Posteriors
from online_mllr.acoustic.scoring import IMPOSSIBLE, Scorer, TileScorer, tile_rows
from online_mllr.kernels import lanes
from online_mllr.kernels.jit import kernel

LARGEST_ENTRY = (
    1e6  # of a transform from a file; more would overflow the scores, which are in single precision
)
_FRAMES_AT_ONCE = 128
_SMALLEST_POSTERIOR = 1e-7
_LOWEST_EXPONENT = -100.0  # numbers that underflow are slow


def scorable(means: Floats, variances: Floats) -> bool:
    """Whether Gaussians from a file are within what single precision can score. NaN is not."""
    return bool((np.abs(means) < 1e9).all() and ((variances > 1e-18) & (variances < 1e18)).all())


@dataclass(frozen=True, eq=False)
class Mixtures:
    """Pdf p owns Gaussians offsets[p] to offsets[p+1]. Never changed in place: use `dataclasses.replace`."""

    offsets: Ints  # (P+1,)
    weights: Floats  # (G,) float64, summing to one in each pdf
    means: Floats  # (G, D) float64, or float32 once adapted
    variances: Floats  # (G, D) float64
    extension: Floats | None = field(default=None, kw_only=True)  # (G, E-D) the rest of XMLLR's long means

    @property
    def dim(self) -> int:
        return int(self.means.shape[1])

    @property
    def num_pdfs(self) -> int:
        return len(self.offsets) - 1

    @property
    def num_gaussians(self) -> int:
        return len(self.weights)

    @property
    def streams(self) -> Ints:
        """(D,) each dimension's stream. A Gaussian scores just one, and so takes its share of a frame."""
        return np.zeros(self.dim, int)

    @property
    def num_streams(self) -> int:
        return int(self.streams[-1]) + 1

    @cached_property
    def pdfs(self) -> Ints:
        """(G,) the pdf that owns each Gaussian."""
        return np.repeat(np.arange(self.num_pdfs), np.diff(self.offsets))

    @cached_property
    def long_means(self) -> Floats:
        """(G, E) what a mean transform takes."""
        return self.means if self.extension is None else np.hstack([self.means, self.extension])

    @cached_property
    def precisions(self) -> Floats:
        """(G, D)"""
        return 1 / self.variances

    @cached_property
    def scaled_means(self) -> Floats:
        """(G, D) each mean times its precision."""
        return self.means * self.precisions

    @cached_property
    def log_peaks(self) -> Floats:
        """(G,) log of each Gaussian's weight times its density at its mean."""
        with np.errstate(divide="ignore"):
            peaks = np.log(self.weights) - 0.5 * np.log(2 * np.pi * self.variances).sum(1)
        return np.asarray(peaks.clip(IMPOSSIBLE))

    @cached_property
    def scorer(self) -> Scorer:
        starts, rows = self._rows
        coefficients = np.empty((starts[-1], 2 * self.dim + 1), np.float32)
        _fill(coefficients, rows, np.ascontiguousarray(self.means), self._halves, self.log_peaks)
        return TileScorer(self.offsets.astype(np.int64), starts, coefficients, _terms)

    def log_densities(self, features: Floats, gaussians: Ints) -> Floats:
        """(T, n) of some Gaussians, with their log weights, in double precision: for alignment, not for search."""
        means, precisions = self.means[gaussians].astype(float), 1 / self.variances[gaussians]
        constants = self.log_peaks[gaussians] - 0.5 * (means * means * precisions).sum(1)
        coefficients = np.column_stack([means * precisions, -0.5 * precisions, constants])
        return np.asarray(_terms(features.astype(float)) @ coefficients.T)

    def exact_log_likelihoods(self, features: Floats, pdfs: Ints) -> Floats:
        """(T, n) of some pdfs, sorted, as precisely as enrolment needs."""
        return self._shares(features, pdfs)[0]

    def exact_shares(self, features: Floats, pdfs: Posteriors) -> Posteriors:
        """Share the pdfs' weights among their Gaussians. The scorer's faster way would move MAP means by 1e-3."""
        parts = []
        for start in range(0, len(features), _FRAMES_AT_ONCE):
            entries = slice(*np.searchsorted(pdfs.frames, [start, start + _FRAMES_AT_ONCE]))
            used, columns = np.unique(pdfs.ids[entries], return_inverse=True)
            scores, gaussians, owners, shares = self._shares(features[start : start + _FRAMES_AT_ONCE], used)
            weights = np.zeros_like(scores)
            np.add.at(weights, (pdfs.frames[entries] - start, columns), pdfs.weights[entries])
            shares *= weights[:, owners]
            frames, places = np.nonzero(shares > _SMALLEST_POSTERIOR)
            parts.append((frames + start, gaussians[places], shares[frames, places]))
        return Posteriors(*map(np.concatenate, zip(*parts, strict=True)))

    def with_means(self, means: Floats) -> "Mixtures":
        """The copy shares what has been worked out from the weights and variances."""
        if means is self.means:
            return self
        moved = replace(self, means=means)
        vars(moved).update(
            {name: getattr(self, name) for name in ("log_peaks", "precisions", "_rows", "_halves")}
        )
        return moved

    def in_single_precision(self) -> "Mixtures":
        """Diagonal Gaussians to estimate with: half the memory to read, and twice the numbers in a register."""
        means, variances = self.means.astype(np.float32), self.variances.astype(np.float32)
        extension = None if self.extension is None else self.extension.astype(np.float32)
        return Mixtures(self.offsets, self.weights, means, variances, extension=extension)

    def with_scaled_variances(self, scales: Floats) -> "Mixtures":
        """With each variance multiplied by its entry of `scales` (G, D)."""
        return replace(self, variances=self.variances * scales)

    def parameters(self) -> list[Floats]:
        """What tells these Gaussians from others."""
        return [self.long_means, self.variances]

    def _shares(self, features: Floats, pdfs: Ints) -> tuple[Floats, Ints, Ints, Floats]:
        """In double precision, the log likelihoods (T, K) of some pdfs, sorted.

        Also their Gaussians (n,), the place of each one's pdf (n,), and each one's share of that pdf (T, n).
        """
        gaussians = np.flatnonzero(np.isin(self.pdfs, pdfs))
        owners = np.searchsorted(pdfs, self.pdfs[gaussians])
        firsts = np.searchsorted(gaussians, self.offsets[pdfs])
        densities = self.log_densities(features, gaussians)
        peaks = np.maximum.reduceat(densities, firsts, axis=1)
        shares = np.exp(np.maximum(densities - peaks[:, owners], _LOWEST_EXPONENT))
        totals = np.add.reduceat(shares, firsts, axis=1)
        return peaks + np.log(totals), gaussians, owners, shares / totals[:, owners]

    @cached_property
    def _rows(self) -> tuple[Ints, Ints]:
        return tile_rows(self.offsets)

    @cached_property
    def _halves(self) -> Floats:
        """(G, D) float32: the coefficients of the squares."""
        return np.ascontiguousarray(-0.5 / self.variances, np.float32)


@kernel
def _fill(coefficients: Floats, rows: Ints, means: Floats, halves: Floats, log_peaks: Floats) -> None:
    """Each Gaussian's row of a `Scorer`, and the padding, in one pass: each utterance brings new means."""
    dim = means.shape[1]
    linear, quadratic = coefficients[:, :dim], coefficients[:, dim:-1]
    for g, row in enumerate(rows):
        squares = lanes.zeros(means)
        for first in range(0, dim, lanes.WIDTH):
            mean, half = lanes.read(means, g, first), lanes.read(halves, g, first)
            lanes.write(linear, row, first, mean * half * -2)
            lanes.write(quadratic, row, first, half)
            squares = squares + mean * half * mean
        coefficients[row, 2 * dim] = log_peaks[g] + lanes.total(squares)
        for padding in range(row + 1, rows[g + 1] if g + 1 < len(rows) else len(coefficients)):
            for first in range(0, 2 * dim, lanes.WIDTH):
                lanes.write(coefficients, padding, first, lanes.fill(0))
            coefficients[padding, 2 * dim] = IMPOSSIBLE


def _terms(features: Floats) -> Floats:
    return np.concatenate(
        [features, features * features, np.ones((len(features), 1), features.dtype)], axis=1
    )
