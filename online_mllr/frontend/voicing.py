"""Whether a sound has a voice in it. To a model of cepstra a knock may be a short word, but it has no pitch.

A voice is a comb of harmonics that lasts and moves smoothly. Each frame's log spectrum loses its envelope, so that
neither a rumble nor a single tone looks like one, and is then compared with the comb of each pitch.
"""

from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from online_mllr._arrays import Floats

_WINDOW, _SHIFT = 0.05, 0.01  # seconds; the window has three periods of a low voice
_BAND = (70, 2000)  # Hz
_ENVELOPE = 200  # Hz: how smooth it is
_LOW_HARMONICS = 800  # Hz: where a comb's teeth are half as long
_PEAK = 5  # bins from the middle of a tone to its edge
_PITCHES = np.geomspace(60, 500, 213)  # a hundredth apart
_GLIDE = 5  # pitches a frame
_VOWEL, _BLOCK = 6, 50  # frames: of a short vowel, and analysed at once
_VOICED = 0.45  # a correlation that one burst of noise in a hundred reaches


class Voicing:
    """Listens to one utterance after another, at `rate` Hz."""

    def __init__(self, rate: int) -> None:
        self._rate, self._held = rate, np.empty(0, np.float32)
        self._heard = False

    def accept(self, samples: Floats, last: bool = False) -> bool:
        """Whether the utterance has had a voice so far. Once it has, the rest costs nothing."""
        width, shift = round(_WINDOW * self._rate), round(_SHIFT * self._rate)
        least, most = (width + (frames - 1) * shift for frames in (_VOWEL, _VOWEL + _BLOCK - 1))
        held = np.concatenate([self._held, samples])
        while not self._heard and len(held) >= (least if last else most):
            self._heard = (
                _pitch_strength(sliding_window_view(held[:most], width)[::shift], self._rate) > _VOICED
            )
            held = held[_BLOCK * shift :]
        heard, self._heard = self._heard, self._heard and not last
        self._held = held[:0] if heard or last else held
        return heard


def _pitch_strength(frames: Floats, rate: int) -> float:
    """The best mean correlation with a gliding comb, over the length of a short vowel."""
    window, band, flatten, combs = _tables(rate)
    spectra = np.abs(np.fft.rfft(frames * window, 2 * len(window))[:, band])
    apart = abs(np.arange(len(flatten)) - spectra.argmax(1)[:, None]) >= _PEAK
    # The highest peak is cut to the next: a beep has no other.
    second = (spectra * apart).max(1, keepdims=True)
    ripples = (np.log(np.minimum(spectra, second) + 1e-3 * second + 1e-9) @ flatten).clip(-1, 1)
    scores = totals = ripples @ combs / (np.linalg.norm(ripples, axis=1, keepdims=True) + 1e-3)
    for later in range(1, _VOWEL):
        padded = np.pad(totals[:-1], ((0, 0), (_GLIDE, _GLIDE)), "edge")
        totals = scores[later:] + sliding_window_view(padded, len(_PITCHES), axis=1).max(1)
    return float(totals.max()) / _VOWEL


@cache
def _tables(rate: int) -> tuple[Floats, slice, Floats, Floats]:
    """The window; the band's B bins; what takes the envelope off their logarithms (B, B); the combs (B, pitches)."""
    window = np.hanning(round(_WINDOW * rate))
    hertz = np.fft.rfftfreq(2 * len(window), 1 / rate)
    band = slice(*np.searchsorted(hertz, _BAND).tolist())
    hertz = hertz[band, None]
    near = np.cos(np.pi / 2 * np.clip((hertz - hertz.T) / _ENVELOPE, -1, 1)) ** 2
    combs = np.cos(2 * np.pi * hertz / _PITCHES) / (1 + (hertz / _LOW_HARMONICS) ** 2)
    return window, band, np.eye(len(hertz)) - near / near.sum(0), combs / np.linalg.norm(combs, axis=0)
