"""PocketSphinx with its own English model beside the bundled model, on AN4's lexicon and unigram."""

import tempfile
from pathlib import Path

import numpy as np
import pocketsphinx

from online_mllr import Recognizer, load_model
from recipes.commands import Stopwatch, run
from recipes.corpus import Corpus, sound_of

PEER = "PocketSphinx"


def rows(an4):
    with tempfile.TemporaryDirectory() as graph:
        run("graph", lm=an4 / "unigram.arpa", lexicon=an4 / "lexicon.txt", output=graph)
        model = load_model(graph=graph)
    corpus, watch = Corpus(an4 / "test"), Stopwatch()
    sounds = {each.key: np.rint(sound_of(each)).astype("<i2").tobytes() for each in corpus.utterances}
    words = {PEER: _sphinx(an4, sounds, watch)}
    for adapt in ("incremental", "none", "incremental"):  # the first loads the kernels
        watch[adapt], words[adapt], recognizers = 0, {}, {}
        for each in corpus.utterances:
            with watch(adapt):
                if each.speaker not in recognizers:
                    recognizers[each.speaker] = Recognizer(model, endpointing=False, adapt=adapt)
                recognizer = recognizers[each.speaker]
                results = recognizer.accept(sounds[each.key]) + recognizer.finish()
            words[adapt][each.key] = [word.text for result in results for word in result.words]
    return [
        (
            name if name == PEER else f"bundled model, `--adapt={name}`",
            corpus.errors(words[name]).percent,
            "" if name == PEER else corpus.change(words[PEER], words[name]),
            watch[name] / watch[PEER],
        )
        for name in (PEER, "none", "incremental")
    ]


def _sphinx(an4, sounds, watch):
    with tempfile.TemporaryDirectory() as folder:
        grammar, arpa = Path(folder, "unigram.arpa"), (an4 / "unigram.arpa").read_text()
        grammar.write_text(arpa[arpa.rindex("\\data\\") :])  # it takes the prose above for data
        decoder = pocketsphinx.Decoder(lm=str(grammar), dict=str(an4 / "lexicon.txt"), loglevel="ERROR")
    words = {}
    for key, sound in sounds.items():
        with watch(PEER):
            decoder.start_utt()
            decoder.process_raw(sound, full_utt=True)
            decoder.end_utt()
        words[key] = decoder.hyp().hypstr.split() if decoder.hyp() else []
    return words
