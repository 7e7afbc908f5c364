"""Cepstral mean and variance normalisation.

Statistics have Kaldi's layout, (2, D + 1) float64: the sums and then the frame count in the first row,
the sums of squares and a zero in the second. They add up.
"""

import re
from dataclasses import dataclass

import numpy as np

from online_mllr._arrays import Floats
from online_mllr.errors import InputError
from online_mllr.frontend.cepstra import check_option, check_range
from online_mllr.kernels.jit import kernel

_VARIANCE_FLOOR = 1e-20


@dataclass(frozen=True)
class CmvnOptions:
    """The options of apply-cmvn-online.

    A frame is normalised by the last `cmn_window` frames of its utterance. While there are fewer, up to
    `speaker_frames` of the speaker's average fill the window, then up to `global_frames` of the training
    average. Kaldi's window is 600 frames. Ten minutes makes it the speaker's running mean, which is steadier.
    """

    norm_means: bool = True
    norm_vars: bool = False
    cmn_window: int = 60000
    speaker_frames: int = 60000
    global_frames: int = 200
    skip_dims: str | None = None  # columns that are left as they are, as in 13:14:15

    def __post_init__(self) -> None:
        check_option(self, "norm_vars", self.norm_means or not self.norm_vars, "needs --norm-means=true")
        check_range(self, "cmn_window", 1, 2**31)
        check_range(self, "speaker_frames", 0, 2**31)
        check_range(self, "global_frames", 0, 2**31)
        listed = re.fullmatch(r"([0-9]{1,4}(:[0-9]{1,4})*)?", self.skip_dims or "")
        check_option(self, "skip_dims", bool(listed), "must list columns, as in 13:14:15")

    @property
    def skipped(self) -> list[int]:
        return [int(column) for column in self.skip_dims.split(":")] if self.skip_dims else []


def cmvn_stats(raw: Floats) -> Floats:
    """The (2, D + 1) statistics of (T, D) frames."""
    frames = np.asarray(raw, np.float64)
    stats = np.zeros((2, frames.shape[1] + 1))
    stats[0, :-1] = np.einsum("td->d", frames)
    stats[1, :-1] = np.einsum("td,td->d", frames, frames)
    stats[0, -1] = len(frames)
    return stats


def checked_stats(stats: Floats | None, dim: int, whose: str) -> Floats:
    """A float64 copy of sound statistics for `dim` dimensions; None stands for no frames."""
    if stats is None:
        return np.zeros((2, dim + 1))
    if stats.shape != (2, dim + 1):
        raise InputError(
            f"the {whose} CMVN statistics have shape {stats.shape}, but {dim} cepstra need (2, {dim + 1}): "
            "compute them from the same features"
        )
    if not np.isfinite(stats).all() or stats[0, -1] < 0:
        raise InputError(
            f"the {whose} CMVN statistics hold NaN, infinity or a negative count: recompute them"
        )
    if (np.abs(stats[0]) / 1e9 > stats[0, -1]).any() or (np.abs(stats[1]) / 1e18 > stats[0, -1]).any():
        raise InputError(f"the {whose} CMVN statistics are far too large for their count: recompute them")
    return np.array(stats, np.float64, order="C")


class FixedCmvn:
    """Normalises (T, D) frames by given statistics, as apply-cmvn does. Empty ones change nothing."""

    def __init__(self, options: CmvnOptions, stats: Floats) -> None:
        count = stats[0, -1]
        mean, square = stats[:, :-1] / (count or 1)
        variance = square - mean**2 if options.norm_vars and count else np.ones_like(mean)
        self._mean = mean.astype(np.float32)
        self._scale = (np.maximum(variance, _VARIANCE_FLOOR) ** -0.5).astype(np.float32)

    def accept(self, chunk: Floats, last: bool = False) -> Floats:
        return np.asarray((chunk - self._mean) * self._scale)


class OnlineCmvn:
    """Normalises one utterance's (T, D) float32 frames causally. Either statistics may be empty."""

    def __init__(self, options: CmvnOptions, speaker: Floats, training: Floats) -> None:
        self._options = options
        self._averages = np.array([stats[:, :-1] / (stats[0, -1] or 1) for stats in (speaker, training)])
        self._speaker_frames = float(min(options.speaker_frames, speaker[0, -1]))
        self._global_frames = float(options.global_frames if training[0, -1] else 0)
        self._recent: Floats = np.empty((0, speaker.shape[1] - 1), np.float32)
        self._sums = np.zeros_like(self._averages[0])

    def accept(self, chunk: Floats, last: bool = False) -> Floats:
        window, norm_vars = self._options.cmn_window, self._options.norm_vars
        frames = np.concatenate((self._recent, chunk), dtype=np.float32)
        out = np.empty(chunk.shape, np.float32)
        limits = (self._speaker_frames, self._global_frames)
        _normalise(np.ascontiguousarray(frames), window, self._sums, self._averages, limits, norm_vars, out)
        self._recent = frames[-window:]
        return out


@kernel
def _normalise(
    frames: Floats,
    window: int,
    sums: Floats,
    averages: Floats,
    limits: tuple[float, float],
    norm_vars: bool,
    out: Floats,
) -> None:
    """Normalise the last len(out) frames, sliding the window's `sums` along."""
    first = len(frames) - len(out)
    for t in range(first, len(frames)):
        own = min(t + 1, window)
        speaker = min(window - own, limits[0])
        training = min(window - own - speaker, limits[1])
        weight = 1 / (own + speaker + training)
        for d in range(frames.shape[1]):
            new = np.float64(frames[t, d])
            old = np.float64(frames[t - window, d]) if t >= window else 0.0
            sums[0, d] += new - old
            mean = weight * (sums[0, d] + speaker * averages[0, 0, d] + training * averages[1, 0, d])
            value = new - mean
            if norm_vars:
                sums[1, d] += new * new - old * old
                square = weight * (sums[1, d] + speaker * averages[0, 1, d] + training * averages[1, 1, d])
                value /= np.sqrt(max(square - mean * mean, _VARIANCE_FLOOR))
            out[t - first, d] = value
