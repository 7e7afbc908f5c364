"""Simulated voices, rooms and microphones. Sound is (n,) float32 at 16 kHz and int16 scale."""

from dataclasses import dataclass

import numpy as np
import soxr
from scipy import fft

RATE = 16000
_FRAME = RATE // 100
_GRID = np.linspace(0, RATE / 2, 513)  # Hz; a response is an amplitude at each


@dataclass(frozen=True, eq=False)
class Setting:
    """What stays the same while one person talks."""

    speed: float  # changes the pitch and the apparent length of the vocal tract too
    room: np.ndarray  # impulse response
    microphone: np.ndarray  # response
    noise: np.ndarray  # a loop of it, with unit power
    snr: float  # dB
    level: float  # of the loud frames, in dB below full scale
    gate: float  # dB by which noise suppression lowers the pauses
    trimmed: bool  # whether utterances are cut close to the speech

    @classmethod
    def draw(cls, random):
        noise = _filtered(random.standard_normal(5 * RATE, np.float32), _colour(random))
        return cls(
            speed=random.uniform(0.9, 1.1),
            room=_room(random),
            microphone=_microphone(random),
            noise=noise / noise.std(),
            snr=random.uniform(18, 55),
            level=random.uniform(12, 40),
            gate=random.uniform(15, 50) * (random.random() < 0.2),
            trimmed=random.random() < 0.6,
        )

    def record(self, sound, random):
        if self.trimmed:
            sound = _trim(sound, random)
        sound = soxr.resample(sound, RATE * self.speed, RATE)
        sound = _filtered(sound / _loudness(sound), impulse=self.room)
        noise = np.resize(np.roll(self.noise, random.integers(len(self.noise))), len(sound))
        sound = _filtered(sound / _loudness(sound) + noise * _amplitude(-self.snr), self.microphone)
        if self.gate:
            sound = _gated(sound, self.gate)
        sound *= 32768 * _amplitude(random.normal(-self.level, 2)) / _loudness(sound)
        return sound.round().clip(-32768, 32767).astype(np.float32)


def noise_bursts(random):
    """A second or two with knocks, clicks, rustles or beeps, and no speech."""
    sound = 0.003 * random.standard_normal(int(RATE * random.uniform(1, 2.5)), np.float32)
    for _ in range(random.integers(1, 4)):
        time = np.arange(int(RATE * np.exp(random.uniform(np.log(0.02), np.log(0.7))))) / RATE
        if random.random() < 0.15:
            burst = np.sin(2 * np.pi * random.uniform(300, 3000) * time)
        else:
            burst = _filtered(random.standard_normal(len(time), np.float32), _colour(random))
        envelopes = (np.exp(-5 * time / time[-1]), np.hanning(len(time)), np.ones(len(time)))
        start = random.integers(_FRAME * 10, len(sound) - len(time) - _FRAME * 10)
        sound[start : start + len(time)] += (
            burst / burst.std() * envelopes[random.integers(3)] * random.uniform(0.2, 1)
        )
    return sound


def _amplitude(decibels):
    return 10 ** (decibels / 20)


def _ripple(random, decibels):
    """A smooth response with a few hills and valleys."""
    mels = np.log1p(_GRID / 700)
    return _amplitude(np.interp(mels, np.linspace(0, mels[-1], 8), random.normal(0, decibels, 8)))


def _colour(random):
    """From white noise to a rumble."""
    return _ripple(random, 5) * (1 + _GRID / 100) ** -random.uniform(0, 1.2)


def _microphone(random):
    """Little bass, as in a laptop; one in four has only a telephone's band."""
    top = random.uniform(3400, 4000) if random.random() < 0.25 else random.uniform(6000, 10000)
    bass = _GRID**2 / np.hypot(_GRID**2, random.uniform(40, 300) ** 2)
    return _ripple(random, 3) * bass / np.hypot(1, (_GRID / top) ** 40)


def _room(random):
    """The direct sound, and a tail that dies by 60 dB in 0.15 to 0.6 s."""
    length = int(RATE * random.uniform(0.15, 0.6))
    tail = random.standard_normal(length) * _amplitude(np.linspace(0, -60, length))
    tail *= _amplitude(-random.uniform(3, 30)) / np.linalg.norm(tail)
    return np.concatenate([[1], np.zeros(RATE // 500), tail], dtype=np.float32)


def _filtered(sound, response=None, impulse=None):
    size = fft.next_fast_len(len(sound) + (len(_GRID) if impulse is None else len(impulse)), real=True)
    if impulse is None:
        spectrum = np.interp(fft.rfftfreq(size, 1 / RATE), _GRID, response).astype(np.float32)
    else:
        spectrum = fft.rfft(impulse, size)
    return fft.irfft(fft.rfft(sound, size) * spectrum, size)[: len(sound)]


def _levels(sound):
    """Root mean square of each 10 ms."""
    return np.sqrt(np.square(sound[: len(sound) // _FRAME * _FRAME]).reshape(-1, _FRAME).mean(1))


def _loudness(sound):
    return float(np.percentile(_levels(sound), 99)) + 1e-6


def _active(sound):
    """The frames that stand out from the background."""
    levels = _levels(sound)
    quiet, loud = np.percentile(levels, 10), _loudness(sound)
    return levels >= min(max(2 * quiet, loud / 50), loud / 3)


def _trim(sound, random):
    frames, (before, after) = np.flatnonzero(_active(sound)), random.integers(3, 30, 2)
    return sound[max(frames[0] - before, 0) * _FRAME : (frames[-1] + 1 + after) * _FRAME]


def _gated(sound, decibels):
    near = np.convolve(_active(sound), np.ones(9), "same") > 0
    gains = np.where(near, 1, _amplitude(-decibels))
    return sound * np.interp(np.arange(len(sound)) / _FRAME - 0.5, np.arange(len(gains)), gains)
