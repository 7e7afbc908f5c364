"""What a recogniser hears besides ordinary speech. Each episode makes utterances out of a speaker's own.

All sound is (n,) samples at int16 scale and 16 kHz. Nothing here passes the endpointer, which would drop much of it.
"""

import numpy as np

RATE = 16000
_PARTS, _PART = 12, 5 * RATE  # a minute


def scraps(sounds):
    return [sound[RATE : RATE + length] for sound in sounds for length in (0, 100, 400, 800, 3200)]


def digital_silence(sounds):
    return [np.zeros(_PART)] * _PARTS


def zeros_around_speech(sounds):
    """Three seconds before, inside and after, as a noise gate or a lost connection leaves them."""
    zeros = np.zeros(3 * RATE)
    return [np.concatenate([zeros, s[: len(s) // 2], zeros, s[len(s) // 2 :], zeros]) for s in sounds[:5]]


def steady_noise(sounds):
    return list(np.random.default_rng(0).normal(0, sounds[0].std(), (_PARTS, _PART)))


def bursts_of_noise(sounds):
    """As loud as the speech, at the pace of syllables, and each of another colour."""
    random, length = np.random.default_rng(0), RATE // 4
    count = _PARTS * _PART // length
    slopes = np.arange(1, length // 2 + 2) ** random.uniform(-1, 0.5, (count, 1))
    bursts = np.fft.irfft(np.fft.rfft(random.normal(size=(count, length))) * slopes)
    bursts *= sounds[0].std() / bursts.std(axis=1, keepdims=True) * (np.hanning(length) + 0.02)
    return list(bursts.reshape(_PARTS, _PART))


def one_word(sounds):
    """The loudest half second of an utterance, over and over, with the room's silence between."""
    sound, half = sounds[0], RATE // 2
    energy = np.cumsum(np.square(sound, dtype=float))
    start = np.argmax(energy[half:] - energy[:-half])
    word = np.concatenate([sound[: RATE // 8], sound[start : start + half]])
    return [np.resize(word, _PART)] * _PARTS


def no_known_words(sounds):
    """The speaker's voice, played backward."""
    return [sounds[number % len(sounds)][::-1] for number in range(15)]


def muffled(sound):
    """Another microphone: 12 dB quieter, and 14 dB more so at the top of the band."""
    return np.convolve(sound, [0.15, 0.1], "same")


EPISODES = {
    "empty and very short utterances": scraps,
    "a minute of zeros": digital_silence,
    "zeros before, inside and after speech": zeros_around_speech,
    "a minute of steady noise": steady_noise,
    "a minute of bursts of noise": bursts_of_noise,
    "a minute of one word": one_word,
    "a minute of speech played backward": no_known_words,
}
