"""Features that look at neighbouring frames: deltas, and splicing with its LDA projection."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from online_mllr._arrays import Floats
from online_mllr.frontend.cepstra import check_range
from online_mllr.frontend.stream import Windows
from online_mllr.kernels.jit import kernel
from online_mllr.kernels.products import project


@dataclass(frozen=True)
class DeltaOptions:
    """The options of add-deltas. Each order is a regression over `delta_window` frames on either side."""

    delta_order: int = 2
    delta_window: int = 2

    def __post_init__(self) -> None:
        check_range(self, "delta_order", 0, 9)
        check_range(self, "delta_window", 1, 100)

    def __str__(self) -> str:
        return f"deltas of order {self.delta_order}"

    @property
    def copies(self) -> int:
        return self.delta_order + 1

    def width(self, dim: int) -> int:
        return dim * self.copies

    def stream(self) -> "Deltas":
        return Deltas(_delta_taps(self))


@dataclass(frozen=True)
class SpliceOptions:
    """The options of splice-feats, in frames."""

    left_context: int = 4
    right_context: int = 4

    def __post_init__(self) -> None:
        check_range(self, "left_context", 0, 100)
        check_range(self, "right_context", 0, 100)

    @property
    def width(self) -> int:
        return self.left_context + 1 + self.right_context


class Deltas:
    """One utterance: (T, D) float32 to (T, D * n), by n centred filters. The end frames are repeated."""

    def __init__(self, taps: Floats) -> None:
        self._taps = taps
        width = self._taps.shape[1]
        self._windows = Windows(width, 1, width // 2, lambda frames: frames, "edge")

    def accept(self, chunk: Floats, last: bool = False) -> Floats:
        frames = np.require(self._windows.accept(chunk, last), np.float32, ["C", "W"])
        (orders, width), dim = self._taps.shape, chunk.shape[1]
        count = max(len(frames) - width + 1, 0)
        out = np.zeros((orders, count * dim), np.float32)
        _filter(frames.ravel(), dim, self._taps, out)
        return out.reshape(orders, count, dim).transpose(1, 0, 2).reshape(count, orders * dim)


@lru_cache(maxsize=16)
def _delta_taps(options: DeltaOptions) -> Floats:
    """(order + 1, width) filters: the identity, then the regression applied once, twice and so on."""
    reach = options.delta_window
    slope = np.arange(-reach, reach + 1.0)
    taps: list[Floats] = [np.ones(1)]
    for _ in range(options.delta_order):
        taps = [*(np.pad(row, reach) for row in taps), np.convolve(taps[-1], slope / (slope @ slope))]
    return np.array(taps, np.float32)


@kernel
def _filter(values: Floats, dim: int, taps: Floats, out: Floats) -> None:
    """Add each filter's response to its row of `out`. Frames lie end to end in both arrays."""
    for order in range(len(taps)):
        for lag in range(taps.shape[1]):
            tap, shifted = taps[order, lag], values[lag * dim :]
            if tap != 0:
                for i in range(out.shape[1]):
                    out[order, i] += tap * shifted[i]


class Splice:
    """One utterance: (T, D) to (T, D * width). The first and last frames are repeated."""

    def __init__(self, options: SpliceOptions) -> None:
        self._width = options.width
        self._windows = Windows(options.width, 1, options.left_context, lambda frames: frames, "edge")

    def accept(self, chunk: Floats, last: bool = False) -> Floats:
        frames = self._windows.accept(chunk, last)
        count = max(len(frames) - self._width + 1, 0)
        return np.concatenate([frames[lag : lag + count] for lag in range(self._width)], axis=1)


class Projection:
    """(T, dim) to (T, J), by a linear (J, dim) matrix or an affine (J, dim + 1) one."""

    def __init__(self, matrix: Floats, dim: int) -> None:
        self._linear = np.array(matrix[:, :dim], np.float32, order="C")
        self._offset = matrix[:, dim:].sum(axis=1, dtype=np.float32)

    def accept(self, chunk: Floats, last: bool = False) -> Floats:
        return np.asarray(project(chunk, self._linear) + self._offset)
