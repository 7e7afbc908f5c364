"""A changed channel, standing in for an unknown microphone: a telephone's band, and white noise."""

import zlib

import numpy as np
from scipy import signal

from recipes.frames import Token, cepstra

BAND = (300, 3400)  # Hz
SNR = 20  # dB, against the mean power of the filtered utterance


def changed_tokens(model, corpus):
    """As `tokens`, heard through the channel."""
    return [
        [Token(each.key, name, (), cepstra(model, 32768 * _changed(each))) for each in own]
        for name, own in corpus.by_speaker.items()
    ]


def _changed(utterance):
    """Its key seeds the noise."""
    audio = utterance.load()
    sound = signal.sosfilt(signal.butter(4, BAND, "bandpass", fs=audio.rate, output="sos"), audio.read())
    random = np.random.default_rng(zlib.crc32(utterance.key.encode()))
    return sound + random.normal(0, sound.std() * 10 ** (-SNR / 20), len(sound))
