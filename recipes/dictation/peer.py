"""PocketSphinx at its defaults. It gets each utterance whole, so it knows the mean in advance."""

import time

import numpy as np
import pocketsphinx

from recipes.corpus import sound_of


def pocketsphinx_words(utterances, **settings):
    """The words by key, and the CPU seconds that loading, reading and decoding took."""
    began, words = time.process_time(), {}
    decoder = pocketsphinx.Decoder(loglevel="FATAL", **settings)
    for each in utterances:
        decoder.start_utt()
        decoder.process_raw(
            np.rint(sound_of(each)).clip(-32768, 32767).astype("<i2").tobytes(), full_utt=True
        )
        decoder.end_utt()
        words[each.key] = decoder.hyp().hypstr.upper().split() if decoder.hyp() else []
    return words, time.process_time() - began
