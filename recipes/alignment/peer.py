"""PocketSphinx's aligner, in its one pass for words."""

import re

import numpy as np
from pocketsphinx import Decoder


class Peer:
    def __init__(self):
        self._decoder = Decoder(lm=None, bestpath=False, loglevel="FATAL")

    def words(self, samples, words):
        """(word, start, end) in 16 kHz samples at int16 scale. It refuses unknown words, so they are left out."""
        decoder = self._decoder
        decoder.set_align_text(" ".join(word for word in map(str.lower, words) if decoder.lookup_word(word)))
        decoder.start_utt()
        decoder.process_raw(np.clip(samples, -32768, 32767).astype("<i2").tobytes(), full_utt=True)
        decoder.end_utt()
        return [
            (re.sub(r"\(\d+\)$", "", each.word), each.start_frame / 100, (each.end_frame + 1) / 100)
            for each in decoder.seg() or ()
            if each.word[0] not in "<[("
        ]
