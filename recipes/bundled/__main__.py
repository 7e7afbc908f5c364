"""python -m recipes.bundled DATA [--install]"""

import logging
import shutil
from dataclasses import replace
from pathlib import Path

import click
import numpy as np

from online_mllr.formats.conf import conf_text
from online_mllr.formats.files import write_bytes
from online_mllr.formats.inputs import open_inputs
from online_mllr.formats.kaldi.data import read_speakers
from online_mllr.formats.kaldi.graph_folder import write_graph_folder
from online_mllr.formats.kaldi.mdl import encode_mdl
from online_mllr.formats.kaldi.model_folder import copy_model_folder
from online_mllr.formats.lexicon import read_lexicon
from online_mllr.formats.text import read_transcripts
from online_mllr.frontend.cmvn import CmvnOptions
from online_mllr.frontend.pipeline import FrontEnd
from online_mllr.graph.lexicon import Lexicon
from online_mllr.models.model import BUNDLED, load_model
from online_mllr.models.vocabulary import arpa_graph, graph_compiler, phrases_graph, with_vocabulary
from online_mllr.parallel.local import LocalExecutor
from online_mllr.recognition.recognizer import Recognizer
from online_mllr.tasks.decode import Batch
from online_mllr.tasks.features import extract, open_output
from online_mllr.tasks.score import Errors, count_errors
from online_mllr.train.reading import open_directories, read_all
from online_mllr.train.trainer import TrainOptions, train
from recipes.bundled.augmentation import RATE, Setting, noise_bursts
from recipes.bundled.features import CEPSTRA, write_copies
from recipes.bundled.sharpening import sharpened
from recipes.comparison import print_table

LEXICON = Path(__file__).with_name("lexicon.txt")
DIGITS = "ZERO ONE TWO THREE FOUR FIVE SIX SEVEN EIGHT NINE"
MODES = ("none", "incremental", "static")
# The most that fit in 6 MB. A speaker-adaptive model has a twin.
GAUSSIANS = {"tri": 15000, "lda": 15000, "sat": 7500}
# A light start: with a heavy one, words on a strange channel pass for noise, which never moves the mean.
NORMALISATION = CmvnOptions(global_frames=20)
# As in Kaldi's gmm-boost-silence. Silence has learned so many noises that it would swallow unusual voices.
SILENCE_BOOST = np.exp(-2)
DEFAULTS = "--blocks=2  # full matrices would make live updates slower and profiles larger\n"


def speakers_of(directory):
    return sorted(set(read_speakers(directory).values()))


def held_out(data):
    """AN4's training speakers on whom choices are made, and who are never trained on."""
    return speakers_of(data / "an4/train")[3::7]


def build(data, work, stage, jobs):
    """AN4 has fewer and shorter recordings, and the only native speakers, so it gets more copies."""
    an4, speechocean = data / "an4/train", data / "speechocean/train"
    folders = write_copies(an4, work / "an4", 4, set(speakers_of(an4)) - set(held_out(data)))
    folders += write_copies(speechocean, work / "speechocean", 1, speakers_of(speechocean))
    first, second = (read_lexicon(data / name / "lexicon.txt").entries for name in ("an4", "speechocean"))
    lexicon = Lexicon({word: first.get(word, ()) + second.get(word, ()) for word in {**first, **second}})
    speech = read_all(open_directories(folders), FrontEnd(CEPSTRA))
    options = TrainOptions(stage, GAUSSIANS[stage], pdfs=1000)
    train(speech, lexicon, CEPSTRA, work / stage, options, executor=LocalExecutor(jobs))
    return work / stage


def package(trained, target, clean):
    """With its own small lexicon in place of the corpora's, and a graph of all those words.

    `clean` is the data directory of AN4's training speech as it was recorded.
    """
    copy_model_folder(trained, target)
    shutil.copyfile(LEXICON, target / "lexicon.txt")
    write_bytes(target / "conf/online_cmvn.conf", conf_text(NORMALISATION).encode())
    shutil.rmtree(target / "graph", ignore_errors=True)
    model = load_model(target)
    acoustic, sets = model.acoustic, {"final.mdl": model.acoustic.mixtures}
    if acoustic.speaker_independent is not None:
        sets["final.alimdl"] = sharpened(model, clean, trained / "lexicon.txt")
    for name, mixtures in sets.items():
        weights = mixtures.weights * np.where(acoustic.silent_gaussians, SILENCE_BOOST, 1)
        write_bytes(target / name, encode_mdl(acoustic.transitions, replace(mixtures, weights=weights)))
    write_bytes(target / "conf/online_mllr.conf", DEFAULTS.encode())
    built = phrases_graph(graph_compiler(model), read_lexicon(LEXICON).entries)
    write_graph_folder(target / "graph", built, model.acoustic.phones)


def first_takes(fsdd, folder):
    """Features of each speaker's first ten takes of each digit."""
    texts = {
        key: words for key, words in read_transcripts(fsdd / "text").items() if int(key.split("-")[1]) < 10
    }
    chosen = (each for each in open_inputs([str(fsdd)]) if each.key in texts)
    with open_output(str(folder), None) as write:
        for utterance, frames in extract(FrontEnd(CEPSTRA), chosen):
            write(utterance, frames)
    write_bytes(folder / "text", "".join(f"{key} {word}\n" for key, (word,) in texts.items()).encode())
    return folder


def bursts_with_words(model, count=100):
    """Of bursts that training has not seen, each heard by a new recogniser."""
    random, wrong = np.random.default_rng(1), 0
    for _ in range(count):
        sound = Setting.draw(random).record(np.pad(noise_bursts(random), RATE // 2), random)
        recognizer = Recognizer(model, sample_rate=RATE, adapt="none")
        wrong += any(result.words for result in [*recognizer.accept(sound / 32768), *recognizer.finish()])
    return f"{wrong} of {count} noise bursts gave words."


def report(model, data, work, jobs):
    built = arpa_graph(graph_compiler(model, data / "an4/lexicon.txt"), data / "an4/unigram.arpa")
    an4 = replace(model, graph=built.graph, words=built.words)
    clean, *simulated = write_copies(data / "an4/train", work / "held_out", 2, held_out(data), noises=False)
    rows = []
    for name, listener, folders in (
        ("AN4, held-out training speakers", an4, [clean]),
        ("the same, in simulated settings", an4, simulated),
        ("AN4 test", an4, [data / "an4/test"]),
        ("FSDD, ten takes", with_vocabulary(model, DIGITS), [first_takes(data / "fsdd", work / "fsdd")]),
    ):
        rates = [
            sum((_errors(Batch(listener, {"adapt": mode}), folder, jobs) for folder in folders), Errors())
            for mode in MODES
        ]
        rows.append((name, rates[0].words, *(f"{errors.percent:.1f}" for errors in rates)))
    print_table("Word errors, %", ["Speech", "Words", *MODES], rows)
    print(f"\n{bursts_with_words(model)}")


def _errors(batch, folder, jobs):
    return count_errors(read_transcripts(folder / "text"), batch.decode(open_inputs([str(folder)]), jobs))


@click.command()
@click.argument("data", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("--work", type=click.Path(path_type=Path), default="exp/bundled", show_default=True)
@click.option("--last-stage", type=click.Choice(list(GAUSSIANS)), default="sat", show_default=True)
@click.option("--install", is_flag=True, help="Replace the package's model with the new one.")
@click.option("--measure-only", is_flag=True, help="Train nothing, and measure the package's model.")
@click.option("--jobs", type=click.IntRange(1), default=1)
def main(data, work, last_stage, install, measure_only, jobs):
    """DATA holds an4, speechocean and fsdd, as recipes.corpora prepares them."""
    logging.basicConfig(level=logging.INFO, format="%(message)s")
    target = BUNDLED if install or measure_only else work / f"{last_stage}_packaged"
    if not measure_only:
        package(build(data, work, last_stage, jobs), target, work / "an4/0")
    logging.disable(logging.WARNING)  # FSDD's narrow band is the point of measuring it
    report(load_model(target), data, work, jobs)


if __name__ == "__main__":
    main()
