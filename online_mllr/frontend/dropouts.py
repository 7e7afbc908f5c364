"""Runs of zeros in the sound, as a mute button, a noise gate or a lost connection leaves them.

With dither they are a very quiet noise, and are normalised as Kaldi does. Without it, their C0 lies a hundred
below any room's silence, and a second of them would ruin a mean.
"""

import numpy as np

from online_mllr._arrays import Bools, Floats
from online_mllr.frontend.foreign import ForeignCepstra
from online_mllr.frontend.stream import Analysis, Stream

_MARGIN = 1.0  # in C0, for the rounding of compressed archives
_QUIET = 0.1  # a dropout is heard as a pause: the mean spectrum at this amplitude
_QUIET_DEVIATIONS = -1.5  # or, where variances are normalised, so far from the mean


class Dropouts:
    """Knows them by their C0 or log energy."""

    def __init__(self, options: Analysis, norm_vars: bool) -> None:
        self._column = options.level_column
        self.pause = np.zeros(options.dim, np.float32)  # normalised
        if isinstance(options, ForeignCepstra):
            # What zeros become is not known, so no frame is taken for them.
            self._lowest, self._highest, self._dithered = np.inf, np.inf, True
            return
        noise = np.random.default_rng(0).normal(0, 1000, int(options.sample_frequency)).astype(np.float32)
        zeros, quiet, loud = (
            options.stream().accept(gain * noise, True)[:, self._column] for gain in (0, _QUIET, 1)
        )
        self._lowest, self._highest = zeros.min() - _MARGIN, zeros.max() + _MARGIN
        self._dithered = bool(np.ptp(zeros) > 1e-3)
        self.pause[self._column] = _QUIET_DEVIATIONS if norm_vars else np.mean(quiet - loud)

    def sound(self, raw: Floats) -> Bools:
        """(T,) which of the raw frames (T, width) are not dropouts."""
        levels = raw[:, self._column]
        return np.asarray((levels < self._lowest) | (levels > self._highest))

    def countable(self, raw: Floats) -> Bools:
        """(T,) which of them a mean may include."""
        return self.sound(raw) | self._dithered


class PastDropouts:
    """A normaliser that never sees undithered dropouts. Each becomes a frame of a pause."""

    def __init__(self, normaliser: Stream, dropouts: Dropouts) -> None:
        self._normaliser, self._dropouts = normaliser, dropouts

    def accept(self, chunk: Floats, last: bool = False) -> Floats:
        sound = self._dropouts.countable(chunk)
        if sound.all():
            return self._normaliser.accept(chunk, last)
        frames = np.tile(self._dropouts.pause, (len(chunk), 1))
        frames[sound] = self._normaliser.accept(chunk[sound], last)
        return frames
