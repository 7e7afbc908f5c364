"""Warnings about audio that will be recognised badly, each given once."""

import logging

import numpy as np

from online_mllr._arrays import Floats
from online_mllr.frontend.cepstra import window
from online_mllr.frontend.stream import Windows

_log = logging.getLogger(__name__)

_CLIP_LEVEL = 32000  # a little under full scale, as mu-law peaks are, and flat tops after resampling
_CLIPPED_SHARE = 0.002  # of one second's samples
_DEAD_SPAN = 8  # from the lowest sample to the highest: dither, but no sound
_DEAD_SECONDS = 3
_WIDEBAND_RATE = 14000
_TELEPHONE_TOP, _BEYOND_TELEPHONE = (2500, 3400), (4500, 7000)  # Hz
# Between those bands, wideband speech fell by at most 32 dB, and upsampled speech by at least 52.
_NARROWBAND_FALL = 10 ** (40 / 10)
_AUDIBLE = 50.0  # a frame counts if its lower band is as strong as white noise of this deviation
_ENOUGH_FRAMES = 30
_FRAME = 512


class SignalCheck:
    """Watches the input called `name`, which was recorded at `source_rate` Hz."""

    def __init__(self, name: str, source_rate: float, model_rate: int) -> None:
        self._name, self._rate = name, model_rate
        self._warned: set[str] = set()
        self._seen = 0
        self._lowest, self._highest = np.inf, -np.inf
        self._clipped = np.empty(0, np.int64)  # the indices of the latest clipped samples
        self._frames = Windows(_FRAME, _FRAME)
        self._bands: Floats = np.empty((0, 2), np.float32)
        self._judging_band = model_rate >= _WIDEBAND_RATE
        if source_rate < min(0.75 * model_rate, _WIDEBAND_RATE):
            self._warn_narrowband(f"is sampled at {source_rate:g} Hz")
            self._judging_band = False

    def accept(self, samples: Floats, last: bool = False) -> None:
        """Take (n,) samples at int16 scale and the model's rate. `last` lets a short input be found dead."""
        if len(samples):
            lowest, highest = float(samples.min()), float(samples.max())
            if max(highest, -lowest) >= _CLIP_LEVEL:
                self._check_clipping(samples)
            if (opening := samples[: max(_DEAD_SECONDS * self._rate - self._seen, 0)]).size:
                self._lowest = min(self._lowest, float(opening.min()))
                self._highest = max(self._highest, float(opening.max()))
            self._seen += len(samples)
        if self._judging_band:
            self._check_band(samples)
        if 0 <= self._highest - self._lowest <= _DEAD_SPAN and (
            last or self._seen >= _DEAD_SECONDS * self._rate
        ):
            seconds = min(self._seen / self._rate, _DEAD_SECONDS)
            self._warn("dead", f"is silent for its first {seconds:.2g} s: check that the input is not muted")

    def _check_clipping(self, samples: Floats) -> None:
        allowed = int(_CLIPPED_SHARE * self._rate)
        clipped = np.concatenate((self._clipped, self._seen + np.flatnonzero(abs(samples) >= _CLIP_LEVEL)))
        if (clipped[allowed:] - clipped[:-allowed] < self._rate).any():
            self._warn("clipped", "is clipped: lower the recording level")
        self._clipped = clipped[-allowed:]

    def _check_band(self, samples: Floats) -> None:
        bands = self._frames.analysed(self._band_powers, 2, samples, last=False)
        self._bands = np.concatenate((self._bands, bands[bands[:, 0] > _AUDIBLE**2]))[:_ENOUGH_FRAMES]
        if len(self._bands) == _ENOUGH_FRAMES:
            self._judging_band = False
            inside, beyond = self._bands.sum(axis=0)
            if inside > _NARROWBAND_FALL * beyond:
                self._warn_narrowband("has no sound above 4 kHz, like telephone speech")

    def _band_powers(self, frames: Floats) -> Floats:
        """(T, 2) spectral densities, in which white noise shows its variance."""
        taper = window("hanning", _FRAME)
        power = abs(np.fft.rfft(frames * taper)) ** 2 / (taper @ taper)
        bins = np.array([_TELEPHONE_TOP, _BEYOND_TELEPHONE]) * _FRAME // self._rate
        return np.stack([power[:, low:high].mean(axis=1) for low, high in bins], axis=1)

    def _warn_narrowband(self, evidence: str) -> None:
        cure = "expect more errors, or use a model trained on such audio"
        self._warn("narrowband", f"{evidence}, but the model is for {self._rate} Hz audio: {cure}")

    def _warn(self, fault: str, message: str) -> None:
        if fault not in self._warned:
            self._warned.add(fault)
            _log.warning("%s %s", self._name, message, extra={"kind": fault})
