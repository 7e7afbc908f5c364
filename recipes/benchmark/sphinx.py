"""PocketSphinx with its own English model beside the bundled model, on AN4's lexicon and unigram."""

import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pocketsphinx

from online_mllr import Recognizer, load_model
from online_mllr.formats.inputs import open_inputs
from online_mllr.formats.text import read_text, read_transcripts
from online_mllr.models.vocabulary import arpa_graph, graph_compiler
from online_mllr.tasks.score import count_errors, paired_difference
from recipes.benchmark.workload import Stopwatch

PEER = "PocketSphinx"


def rows(an4):
    model = load_model()
    built = arpa_graph(graph_compiler(model, an4 / "lexicon.txt"), an4 / "unigram.arpa")
    model, watch = replace(model, graph=built.graph, words=built.words), Stopwatch()
    utterances = list(open_inputs([str(an4 / "test")]))
    sounds = {each.key: np.rint(each.load().read() * 32768).astype("<i2").tobytes() for each in utterances}
    words = {PEER: _sphinx(an4, sounds, watch)}
    for adapt in ("incremental", "none", "incremental"):  # the first loads the kernels
        watch[adapt], words[adapt], recognizers = 0, {}, {}
        for each in utterances:
            with watch(adapt):
                if each.speaker not in recognizers:
                    recognizers[each.speaker] = Recognizer(model, endpointing=False, adapt=adapt)
                recognizer = recognizers[each.speaker]
                results = recognizer.accept(sounds[each.key]) + recognizer.finish()
            words[adapt][each.key] = [word.text for result in results for word in result.words]
    text, speakers = read_transcripts(an4 / "test/text"), {each.key: each.speaker for each in utterances}
    return [
        (
            name if name == PEER else f"bundled model, `--adapt={name}`",
            count_errors(text, words[name]).percent,
            "" if name == PEER else paired_difference(text, words[PEER], words[name], speakers),
            watch[name] / watch[PEER],
        )
        for name in (PEER, "none", "incremental")
    ]


def _sphinx(an4, sounds, watch):
    with tempfile.TemporaryDirectory() as folder:
        grammar, arpa = Path(folder, "unigram.arpa"), read_text(an4 / "unigram.arpa")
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
