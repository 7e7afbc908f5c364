"""Plays AN4 speech into a virtual microphone, and times the words that come out."""

import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from online_mllr import load_model
from recipes.corpus import Corpus, sound_of
from recipes.frames import adapted, tokens
from recipes.latency.pulse import RATE, virtual_microphone

_GAP = 1.0  # seconds between recordings
_MARK = 1600  # samples by which what was played is found in what was heard


@dataclass(frozen=True)
class Latency:
    delays: np.ndarray  # seconds from the end of each utterance's speech to its final words
    work: np.ndarray  # the part of such a delay that follows the pause: queueing, search and update
    played: int  # utterances; one that gave no words has no delay
    seconds: float  # of sound
    updates: int  # of the transforms, each with a save of the profile
    changed: int  # samples that did not arrive, bit for bit and in their place
    overflows: int

    def rows(self):
        return {
            "Utterances with words": f"{len(self.delays)} of {self.played}, in {self.seconds:.0f} s",
            "End of speech to final words": _spread(self.delays),
            "of which after the pause": _spread(self.work),
            "Updates of the transforms": self.updates,
            "Samples lost or changed": self.changed,
            "Overflows": self.overflows,
        }


def _spread(seconds):
    return "median {:.2f} s, 90% {:.2f} s, longest {:.2f} s".format(*np.percentile(seconds, [50, 90, 100]))


def measure(an4, model=None, speakers=2):
    """On the first `speakers` of the test set in the folder `an4`. It takes a minute for each, in real time."""
    corpus = Corpus(Path(an4, "test"))
    first = list(corpus.by_speaker)[:speakers]
    utterances = (corpus := corpus.where(lambda each: each.speaker in first)).utterances
    sound, starts = in_turn(utterances)
    aligned = _aligned_ends(load_model(model), Path(an4), corpus)
    spoken = starts + np.maximum(aligned, [_loud_end(utterance) for utterance in utterances])
    seen = _listen(sound, model)
    offset = seen["sound"].tobytes().find(sound[:_MARK].tobytes()) // 2
    if offset < 0:
        raise RuntimeError("The start of the sound never reached the microphone.")
    heard = seen["sound"][offset : offset + len(sound)]
    # An utterance's words are final with the last result that ends before the next recording starts.
    owners = np.searchsorted(starts, seen["ends"] - offset / RATE) - 1
    finals = dict(zip(owners, seen["written"] - offset / RATE, strict=True))
    return Latency(
        np.array([time - spoken[owner] for owner, time in finals.items()]),
        seen["written"] - seen["ends"],
        len(utterances),
        len(sound) / RATE,
        int(seen["updates"]),
        len(sound) - int((heard == sound[: len(heard)]).sum()),
        int(seen["overflows"]),
    )


def in_turn(utterances, gap=_GAP):
    """int16 sound in which each recording is followed by `gap` seconds of its own quiet; and their starts."""
    random, parts = np.random.default_rng(0), []
    for utterance in utterances:
        samples = sound_of(utterance)
        frames = _frames(samples, 400)
        quiet = frames[np.argsort(frames.std(axis=1))[:4]]
        parts.append(np.concatenate([samples, *random.choice(quiet, round(gap * RATE / 400))]))
    return np.concatenate(parts).astype(np.int16), np.cumsum([0, *map(len, parts[:-1])]) / RATE


def _aligned_ends(model, an4, corpus):
    """In seconds, by forced alignment to the transcripts: neither the endpointer nor the decoder has a say."""
    aligner, unadapted = model.aligner(an4 / "lexicon.txt"), adapted(model)
    acoustic, ends = model.acoustic, []
    for each in (each for own in tokens(model, corpus, "utterance") for each in own):
        pdfs = aligner.follow(unadapted, each.features, each.words, viterbi=True).ids
        ends.append(np.flatnonzero(~acoustic.silent_pdfs[pdfs])[-1] + 1)
    return np.array(ends) * model.frame_seconds


def _loud_end(utterance):
    """Seconds to the last 10 ms within 20 dB of the loudest, since an alignment can end in mid-vowel."""
    levels = _frames(sound_of(utterance), RATE // 100).std(axis=1)
    return (np.flatnonzero(levels > levels.max() / 10)[-1] + 1) / 100


def _frames(samples, size):
    return samples[: len(samples) // size * size].reshape(-1, size)


def _listen(sound, model):
    with virtual_microphone() as microphone, tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "recipes.latency.listener", folder, *([model] if model else [])]
        with subprocess.Popen(command, env=microphone.environment, stdin=subprocess.PIPE) as listener:
            microphone.play(np.pad(sound, (0, RATE // 2)))  # so that all of the sound is through
        if listener.returncode:
            raise RuntimeError("The listener failed.")
        return dict(np.load(Path(folder, "seen.npz")))
