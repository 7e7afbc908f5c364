"""What the stages of the front end share. No stage's output depends, in any bit, on the chunking."""

from collections.abc import Callable
from typing import Literal, Protocol

import numpy as np

from online_mllr._arrays import Floats
from online_mllr._jit import kernel


class Stream(Protocol):
    """One utterance's passage through a stage."""

    def accept(self, chunk: Floats, last: bool = False) -> Floats:
        """Return the frames that `chunk` completes, and with `last` all the rest. Both may be empty."""


class Windows:
    """Gathers chunks of samples or frames into overlapping windows along the first axis.

    Window i starts at `i * shift - lead`. A finished stream of n items has `total(n)` windows,
    and `edge` is the `numpy.pad` mode that fills those reaching beyond its ends.
    """

    def __init__(
        self,
        length: int,
        shift: int,
        lead: int,
        total: Callable[[int], int],
        edge: Literal["constant", "edge", "symmetric"],
    ) -> None:
        self._length, self._shift, self._total, self._edge = length, shift, total, edge
        self._lead = lead
        self._held: Floats | None = None
        self._seen = 0
        self._done = 0

    def accept(self, chunk: Floats, last: bool) -> Floats:
        """Return the stretch that the newly complete windows cover, which is empty if there are none."""
        held = chunk if self._held is None else np.concatenate((self._held, chunk))
        self._seen += len(chunk)
        ready = self._total(self._seen)
        if not last:
            ready = min(ready, (self._seen + self._lead - self._length) // self._shift + 1)
        count = max(ready - self._done, 0)
        start = self._done * self._shift - self._lead - (self._seen - len(held))
        stop = start + (count - 1) * self._shift + self._length
        self._done += count
        # One window more is kept, since a mirrored end looks back that far.
        self._held = held[max(start + count * self._shift - self._length, 0) :].copy()
        if not count:
            return held[:0]
        before, after = max(-start, 0), max(stop - len(held), 0)
        if before or after:
            held = np.pad(held, [(before, after)] + [(0, 0)] * (held.ndim - 1), self._edge)
        return held[start + before : stop + before]


def project(rows: Floats, matrix: Floats) -> Floats:
    """`rows @ matrix.T` for (T, K) and (J, K). BLAS would round each row differently as T changes."""
    if rows.shape[1] != matrix.shape[1]:
        raise ValueError(f"cannot project {rows.shape} with {matrix.shape}")
    out = np.empty((len(rows), len(matrix)), matrix.dtype)
    _project(np.require(rows, matrix.dtype, ["C", "W"]), matrix, out)
    return out


@kernel
def _project(rows: Floats, matrix: Floats, out: Floats) -> None:
    """Four outputs share each pass over a row, which halves the time."""
    top = len(matrix) - 1
    for t in range(len(rows)):
        for j0 in range(0, len(matrix), 4):
            j1, j2, j3 = min(j0 + 1, top), min(j0 + 2, top), min(j0 + 3, top)
            sum0 = sum1 = sum2 = sum3 = out.dtype.type(0)
            for k in range(rows.shape[1]):
                sum0 += rows[t, k] * matrix[j0, k]
                sum1 += rows[t, k] * matrix[j1, k]
                sum2 += rows[t, k] * matrix[j2, k]
                sum3 += rows[t, k] * matrix[j3, k]
            out[t, j0], out[t, j1], out[t, j2], out[t, j3] = sum0, sum1, sum2, sum3
