"""Cepstra with the settings and the numbers of HTK's HCopy: MFCC, PLP, and the filter bank under them."""

import math
from dataclasses import dataclass, fields
from functools import lru_cache

import numpy as np

from online_mllr._arrays import Floats
from online_mllr.errors import OptionError
from online_mllr.frontend.cepstra import window
from online_mllr.frontend.htk_kinds import HtkDeltas, Kind
from online_mllr.frontend.stream import Windows
from online_mllr.kernels.products import project

TICKS = 1e7  # HTK's units of time in a second
_LEAST_ENERGY = 1e-7  # HTK gives digital silence a log energy of -1e10, which no model can score
_RANGES = {
    "sourcerate": (TICKS / 192000, TICKS / 4000),
    "targetrate": (1e4, 1e7),
    "windowsize": (2e4, 1e7),
    "preemcoef": (0, 1),
    "adddither": (-32768, 32768),
    "numchans": (2, 512),
    "numceps": (1, 512),
    "ceplifter": (0, 1000),
    "cepscale": (1e-6, 1e6),
    "lpcorder": (1, 512),
    "compressfact": (0.01, 1),
    "escale": (1e-6, 1e6),
    "silfloor": (0, 1000),
    "deltawindow": (1, 100),
    "accwindow": (1, 100),
    "thirdwindow": (1, 100),
}


@dataclass(frozen=True)
class HtkOptions:
    """HTK's settings under their own names, with its defaults. Times are in 100 ns, and frequencies in Hz."""

    kind: Kind
    sourcerate: float = 625.0
    targetrate: float = 100000.0
    windowsize: float = 256000.0
    adddither: float = 0.0
    zmeansource: bool = False
    preemcoef: float = 0.97
    usehamming: bool = True
    doublefft: bool = False
    usepower: bool = False
    numchans: int = 20
    lofreq: float = -1.0  # a negative one leaves that end of the band open
    hifreq: float = -1.0
    numceps: int = 12
    ceplifter: int = 22
    cepscale: float = 1.0
    lpcorder: int = 12
    compressfact: float = 0.33
    rawenergy: bool = True
    enormalise: bool = True
    escale: float = 0.1
    silfloor: float = 50.0  # dB below the peak
    deltawindow: int = 2
    accwindow: int = 2
    thirdwindow: int = 2
    simplediffs: bool = False

    def __post_init__(self) -> None:
        for field in fields(self):
            low, high = _RANGES.get(field.name, (-1e6, 1e6))
            if field.name != "kind" and not low <= (value := getattr(self, field.name)) <= high:
                raise OptionError(f"{field.name.upper()} = {value:g} must be from {low:g} to {high:g}")

    def check_analysis(self) -> None:
        """Refuse what can be converted on loading, but not computed from sound."""
        if self.kind.base not in ("MFCC", "PLP", "FBANK", "MELSPEC") or ("0" in self.kind and self._is_bank):
            raise OptionError(f"{self.kind} is not computed here, as MFCC, PLP, FBANK and MELSPEC are")
        low, high = self.band
        if not low < high <= self.sample_frequency / 2 + 1:
            raise OptionError(f"LOFREQ and HIFREQ must give a band below {self.sample_frequency / 2:g} Hz")
        if self.kind.base == "PLP" and self.lpcorder > self.numchans + 1:
            raise OptionError(f"LPCORDER = {self.lpcorder} needs more channels than NUMCHANS gives")

    @property
    def name(self) -> str:
        return self.kind.base

    @property
    def dim(self) -> int:
        return (self.numchans if self._is_bank else self.numceps) + len(self.kind.levels)

    @property
    def level_column(self) -> int:
        return -1

    @property
    def sample_frequency(self) -> float:
        return round(TICKS / self.sourcerate)

    @property
    def frame_samples(self) -> int:
        return int(self.windowsize / self.sourcerate + 1e-3)

    @property
    def shift_samples(self) -> int:
        return int(self.targetrate / self.sourcerate + 1e-3)

    @property
    def fft_size(self) -> int:
        return 1 << (self.frame_samples - 1).bit_length() + self.doublefft

    @property
    def band(self) -> tuple[float, float]:
        return max(self.lofreq, 0), self.hifreq if self.hifreq >= 0 else self.sample_frequency / 2

    @property
    def deltas(self) -> HtkDeltas:
        return HtkDeltas(self.kind, (self.deltawindow, self.accwindow, self.thirdwindow), self.simplediffs)

    @property
    def normalises_energy(self) -> bool:
        return self.enormalise and "E" in self.kind

    @property
    def _is_bank(self) -> bool:
        return self.kind.base in ("FBANK", "MELSPEC")

    def stream(self) -> "HtkStream":
        return HtkStream(self)


class HtkStream:
    """One utterance: (n,) samples at int16 scale to (T, dim) float32 statics, before any normalisation."""

    def __init__(self, options: HtkOptions) -> None:
        self._options = options
        self._windows = Windows(options.frame_samples, options.shift_samples)
        self._taper = window("hamming" if options.usehamming else "rectangular", options.frame_samples)
        self._filters, self._centres = _mel_filters(options)
        # Every utterance gets the same dither, so that a result can be repeated.
        self._noise = np.random.default_rng(0)

    def accept(self, chunk: Floats, last: bool = False) -> Floats:
        options, samples = self._options, np.asarray(chunk, float)
        if options.adddither:
            samples = samples + options.adddither * self._noise.uniform(-1, 1, len(samples))
        return self._windows.analysed(self._analyse, options.dim, samples, last)

    def _analyse(self, frames: Floats) -> Floats:
        options, kind = self._options, self._options.kind
        frames = frames.copy()
        if options.zmeansource:
            frames -= frames.mean(axis=1, keepdims=True)
        shaped = (frames - options.preemcoef * np.hstack([frames[:, :1], frames[:, :-1]])) * self._taper
        spectrum = np.fft.rfft(shaped, options.fft_size)
        power = np.square(spectrum.real) + np.square(spectrum.imag)
        bank = project(power if options.usepower else np.sqrt(power), self._filters)
        if kind.base != "MELSPEC":
            bank = np.maximum(bank, 1)
            bank = self._perceptual(bank) if kind.base == "PLP" else np.log(bank)
        if kind.base in ("MFCC", "PLP"):
            bank = self._liftered(self._cosines(bank) if kind.base == "MFCC" else bank)
        if "E" not in kind:
            return bank
        energy = np.square(frames if options.rawenergy else shaped).sum(axis=1)
        return np.column_stack([bank, np.log(np.maximum(energy, _LEAST_ENERGY))])

    def _cosines(self, logs: Floats) -> Floats:
        """(T, numceps + 1), from C0."""
        channels = self._options.numchans
        angles = np.outer(np.arange(self._options.numceps + 1), np.arange(channels) + 0.5) * np.pi / channels
        return project(logs, math.sqrt(2 / channels) * np.cos(angles))

    def _perceptual(self, bank: Floats) -> Floats:
        """(T, numceps + 1), from C0: the cepstra of an all-pole model of the loudness in each channel."""
        options, square = self._options, np.square(self._centres)
        equal_loudness = np.square(square / (square + 1.6e5)) * (square + 1.44e6) / (square + 9.61e6)
        loudness = np.pad((bank * equal_loudness) ** options.compressfact, [(0, 0), (1, 1)], "edge")
        predictor, error = _levinson(np.fft.irfft(loudness)[:, : options.lpcorder + 1].T)
        predictor += [np.zeros_like(error)] * options.numceps
        cepstra = [np.log(error)]
        for n in range(1, options.numceps + 1):
            cepstra.append(-predictor[n] - sum(k / n * cepstra[k] * predictor[n - k] for k in range(1, n)))
        return np.column_stack(cepstra)

    def _liftered(self, cepstra: Floats) -> Floats:
        """With C0 put last, or left out."""
        options = self._options
        if lifter := options.ceplifter:
            cepstra = cepstra * (1 + lifter / 2 * np.sin(np.pi * np.arange(options.numceps + 1) / lifter))
        return options.cepscale * np.roll(cepstra, -1, axis=1)[:, : options.numceps + ("0" in options.kind)]


def _levinson(lags: Floats) -> tuple[list[Floats], Floats]:
    """From autocorrelations (order + 1, T): each coefficient (T,) of the inverse filter, and its error (T,)."""
    predictor, error = [np.ones_like(lags[0])], lags[0]
    for order in range(1, len(lags)):
        reflection = -sum(each * lags[order - k] for k, each in enumerate(predictor)) / error
        padded = [*predictor, np.zeros_like(error)]
        predictor = [each + reflection * mirror for each, mirror in zip(padded, padded[::-1], strict=True)]
        error = np.maximum(error * (1 - np.square(reflection)), _LEAST_ENERGY)
    return predictor, error


@lru_cache(maxsize=16)
def _mel_filters(options: HtkOptions) -> tuple[Floats, Floats]:
    """(channels, fft_size / 2 + 1) triangles, and their centres in Hz."""
    # HTK rounds the sample period down here, which matters at 11,025 Hz and its multiples.
    step, half = TICKS / int(options.sourcerate) / options.fft_size, options.fft_size // 2
    low, high = options.band[0], options.hifreq if options.hifreq >= 0 else half * step
    corners = np.linspace(math.log1p(low / 700), math.log1p(high / 700), options.numchans + 2)
    bins = np.arange(half + 1)
    mels = np.log1p(bins * step / 700)
    filters = np.array([np.interp(mels, corners[i : i + 3], [0, 1, 0]) for i in range(options.numchans)])
    # The bin that is nearest to each end of the band is left out.
    inside = (bins > int(low / step + 0.5)) & (bins < min(int(high / step + 0.5), half))
    return filters * inside, 700 * np.expm1(corners[1:-1])
