"""Mel cepstra with the options and the numbers of Kaldi's compute-mfcc-feats."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from online_mllr._arrays import Floats
from online_mllr.frontend.cepstra import CepstraOptions, check_option, check_range, cosine_transform, window
from online_mllr.frontend.stream import Windows
from online_mllr.kernels.products import project

_TINY = float(np.finfo(np.float32).eps)  # Kaldi's floor under every logarithm


@dataclass(frozen=True)
class MfccOptions(CepstraOptions):
    """The options of compute-mfcc-feats, with its defaults."""

    dither: float = 1.0
    remove_dc_offset: bool = True
    blackman_coeff: float = 0.42
    round_to_power_of_two: bool = True
    snip_edges: bool = True
    energy_floor: float = 0.0
    raw_energy: bool = True
    htk_compat: bool = False
    vtln_warp: float = 1.0
    vtln_low: float = 100.0
    vtln_high: float = -500.0
    # These steer Kaldi's programs and change no number. Audio is always resampled to fit.
    allow_downsample: bool = False
    allow_upsample: bool = False
    debug_mel: bool = False
    max_feature_vectors: int = -1
    min_duration: float = 0.0
    channel: int = -1  # of the audio, counted from 0; here -1 mixes them
    # These are refused unless they keep their defaults.
    output_format: str = "kaldi"
    subtract_mean: bool = False
    utt2spk: str = ""
    vtln_map: str = ""
    write_utt2dur: str = ""

    def __post_init__(self) -> None:
        super().__post_init__()
        check_range(self, "dither", 0, 32768)
        check_range(self, "energy_floor", 0, 1e30)
        check_range(self, "blackman_coeff", 0, 1)
        check_range(self, "vtln_warp", 0.5, 2)
        check_range(self, "channel", -1, 255)
        for name, cure in _UNSUPPORTED.items():
            unchanged = getattr(self, name) == getattr(MfccOptions, name)
            check_option(self, name, unchanged, f"is not supported: {cure}")
        covered = bool(_tables(self)[1].any(axis=1).all())
        check_option(self, "num_mel_bins", covered, "leaves a filter empty: use fewer, or longer frames")

    name = "MFCC"

    @property
    def level_column(self) -> int:
        return -1 if self.htk_compat else 0

    def stream(self) -> "MfccStream":
        return MfccStream(self)

    @property
    def frame_samples(self) -> int:
        return int(self.sample_frequency * 0.001 * self.frame_length)

    @property
    def shift_samples(self) -> int:
        return int(self.sample_frequency * 0.001 * self.frame_shift)

    @property
    def fft_size(self) -> int:
        length = self.frame_samples
        return 1 << (length - 1).bit_length() if self.round_to_power_of_two else length


_UNSUPPORTED = {
    "output_format": "remove it",
    "subtract_mean": "use --cmvn=utterance",
    "utt2spk": "remove it; --vtln-warp sets one warp for all speakers",
    "vtln_map": "remove it; --vtln-warp sets one warp for all speakers",
    "write_utt2dur": "remove it",
}


class MfccStream:
    """One utterance: (n,) samples at int16 scale to (T, num_ceps) float32."""

    def __init__(self, options: MfccOptions) -> None:
        self._options = options
        self._window, self._filters, self._cosines = _tables(options)
        length, shift = options.frame_samples, options.shift_samples
        if options.snip_edges:
            self._windows = Windows(length, shift)
        else:
            lead = length // 2 - shift // 2
            self._windows = Windows(length, shift, lead, lambda n: (n + shift // 2) // shift, "symmetric")
        # Every utterance gets the same dither, so that a result can be repeated.
        self._noise = np.random.default_rng(0) if options.dither else None

    def accept(self, chunk: Floats, last: bool = False) -> Floats:
        options = self._options
        samples = np.asarray(chunk, np.float32)
        if self._noise is not None:
            samples = samples + options.dither * self._noise.standard_normal(len(samples), np.float32)
        return self._windows.analysed(self._analyse, options.dim, samples, last)

    def _analyse(self, frames: Floats) -> Floats:
        options = self._options
        count, length = frames.shape
        frames = frames.copy()
        if options.remove_dc_offset:
            frames -= frames.sum(axis=1, keepdims=True) / length
        padded = np.zeros((count, options.fft_size), np.float32)
        shaped = padded[:, :length]
        shaped[:, 0] = frames[:, 0] * (1 - options.preemphasis_coefficient)
        shaped[:, 1:] = frames[:, 1:] - options.preemphasis_coefficient * frames[:, :-1]
        shaped *= self._window
        spectrum = np.fft.rfft(padded)[:, : self._filters.shape[1]]
        power = np.square(spectrum.real) + np.square(spectrum.imag)
        cepstra = project(np.log(np.maximum(project(power, self._filters), _TINY)), self._cosines)
        if options.use_energy:
            energy = np.square(frames if options.raw_energy else shaped).sum(axis=1)
            cepstra[:, 0] = np.log(np.maximum(energy, max(options.energy_floor, _TINY)))
        return np.roll(cepstra, -1, axis=1) if options.htk_compat else cepstra


@lru_cache(maxsize=16)
def _tables(options: MfccOptions) -> tuple[Floats, Floats, Floats]:
    """The window, the mel filters and the cosine transform, in float32."""
    cosines = cosine_transform(options)
    if options.htk_compat:
        cosines[0] *= np.sqrt(2)
    taper = window(options.window_type, options.frame_samples, options.blackman_coeff)
    return taper.astype(np.float32), _mel_filters(options).astype(np.float32), cosines.astype(np.float32)


def _mel_filters(options: MfccOptions) -> Floats:
    """(mel bins, fft_size / 2) triangles, evenly spaced and straight-sided on the mel scale."""
    band = np.log1p(np.array([options.low_freq, options.top_freq]) / 700)
    corners = np.linspace(band[0], band[1], options.num_mel_bins + 2)
    if options.vtln_warp != 1:
        corners = np.log1p(_warp(options, 700 * np.expm1(corners)) / 700)
    bins = np.log1p(np.arange(options.fft_size // 2) * options.sample_frequency / options.fft_size / 700)
    return np.array([np.interp(bins, corners[i : i + 3], [0, 1, 0]) for i in range(options.num_mel_bins)])


def _warp(options: MfccOptions, hertz: Floats) -> Floats:
    """Divide frequencies by the warp between the two VTLN cut-offs, and keep the band's edges fixed."""
    warp, low, top = options.vtln_warp, options.low_freq, options.top_freq
    high = options.vtln_high + (options.sample_frequency / 2 if options.vtln_high < 0 else 0)
    first, second = options.vtln_low * max(1, warp), high * min(1, warp)
    check_option(options, "vtln_low", low < options.vtln_low, "must lie above --low-freq")
    check_option(
        options, "vtln_high", first < second and high < top, "must lie from --vtln-low to --high-freq"
    )
    return np.asarray(np.interp(hertz, [low, first, second, top], [low, first / warp, second / warp, top]))
