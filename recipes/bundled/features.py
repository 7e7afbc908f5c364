"""Features of a data directory as it was recorded, and of simulated other recordings of it."""

import zlib
from contextlib import ExitStack
from dataclasses import replace

import numpy as np

from online_mllr.frontend.mfcc import MfccOptions, MfccStream
from online_mllr.tasks.features import open_output
from recipes.bundled.augmentation import Setting, noise_bursts
from recipes.corpus import Corpus, sound_of
from recipes.kept import write_lines

CEPSTRA = MfccOptions(use_energy=False)
_UTTERANCES_FOR_A_NOISE = 8


def write_copies(source, folder, copies, speakers, noises=True):
    """The data directories `folder`/0, the original, to `folder`/`copies`, of the chosen `speakers`.

    Each speaker has a setting of their own in each copy, and with `noises` a few utterances without words.
    """
    folders = [folder / str(copy) for copy in range(copies + 1)]
    if all((each / "text").exists() for each in folders):
        return folders
    corpus = Corpus(source, prefer_audio=True).where(lambda each: each.speaker in speakers)
    transcripts, texts = corpus.text, [[] for _ in folders]
    with ExitStack() as stack:
        writers = [stack.enter_context(open_output(str(each), None)) for each in folders]
        for speaker, own in corpus.by_speaker.items():
            spoken = [(utterance, sound_of(utterance)) for utterance in own]
            for copy, (write, text) in enumerate(zip(writers, texts, strict=True)):
                random = np.random.default_rng([zlib.crc32(speaker.encode()), copy])
                for utterance, sound in _recorded(spoken, random, noises) if copy else spoken:
                    write(utterance, MfccStream(CEPSTRA).accept(sound, last=True))
                    text.append(" ".join([utterance.key, *transcripts.get(utterance.key, [])]))
    for each, text in zip(folders, texts, strict=True):
        write_lines(each / "text", text)
    return folders


def _recorded(spoken, random, noises):
    setting = Setting.draw(random)
    for number, (utterance, sound) in enumerate(spoken):
        yield utterance, setting.record(sound, random)
        if noises and number % _UTTERANCES_FOR_A_NOISE == 0:
            yield (
                replace(utterance, key=f"{utterance.key}-noise"),
                setting.record(noise_bursts(random), random),
            )
