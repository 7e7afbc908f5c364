"""Audio as callers have it, to what the front end takes: mono float32 at int16 scale and the model's rate."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from online_mllr._arrays import Floats
from online_mllr.errors import InputError, OptionError

FULL_SCALE = 32768.0
LOWEST_RATE, HIGHEST_RATE = 4000, 384000
_MOST_CHANNELS = 64
_LOUDEST_FLOAT = 8.0  # lossy codecs and float files overshoot ±1, but not this far


def to_samples(chunk: ArrayLike, channel: int | None = None) -> Floats:
    """Convert audio to (n,) float32 at int16 scale.

    Bytes are 16-bit little-endian PCM. Arrays and lists are (n,) or (n, channels). The type alone sets the
    scale: floats span ±1, and 8, 16 and 32-bit integers their whole range. Python's integers, like
    int64, hold 16-bit values. The channels are mixed, unless `channel` picks one of several, counting from 0.
    """
    if (data := as_bytes(chunk)) is not None:
        if len(data) % 2:
            raise InputError(f"{len(data)} bytes of audio are not a whole number of 16-bit samples")
        return np.frombuffer(data, "<i2").astype(np.float32)
    try:
        array = np.asarray(chunk)
    except ValueError as error:
        raise InputError("the rows of the audio differ in length: give one value for each channel") from error
    if array.dtype.kind not in "iuf" or array.ndim not in (1, 2):
        raise InputError(
            "audio must be bytes, or numbers of shape (samples,) or (samples, channels), "
            f"not {type(chunk).__name__} of {array.dtype} with shape {array.shape}"
        )
    if not array.size:
        return np.empty(0, np.float32)
    if array.ndim == 1 or array.shape[1] == 1:
        return _rescale(array.ravel())
    if array.shape[1] > _MOST_CHANNELS:
        raise InputError(f"audio of shape {array.shape} has {array.shape[1]} channels: put time first")
    if channel is not None:
        if channel >= array.shape[1]:
            raise InputError(
                f"the model listens to channel {channel}, counting from 0, but the audio has {array.shape[1]}"
            )
        return _rescale(array[:, channel])
    return np.asarray(sum(_rescale(array).T) / array.shape[1])


def as_bytes(chunk: Any) -> bytes | None:
    """The content of any buffer of plain bytes, such as those of raw sound card streams."""
    if isinstance(chunk, np.ndarray):
        return None
    try:
        view = memoryview(chunk)
    except TypeError:
        return None
    return view.tobytes() if view.itemsize == 1 else None


def _rescale(array: NDArray[Any]) -> Floats:
    if array.dtype.kind == "f":
        peak = np.abs(array).max()
        if not np.isfinite(peak):
            raise InputError("the audio holds NaN or infinity")
        if peak > _LOUDEST_FLOAT:
            raise InputError(
                f"float audio must lie within ±1, but this reaches {peak:g}: "
                "if it is at 16-bit scale, divide it by 32768 or pass it as int16"
            )
        return array.astype(np.float32) * np.float32(FULL_SCALE)
    if array.itemsize == 8:
        if array.min() < -FULL_SCALE or array.max() > FULL_SCALE:
            raise InputError(
                "the audio's integers exceed 16 bits: pass them as int32, or as floats within ±1"
            )
        return array.astype(np.float32)
    scaled = array.astype(np.float32) * np.float32(2.0 ** (16 - 8 * array.itemsize))
    return scaled - np.float32(FULL_SCALE) if array.dtype.kind == "u" else scaled


class SampleStream:
    """Converts one recording's chunks as `to_samples` does, and resamples them. Rates are in Hz.

    Bytes may be split in the middle of a sample. After `last`, the stream is ready for a new recording.
    """

    def __init__(self, from_rate: float, to_rate: float, channel: int | None = None) -> None:
        if not LOWEST_RATE <= from_rate <= HIGHEST_RATE:
            raise OptionError(
                f"the sample rate must be from {LOWEST_RATE} to {HIGHEST_RATE} Hz, not {from_rate}"
            )
        self._channel = channel
        self._odd_byte = b""
        self._resampler = None
        if from_rate != to_rate:
            import soxr

            self._resampler = soxr.ResampleStream(from_rate, to_rate, 1, "float32", "HQ")

    def accept(self, chunk: ArrayLike, last: bool = False) -> Floats:
        """Return the (n,) float32 samples that are ready, and with `last` all the rest."""
        if (data := as_bytes(chunk)) is not None:
            data = self._odd_byte + data
            whole = len(data) // 2 * 2
            chunk, self._odd_byte = data[:whole], data[whole:]
        samples = to_samples(chunk, self._channel)
        if self._resampler is not None:
            samples = self._resampler.resample_chunk(samples, last)
        if last:
            self._odd_byte = b""
            if self._resampler is not None:
                self._resampler.clear()
        return samples
