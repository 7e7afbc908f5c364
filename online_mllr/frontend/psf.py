"""The cepstra of python-speech-features, as a stream.

Its `mfcc` restarts pre-emphasis, pads a frame and rebuilds its filters on every call, so the stream
keeps the state and uses the library's spectrum and filter bank. The result is that of one call to `mfcc`.
"""

from dataclasses import dataclass

import numpy as np

from online_mllr._arrays import Floats
from online_mllr.frontend.cepstra import CepstraOptions, cosine_transform, window
from online_mllr.frontend.stream import Windows
from online_mllr.kernels.products import project


@dataclass(frozen=True)
class PsfOptions(CepstraOptions):
    """The defaults of `python_speech_features.mfcc`, under Kaldi's names."""

    window_type: str = "rectangular"
    num_mel_bins: int = 26
    low_freq: float = 0.0

    name = "PSF"
    level_column = 0

    def stream(self) -> "PsfStream":
        return PsfStream(self)

    @property
    def frame_samples(self) -> int:
        return int(self.frame_length / 1000 * self.sample_frequency + 0.5)

    @property
    def shift_samples(self) -> int:
        return int(self.frame_shift / 1000 * self.sample_frequency + 0.5)

    @property
    def fft_size(self) -> int:
        """The library's 512, or more where that would cut frames short."""
        return max(512, 1 << (self.frame_samples - 1).bit_length())


class PsfStream:
    """One utterance: (n,) samples at int16 scale to (T, num_ceps) float32."""

    def __init__(self, options: PsfOptions) -> None:
        import python_speech_features as library  # slow to import: it loads scipy

        self._options = options
        self._power_spectrum = library.sigproc.powspec
        self._filters = library.get_filterbanks(
            options.num_mel_bins,
            options.fft_size,
            options.sample_frequency,
            options.low_freq,
            options.top_freq,
        )
        self._cosines = cosine_transform(options)
        length, shift = options.frame_samples, options.shift_samples
        self._window = window(options.window_type, length)
        # The last frame is filled up with zeros, so that every sample is in some frame.
        self._windows = Windows(length, shift, 0, lambda n: n and 1 - min(length - n, 0) // shift)
        self._previous: Floats = np.zeros(1)

    def accept(self, chunk: Floats, last: bool = False) -> Floats:
        options = self._options
        joined = np.concatenate((self._previous, chunk))
        self._previous = joined[-1:]
        samples = joined[1:] - options.preemphasis_coefficient * joined[:-1]
        return self._windows.analysed(self._analyse, options.dim, samples, last)

    def _analyse(self, frames: Floats) -> Floats:
        power = self._power_spectrum(frames * self._window, self._options.fft_size)
        cepstra = project(_log(project(power, self._filters)), self._cosines)
        if self._options.use_energy:
            cepstra[:, 0] = _log(power.sum(axis=1))
        return cepstra


def _log(energies: Floats) -> Floats:
    return np.asarray(np.log(np.where(energies == 0, np.finfo(np.float64).eps, energies)))
