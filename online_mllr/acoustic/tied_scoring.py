"""Scores of tied mixtures: each codebook's densities, and then their product with its pdfs' weights.

Nothing is left out, since a beam over a large vocabulary reaches every codebook. Lanes run over codewords and
over pdfs, so a frame's score does not depend on the other frames.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from online_mllr._arrays import Floats, Ints
from online_mllr.acoustic.posteriors import Posteriors
from online_mllr.acoustic.scoring import IMPOSSIBLE, NOTHING_TO_SCORE, Scorer, Scoring
from online_mllr.kernels import lanes
from online_mllr.kernels.jit import inlined, kernel
from online_mllr.kernels.logarithm import wide_log

_FRAMES = 32  # scored together: their densities and a panel's weights stay in the nearest cache
_TILE = 8  # frames that share each read of the weights


@dataclass(frozen=True, eq=False)
class Shares(Posteriors):
    """Of tied Gaussians."""

    pdfs: Ints  # from which each entry came


class Panels(NamedTuple):
    """The pdfs in panels of 16 that share a codebook."""

    starts: Ints  # (C+1,) each codebook's first panel
    pdfs: Ints  # (panels, 16), filled up by repeating the last

    @classmethod
    def of(cls, codebooks: Ints, count: int) -> "Panels":
        groups = np.split(
            np.argsort(codebooks, kind="stable"), np.bincount(codebooks, minlength=count).cumsum()[:-1]
        )
        padded = [np.append(group, group[-1:].repeat(-len(group) % lanes.WIDTH)) for group in groups]
        starts = np.cumsum([0, *map(len, padded)]) // lanes.WIDTH
        return cls(starts, np.concatenate(padded).reshape(-1, lanes.WIDTH).astype(np.uint32))

    def arranged(self, weights: Floats) -> Floats:
        """Weights (P, S, K) as (panels, S, K, 16)."""
        arranged = lanes_aligned((len(self.pdfs), *weights.shape[1:], lanes.WIDTH))
        _arrange(arranged, weights, self.pdfs)
        return arranged


class Codewords(NamedTuple):
    """Gaussians, 16 side by side. A log density is its peak less the sum of (x * scale - centre)²."""

    edges: Ints  # (S+1,) each stream's first dimension
    terms: Floats  # (C, K/16, D, 2, 16) scales and centres
    peaks: Floats  # (C, S, K), where K is filled up to whole lanes with IMPOSSIBLE

    @classmethod
    def of(cls, means: Floats, variances: Floats, edges: Ints) -> "Codewords":
        """From (C, S, K, D), where only a stream's own dimensions count."""
        books, streams, size, dim = means.shape
        groups = -(-size // lanes.WIDTH)
        terms = lanes_aligned((books, groups, dim, 2, lanes.WIDTH))
        peaks = np.full((books, streams, groups * lanes.WIDTH), IMPOSSIBLE, np.float32)
        _lay_out(terms, peaks, means, variances, edges)
        return cls(edges, terms, peaks)


def lanes_aligned(shape: tuple[int, ...]) -> Floats:
    """A zeroed float32 array in which no 16 lanes straddle two cache lines."""
    size = int(np.prod(shape))
    room = np.zeros(size + lanes.WIDTH, np.float32)
    return room[-room.ctypes.data // 4 % lanes.WIDTH :][:size].reshape(shape)


@dataclass(frozen=True, eq=False)
class TiedScorer(Scorer):
    codewords: Codewords
    codebooks: Ints  # (P,)
    weights: Floats  # (P, S, K) float32
    shifts: Floats  # (P,) float32, added to each pdf's log likelihood
    panels: Panels
    arranged: Floats  # the weights again, as `Panels.arranged`

    @property
    def num_pdfs(self) -> int:
        return len(self.codebooks)

    def block(self, features: Floats) -> tuple[Floats, Scoring]:
        return self.log_likelihoods(features), NOTHING_TO_SCORE

    def log_likelihoods(self, features: Floats, pdfs: Ints | None = None) -> Floats:
        if pdfs is not None:
            codebooks, weights = self.codebooks[pdfs], self.weights[pdfs]
            panels = Panels.of(codebooks, len(self.codewords.peaks))
            part = TiedScorer(
                self.codewords, codebooks, weights, self.shifts[pdfs], panels, panels.arranged(weights)
            )
            return part.log_likelihoods(features)
        table = np.empty((len(features), self.num_pdfs), np.float32)
        _, streams, size = self.codewords.peaks.shape
        densities = lanes_aligned((streams, _FRAMES, size))
        _score(
            table,
            self._checked(features),
            self.codewords,
            self.panels,
            self.arranged,
            self.shifts[self.panels.pdfs],
            densities,
        )
        return table

    def gaussian_posteriors(
        self, features: Floats, pdfs: Posteriors, power: float = 1.0, least: float = 1e-4
    ) -> tuple[Posteriors, float]:
        """Each of S streams shares out 1/S of a pdf's weight, so that a frame counts once."""
        _, streams, size = self.weights.shape
        room = len(pdfs.ids) * streams * size
        entries, gaussians, weights = np.empty(room, np.int64), np.empty(room, np.int64), np.empty(room)
        count, log_likelihood = _share(
            self._checked(features),
            self.codewords,
            self.codebooks,
            self.weights.reshape(-1, size),
            (pdfs.frames.astype(np.int64), pdfs.ids.astype(np.int64), pdfs.weights.astype(np.float64)),
            (entries, gaussians, weights),
            float(power),
            least,
        )
        entries = entries[:count]
        log_likelihood += power * float(pdfs.weights @ self.shifts[pdfs.ids])
        frames, owners = pdfs.frames[entries], pdfs.ids[entries]
        return Shares(frames, gaussians[:count].copy(), weights[:count].copy(), owners), log_likelihood

    def _checked(self, features: Floats) -> Floats:
        if features.shape[1:] != (self.codewords.edges[-1],):
            raise ValueError(f"cannot score {features.shape} in {self.codewords.edges[-1]} dimensions")
        return np.require(features, np.float32, ["C", "W"])


@kernel
def _lay_out(terms: Floats, peaks: Floats, means: Floats, variances: Floats, edges: Ints) -> None:
    books, streams, size, _ = means.shape
    for book in range(books):
        for stream in range(streams):
            for k in range(size):
                own, lane, height, peak = terms[book, k // lanes.WIDTH], k % lanes.WIDTH, 1.0, 0.0
                for d in range(edges[stream], edges[stream + 1]):
                    scale = 1 / np.sqrt(2 * variances[book, stream, k, d])
                    own[d, 0, lane], own[d, 1, lane] = scale, scale * means[book, stream, k, d]
                    height *= scale / np.sqrt(np.pi)
                    if (
                        not 1e-200 < height < 1e200
                    ):  # a logarithm for each dimension would cost more than the rest
                        height, peak = 1.0, peak + np.log(height)
                peaks[book, stream, k] = peak + np.log(height)


@kernel
def _arrange(arranged: Floats, weights: Floats, pdfs: Ints) -> None:
    for panel in range(len(pdfs)):
        for stream in range(weights.shape[1]):
            for lane in range(lanes.WIDTH):
                row = weights[pdfs[panel, lane], stream]
                for k in range(len(row)):
                    arranged[panel, stream, k, lane] = row[k]


@inlined
def _log_densities(out: Floats, start: int, x: Floats, codewords: Codewords, book: int, stream: int) -> float:
    """Put those of one frame in one stream into `out`, from flat index `start`. Returns the largest."""
    edges, terms, peaks = codewords
    _, groups, dim, _, _ = terms.shape
    top = lanes.fill(IMPOSSIBLE)
    for group in range(groups):
        total = lanes.load(peaks, ((book * peaks.shape[1] + stream) * groups + group) * lanes.WIDTH)
        for d in range(np.uint64(edges[stream]), np.uint64(edges[stream + 1])):
            place = ((book * groups + group) * dim + np.int64(d)) * 2 * lanes.WIDTH
            distance = lanes.load(terms, place) * x[d] - lanes.load(terms, place + lanes.WIDTH)
            total = total - distance * distance
        total = lanes.maximum(total, IMPOSSIBLE)
        lanes.store(out, start + group * lanes.WIDTH, total)
        top = lanes.maximum(top, total)
    best = lanes.lane(top, 0)
    for lane in range(1, lanes.WIDTH):
        best = max(best, lanes.lane(top, lane))
    return float(best)


@inlined
def _exp(x: Any) -> Any:
    """exp(x) for x <= 0, over twice the range of `lanes.exp`."""
    root = lanes.exp(x * 0.5)
    return root * root


@kernel
def _score(
    table: Floats,
    features: Floats,
    codewords: Codewords,
    panels: Panels,
    weights: Floats,
    shifts: Floats,
    densities: Floats,
) -> None:
    streams, _, width = densities.shape
    size = weights.shape[2]
    peaks = np.zeros(_FRAMES, np.float32)
    scores = np.empty((_FRAMES, lanes.WIDTH), np.float32)
    for book in range(len(panels.starts) - 1):
        used = panels.starts[book] < panels.starts[book + 1]
        for begin in range(0, len(features) * used, _FRAMES):
            count = min(_FRAMES, len(features) - begin)
            for t in range(count):
                peaks[t] = 0
                for stream in range(streams):
                    start = (stream * _FRAMES + t) * width
                    peak = _log_densities(densities, start, features[begin + t], codewords, book, stream)
                    peaks[t] += peak
                    for place in range(start, start + width, lanes.WIDTH):
                        lanes.store(densities, place, _exp(lanes.load(densities, place) - peak))
            for panel in range(panels.starts[book], panels.starts[book + 1]):
                for t in range(count):
                    lanes.store(scores, t * lanes.WIDTH, lanes.load(shifts, panel * lanes.WIDTH) + peaks[t])
                for stream in range(streams):
                    first = (panel * streams + stream) * size * lanes.WIDTH
                    for t in range(0, count, _TILE):
                        sums = _mix(weights, first, size, densities[stream, t:])
                        for step in range(_TILE):
                            place = (t + step) * lanes.WIDTH
                            lanes.store(scores, place, lanes.load(scores, place) + wide_log(sums[step]))
                for t in range(count):
                    for lane in range(lanes.WIDTH):
                        table[np.uint64(begin + t), panels.pdfs[panel, lane]] = scores[t, lane]


@inlined
def _mix(weights: Floats, first: int, size: int, densities: Floats) -> tuple[Any, ...]:
    """The mixtures of a panel, whose weights start at flat index `first`, for the first 8 rows of `densities`."""
    a = b = c = d = e = f = g = h = lanes.fill(0.0)
    for k in range(size):
        row = lanes.load(weights, first + k * lanes.WIDTH)
        a, b = a + row * densities[0, k], b + row * densities[1, k]
        c, d = c + row * densities[2, k], d + row * densities[3, k]
        e, f = e + row * densities[4, k], f + row * densities[5, k]
        g, h = g + row * densities[6, k], h + row * densities[7, k]
    return a, b, c, d, e, f, g, h


@kernel
def _share(
    features: Floats,
    codewords: Codewords,
    codebooks: Ints,
    mixing: Floats,
    given: tuple[Ints, Ints, Floats],
    shared: tuple[Ints, Ints, Floats],
    power: float,
    least: float,
) -> tuple[int, float]:
    """Fills `shared` with the entry of `given`, the Gaussian and the weight of each share; returns how many."""
    entries, gaussians, weights = shared
    (_, streams, width), size = codewords.peaks.shape, mixing.shape[1]
    shares = np.empty(width, np.float32)
    count, log_likelihood = 0, 0.0
    for entry in range(len(given[0])):
        frame, pdf, weight = given[0][entry], given[1][entry], given[2][entry]
        for stream in range(streams if weight else 0):
            peak = _log_densities(shares, 0, features[frame], codewords, codebooks[pdf], stream)
            for first in range(0, width, lanes.WIDTH):
                own = lanes.read(mixing, pdf * streams + stream, first)
                if power != 1:
                    own = _exp(wide_log(own) * power)
                lanes.store(shares, first, own * _exp((lanes.load(shares, first) - peak) * power))
            began, total, cutoff = count, 0.0, least * shares[:size].max()
            for k in range(size):
                place, kept = np.uint64(count), shares[k] > cutoff
                entries[place], weights[place] = entry, shares[k]
                gaussians[place] = (codebooks[pdf] * streams + stream) * size + k
                total += kept * shares[k]
                count += kept
            for each in range(began, count):
                weights[each] *= weight / (streams * total)
            log_likelihood += weight * (peak * power + np.log(total))
    return count, log_likelihood
