"""What the kinds of cepstra share: checks of options, tapers, and Kaldi's options and cosine transform."""

import math
from dataclasses import dataclass, fields

import numpy as np

from online_mllr._arrays import Floats
from online_mllr._options import flag
from online_mllr.errors import OptionError

WINDOW_TYPES = ("povey", "hamming", "hanning", "sine", "blackman", "rectangular")


def check_option(options: object, name: str, allowed: bool, rule: str) -> None:
    """Unless `allowed`, refuse the field `name`, spelt as in a conf file."""
    if not allowed:
        value = getattr(options, name)
        shown = str(value).lower() if isinstance(value, bool) else value
        raise OptionError(f"{flag(name)}={shown} {rule}")


def check_range(options: object, name: str, low: float, high: float) -> None:
    """Refuse the field `name` unless it lies between `low` and `high`, both included."""
    check_option(options, name, low <= getattr(options, name) <= high, f"must be from {low:g} to {high:g}")


@dataclass(frozen=True)
class CepstraOptions:
    """Frequencies are in Hz and frame times in ms. A `high_freq` of 0 or less counts from Nyquist."""

    sample_frequency: float = 16000.0
    frame_length: float = 25.0
    frame_shift: float = 10.0
    preemphasis_coefficient: float = 0.97
    window_type: str = "povey"
    num_mel_bins: int = 23
    low_freq: float = 20.0
    high_freq: float = 0.0
    num_ceps: int = 13
    cepstral_lifter: float = 22.0
    use_energy: bool = True

    def __post_init__(self) -> None:
        for field in fields(self):
            if field.type is float:
                check_option(self, field.name, math.isfinite(getattr(self, field.name)), "must be finite")
        check_range(self, "sample_frequency", 1000, 192000)
        check_option(self, "sample_frequency", self.sample_frequency % 1 == 0, "must be a whole number")
        check_range(self, "frame_length", 2, 1000)
        check_range(self, "frame_shift", 1, 1000)
        check_range(self, "preemphasis_coefficient", 0, 1)
        known = self.window_type in WINDOW_TYPES
        check_option(self, "window_type", known, f"must be one of {', '.join(WINDOW_TYPES)}")
        check_range(self, "num_mel_bins", 3, 512)
        check_range(self, "num_ceps", 1, self.num_mel_bins)
        check_range(self, "cepstral_lifter", 0, 1000)
        nyquist = self.sample_frequency / 2
        check_range(self, "low_freq", 0, nyquist - 1)
        inside = self.low_freq < self.top_freq <= nyquist
        check_option(self, "high_freq", inside, f"must end the band between --low-freq and {nyquist:g} Hz")

    @property
    def dim(self) -> int:
        return self.num_ceps

    @property
    def top_freq(self) -> float:
        """The upper edge of the last mel filter."""
        return self.high_freq if self.high_freq > 0 else self.sample_frequency / 2 + self.high_freq


def window(kind: str, length: int, blackman: float = 0.42) -> Floats:
    """The (length,) taper of one of `WINDOW_TYPES`."""
    angle = np.linspace(0, 2 * np.pi, length)
    hann = 0.5 - 0.5 * np.cos(angle)
    tapers: dict[str, Floats] = {
        "povey": hann**0.85,
        "hamming": 0.08 + 0.92 * hann,
        "hanning": hann,
        "sine": np.sin(angle / 2),
        "blackman": blackman - 0.5 * np.cos(angle) + (0.5 - blackman) * np.cos(2 * angle),
        "rectangular": np.ones(length),
    }
    return tapers[kind]


def cosine_transform(options: CepstraOptions) -> Floats:
    """The (cepstra, mel bins) orthonormal DCT-II, with the lifter folded in."""
    bins, lifter = options.num_mel_bins, options.cepstral_lifter
    order = np.arange(options.num_ceps)[:, None]
    matrix: Floats = np.sqrt(2 / bins) * np.cos(np.pi / bins * order * (np.arange(bins) + 0.5))
    matrix[0] /= np.sqrt(2)
    if lifter:
        matrix *= 1 + lifter / 2 * np.sin(np.pi * order / lifter)
    return matrix
