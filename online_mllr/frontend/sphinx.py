"""CMU Sphinx's cepstra, with its noise removal, and its ways to lay out their differences."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

import numpy as np

from online_mllr._arrays import Floats, Ints
from online_mllr.frontend.cepstra import check_option, check_range, window
from online_mllr.frontend.context import Deltas
from online_mllr.frontend.stream import Windows
from online_mllr.kernels.jit import kernel
from online_mllr.kernels.products import project

_LARGEST_GAIN = 20.0  # of noise removal, up or down
_NEIGHBOURS = 4  # filters on either side, over which its gain is averaged
# Over frames -4 to 4: the cepstra, their differences, their long differences and their second differences.
_TAPS = np.array(
    [
        [0, 0, 0, 0, 1, 0, 0, 0, 0],
        [0, 0, -1, 0, 0, 0, 1, 0, 0],
        [-1, 0, 0, 0, 0, 0, 0, 0, 1],
        [0, 1, 0, -1, 0, -1, 0, 1, 0],
    ],
    np.float32,
)


@dataclass(frozen=True)
class SphinxCepstra:
    """The options of feat.params, with the defaults of PocketSphinx 5. Frequencies are in Hz, `wlen` in seconds."""

    samprate: int = 16000
    frate: int = 100
    wlen: float = 0.025625
    nfft: int = 0  # the least power of two that holds a frame
    alpha: float = 0.97
    ncep: int = 13
    nfilt: int = 40
    lowerf: float = 133.33334
    upperf: float = 6855.4976
    transform: Literal["legacy", "dct", "htk"] = "legacy"
    lifter: int = 0
    round_filters: bool = True
    unit_area: bool = True
    doublebw: bool = False
    remove_dc: bool = False
    remove_noise: bool = False

    name = "Sphinx cepstra"
    level_column = 0

    def __post_init__(self) -> None:
        check_range(self, "samprate", 1000, 192000)
        check_range(self, "frate", 1, 1000)
        check_range(self, "wlen", 0.002, 1)
        check_range(self, "nfft", 0, 1 << 18)
        check_option(self, "nfft", self.fft_size >= self.frame_samples, "is shorter than a frame")
        check_range(self, "alpha", 0, 1)
        check_range(self, "nfilt", 3, 512)
        check_range(self, "ncep", 1, self.nfilt)
        check_range(self, "lifter", 0, 1000)
        check_range(self, "lowerf", 0, self.samprate / 2)
        inside = self.lowerf < self.upperf <= self.samprate / 2 + 1
        rule = f"must end the band between -lowerf and half of -samprate, which is {self.samprate}"
        check_option(self, "upperf", inside, rule)
        corners = _corners(self)
        check_option(self, "nfilt", bool((np.diff(corners) > 0).all()), "leaves a filter empty: use fewer")

    @property
    def dim(self) -> int:
        return self.ncep

    @property
    def sample_frequency(self) -> float:
        return self.samprate

    @property
    def frame_samples(self) -> int:
        return int(self.wlen * self.samprate + 0.5)

    @property
    def shift_samples(self) -> int:
        return int(self.samprate / self.frate + 0.5)

    @property
    def fft_size(self) -> int:
        return self.nfft or 1 << (self.frame_samples - 1).bit_length()

    def stream(self) -> "_CepstraStream":
        return _CepstraStream(self)


class _CepstraStream:
    """One utterance: (n,) samples at int16 scale to (T, ncep) float32."""

    def __init__(self, options: SphinxCepstra) -> None:
        self._options = options
        self._window, self._filters, self._cosines = _tables(options)
        length, shift = options.frame_samples, options.shift_samples
        # Every whole frame, and one more that is filled up with zeros.
        self._windows = Windows(length, shift, 0, lambda n: n and max((n - length) // shift + 2, 1))
        self._previous: Floats = np.zeros(1)
        self._noise: Floats | None = None

    def accept(self, chunk: Floats, last: bool = False) -> Floats:
        options = self._options
        joined = np.concatenate((self._previous, chunk))
        self._previous = joined[-1:]
        samples = joined[1:] - options.alpha * joined[:-1]
        return self._windows.analysed(self._analyse, options.dim, samples, last)

    def _analyse(self, frames: Floats) -> Floats:
        if self._options.remove_dc:
            frames = frames - frames.mean(axis=1, keepdims=True)
        spectrum = np.fft.rfft(frames * self._window, self._options.fft_size)
        energies = project(np.square(spectrum.real) + np.square(spectrum.imag), self._filters)
        if self._options.remove_noise:
            if self._noise is None:
                self._noise = np.outer([1, 1 / _LARGEST_GAIN, 1 / _LARGEST_GAIN, 0], energies[0])
            _remove_noise(energies, self._noise)
        return project(np.log(energies + 1e-4), self._cosines)


@kernel
def _remove_noise(energies: Floats, state: Floats) -> None:
    """Scale the filters' outputs (T, n). `state` (4, n) follows the power, the noise, a floor and a peak."""
    count = energies.shape[1]
    gains = np.empty(count)
    for t in range(len(energies)):
        for i in range(count):
            power = state[0, i] = 0.7 * state[0, i] + 0.3 * energies[t, i]
            noise = state[1, i] = _lower_envelope(state[1, i], power)
            signal = max(power - noise, 1.0)
            floor = state[2, i] = _lower_envelope(state[2, i], signal)
            peak = 0.85 * state[3, i]
            state[3, i] = max(peak, signal)
            signal = max(0.2 * peak if signal < 0.85 * peak else signal, floor)
            gains[i] = (
                max(signal / power, 1 / _LARGEST_GAIN) if signal < _LARGEST_GAIN * power else _LARGEST_GAIN
            )
        for i in range(count):
            first, end, total = max(i - _NEIGHBOURS, 0), min(i + _NEIGHBOURS + 1, count), 0.0
            for j in range(first, end):
                total += gains[j]
            energies[t, i] *= total / (end - first)


@kernel
def _lower_envelope(level: float, value: float) -> float:
    return 0.995 * level + 0.005 * value if value >= level else (level + value) / 2


def _corners(options: SphinxCepstra) -> Floats:
    """(nfilt, 3) where each triangle starts, peaks and ends, in Hz."""
    low, high = np.log1p(np.array([options.lowerf, options.upperf]) / 700)
    reach = 2 if options.doublebw else 1
    steps = np.arange(1, options.nfilt + 1)[:, None] + np.array([-reach, 0, reach])
    corners: Floats = 700 * np.expm1(low + steps * (high - low) / (options.nfilt + 1))
    spacing = options.samprate / options.fft_size
    return np.floor(corners / spacing + 0.5) * spacing if options.round_filters else corners


@lru_cache(maxsize=16)
def _tables(options: SphinxCepstra) -> tuple[Floats, Floats, Floats]:
    """The window, the filters and the cosine transform with its lifter."""
    count, corners = options.nfilt, _corners(options)
    hertz = np.arange(options.fft_size // 2 + 1) * options.samprate / options.fft_size
    filters = np.array([np.interp(hertz, triangle, [0, 1, 0]) for triangle in corners])
    if options.unit_area:
        filters *= 2 / (corners[:, 2:] - corners[:, :1])
    order = np.arange(options.ncep)[:, None]
    cosines = np.cos(np.pi / count * order * (np.arange(count) + 0.5))
    cosines *= 1 / count if options.transform == "legacy" else math.sqrt(2 / count)
    if options.transform == "legacy":
        cosines[:, 0] /= 2
    if options.transform == "dct":
        cosines[0] /= math.sqrt(2)
    if options.lifter:
        cosines *= 1 + options.lifter // 2 * np.sin(np.pi * order / options.lifter)
    return window("hamming", options.frame_samples), filters, cosines


@dataclass(frozen=True)
class SphinxDynamics:
    """The option -feat."""

    feat: Literal["1s_c_d_dd", "1s_c_d_ld_dd", "1s_c_d", "1s_c", "s2_4x", "s3_1x39", "1s_12c_12d_3p_12dd"] = (
        "1s_c_d_dd"
    )

    def __str__(self) -> str:
        return f"differences as {self.feat}"

    @property
    def copies(self) -> int:
        return self.feat.count("_") if self.feat.startswith("1s_c") else 1

    def streams(self, dim: int) -> list[Ints]:
        """The columns of each stream, among the responses of `dim` cepstra to all four filters."""
        c, d, long, dd = np.arange(4 * dim).reshape(4, dim)
        if self.feat.startswith("1s_c"):
            parts = {"c": c, "d": d, "ld": long, "dd": dd}
            return [np.concatenate([parts[name] for name in self.feat.split("_")[1:]])]
        power = np.array([c[0], d[0], dd[0]])
        if self.feat == "s2_4x":
            return [c[1:], np.append(d[1:], long[1:]), power, dd[1:]]
        return [np.concatenate([c[1:], d[1:], power, dd[1:]])]

    def width(self, dim: int) -> int:
        return sum(map(len, self.streams(dim)))

    def stream(self) -> "_DynamicsStream":
        return _DynamicsStream(self)


class _DynamicsStream:
    def __init__(self, options: SphinxDynamics) -> None:
        self._options, self._deltas = options, Deltas(_TAPS)

    def accept(self, chunk: Floats, last: bool = False) -> Floats:
        return self._deltas.accept(chunk, last).take(_columns(self._options, chunk.shape[1]), axis=1)


@lru_cache(maxsize=16)
def _columns(options: SphinxDynamics, dim: int) -> Ints:
    return np.concatenate(options.streams(dim))
