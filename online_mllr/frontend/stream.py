"""What the stages of the front end share. No stage's output depends, in any bit, on the chunking."""

from collections.abc import Callable
from typing import Literal, Protocol

import numpy as np
from numpy.lib.stride_tricks import as_strided

from online_mllr._arrays import Floats

_BLOCK = 256  # windows analysed at once: bounds memory, and stays in the cache


class Stream(Protocol):
    """One utterance's passage through a stage."""

    def accept(self, chunk: Floats, last: bool = False) -> Floats:
        """Return the frames that `chunk` completes, and with `last` all the rest. Both may be empty."""


class Analysis(Protocol):
    """A way from samples to raw cepstra. Each toolkit has its own."""

    @property
    def name(self) -> str: ...

    @property
    def dim(self) -> int: ...

    @property
    def sample_frequency(self) -> float: ...

    @property
    def shift_samples(self) -> int: ...

    @property
    def level_column(self) -> int:
        """Where C0 or the log energy stands."""

    def stream(self) -> Stream:
        """(n,) samples at int16 scale to (T, dim) float32."""


class Dynamics(Protocol):
    """A way to add the cepstra's changes over time."""

    @property
    def copies(self) -> int:
        """How many blocks of the result follow a linear change of the cepstra alike; 1 if they differ."""

    def width(self, dim: int) -> int:
        """Of the result, for `dim` cepstra."""

    def stream(self) -> Stream: ...


class Windows:
    """Gathers chunks of samples or frames into overlapping windows along the first axis.

    Window i starts at `i * shift - lead`. A finished stream of n items has `total(n)` windows, by default
    those that it completes. `edge` is the `numpy.pad` mode that fills those reaching beyond its ends.
    """

    def __init__(
        self,
        length: int,
        shift: int,
        lead: int = 0,
        total: Callable[[int], int] | None = None,
        edge: Literal["constant", "edge", "symmetric"] = "constant",
    ) -> None:
        self._length, self._shift, self._lead, self._total, self._edge = length, shift, lead, total, edge
        self._held: Floats | None = None
        self._seen = 0
        self._done = 0

    def accept(self, chunk: Floats, last: bool) -> Floats:
        """Return the stretch that the newly complete windows cover, which is empty if there are none."""
        held = chunk if self._held is None else np.concatenate((self._held, chunk))
        self._seen += len(chunk)
        ready = (self._seen + self._lead - self._length) // self._shift + 1
        if self._total:
            ready = self._total(self._seen) if last else min(ready, self._total(self._seen))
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

    def analysed(self, analyse: Callable[[Floats], Floats], dim: int, chunk: Floats, last: bool) -> Floats:
        """(T, dim) float32: what `analyse` makes of the windows (T, length) that the samples `chunk` complete."""
        samples = self.accept(chunk, last)
        count, step = max((len(samples) - self._length) // self._shift + 1, 0), samples.strides[0]
        frames = as_strided(samples, (count, self._length), (self._shift * step, step), writeable=False)
        out = np.empty((count, dim), np.float32)
        for start in range(0, count, _BLOCK):
            out[start : start + _BLOCK] = analyse(frames[start : start + _BLOCK])
        return out
