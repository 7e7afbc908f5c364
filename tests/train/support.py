"""A toy language whose states emit known Gaussians, so that the truth about a trained model is known."""

import numpy as np

from online_mllr.frontend.mfcc import MfccOptions
from online_mllr.graph.lexicon import Lexicon, Pronunciation
from online_mllr.train.corpus import Transcribed

CEPSTRA = MfccOptions(num_ceps=4, use_energy=False)
WORDS = {"AB": "a b", "CB": "c b", "DA": "d a", "CAD": "c a d", "BD": "b d"}
LEXICON = Lexicon({word: (Pronunciation(tuple(phones.split())),) for word, phones in WORDS.items()})
_MEANS = dict(zip("abcd", np.random.default_rng(5).normal(0, 5, (4, 3, 4)), strict=True))


def speech(speakers=4, utterances=15, seed=0):
    """Utterances, and each one's true phone at every frame. Each speaker scales the cepstra in their own way."""
    random, spoken, truth = np.random.default_rng(seed), [], {}
    for speaker in range(speakers):
        voice = np.eye(4) + random.normal(0, 0.1, (4, 4))
        for number in range(utterances):
            words = tuple(random.choice(list(WORDS), 4).tolist())
            states = [("SIL", np.full(4, -12.0))] * random.integers(8, 15)
            pause = states[:]
            for phone in " ".join(map(WORDS.get, words)).split():
                for mean in _MEANS[phone]:
                    states += [(phone, mean)] * random.integers(2, 6)
            phones, means = zip(*states, *pause, strict=True)
            cepstra = (means + random.normal(size=(len(means), 4))) @ voice
            key = f"s{speaker}-{number:02d}"
            spoken.append(Transcribed(key, f"s{speaker}", words, cepstra.astype(np.float32)))
            truth[key] = phones
    return spoken, truth
