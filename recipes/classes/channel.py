"""A changed channel, standing in for an unknown microphone: a telephone's band, and white noise."""

import zlib

import numpy as np
from scipy import signal

from online_mllr.frontend.samples import to_samples

BAND = (300, 3400)  # Hz
SNR = 20  # dB, against the mean power of the filtered utterance


def load_changed(model, utterance):
    """(T, width) the cepstra of an utterance's sound, heard through the channel. Its key seeds the noise."""
    audio = utterance.load()
    sound = signal.sosfilt(signal.butter(4, BAND, "bandpass", fs=audio.rate, output="sos"), audio.read())
    random = np.random.default_rng(zlib.crc32(utterance.key.encode()))
    sound += random.normal(0, sound.std() * 10 ** (-SNR / 20), len(sound))
    return model.audio_frontend().cepstra.stream().accept(to_samples(sound), True)
