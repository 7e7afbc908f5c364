"""python -m recipes.bundled DATA [--install]"""

import logging
import re
import shutil
from dataclasses import replace
from functools import reduce
from operator import add
from pathlib import Path

import click
import numpy as np

from online_mllr import Recognizer, load_model
from online_mllr.formats.kaldi.mdl import encode_mdl
from online_mllr.formats.kaldi.model_folder import copy_model_folder
from recipes.bundled.augmentation import RATE, Setting, noise_bursts
from recipes.bundled.features import write_copies
from recipes.bundled.sharpening import sharpened
from recipes.commands import run
from recipes.corpus import Corpus
from recipes.kept import PACKAGE, kept, write_lines
from recipes.tables import FOLDER, print_table, work_option

BUNDLED = PACKAGE / "data/model"
LEXICON = Path(__file__).with_name("lexicon.txt")
DIGITS = "ZERO ONE TWO THREE FOUR FIVE SIX SEVEN EIGHT NINE"
MODES = ("none", "incremental", "static")
# The most that fit in 6 MB. A speaker-adaptive model has a twin.
GAUSSIANS = {"tri": 15000, "lda": 15000, "sat": 7500}
# A light start: with a heavy one, words on a strange channel pass for noise, which never moves the mean.
NORMALISATION = "--global-frames=20"
# As in Kaldi's gmm-boost-silence. Silence has learned so many noises that it would swallow unusual voices.
SILENCE_BOOST = np.exp(-2)
DEFAULTS = (
    "--blocks=2  # full matrices would make live updates slower and profiles larger",
    "--pace=false  # commands and digits gain nothing from it",
)


def speakers_of(directory):
    return sorted(Corpus(directory).by_speaker)


def held_out(data):
    """AN4's training speakers on whom choices are made, and who are never trained on."""
    return speakers_of(data / "an4/train")[3::7]


def build(data, work, stage, jobs):
    """AN4 has fewer and shorter recordings, and the only native speakers, so it gets more copies."""
    an4, speechocean = data / "an4/train", data / "speechocean/train"
    folders = write_copies(an4, work / "an4", 4, set(speakers_of(an4)) - set(held_out(data)))
    folders += write_copies(speechocean, work / "speechocean", 1, speakers_of(speechocean))
    ways = ((data / name / "lexicon.txt").read_text().splitlines() for name in ("an4", "speechocean"))
    write_lines(lexicon := work / "lexicon.txt", (line for lines in ways for line in lines))
    sizes = {"last_stage": stage, "gaussians": GAUSSIANS[stage], "pdfs": 1000}
    run("train", *folders, lexicon=lexicon, output=work / stage, jobs=jobs, **sizes)
    return work / stage


def package(trained, target, clean):
    """With its own small lexicon in place of the corpora's, and a graph of all those words.

    `clean` is the data directory of AN4's training speech as it was recorded.
    """
    copy_model_folder(trained, target)
    shutil.copyfile(LEXICON, target / "lexicon.txt")
    normalisation = target / "conf/online_cmvn.conf"
    normalisation.write_text(re.sub(r"--global-frames=\d+", NORMALISATION, normalisation.read_text()))
    shutil.rmtree(target / "graph", ignore_errors=True)
    model = load_model(target)
    acoustic, sets = model.acoustic, {"final.mdl": model.acoustic.mixtures}
    if acoustic.speaker_independent is not None:
        sets["final.alimdl"] = sharpened(model, clean, trained / "lexicon.txt")
    for name, mixtures in sets.items():
        weights = mixtures.weights * np.where(acoustic.silent_gaussians, SILENCE_BOOST, 1)
        (target / name).write_bytes(encode_mdl(acoustic.transitions, replace(mixtures, weights=weights)))
    write_lines(target / "conf/online_mllr.conf", DEFAULTS)
    words = dict.fromkeys(line.split()[0] for line in LEXICON.read_text().splitlines())
    run("graph", model=target, words=" ".join(words), output=target / "graph")


def bursts_with_words(model, count=100):
    """Of bursts that training has not seen, each heard by a new recogniser."""
    random, wrong = np.random.default_rng(1), 0
    for _ in range(count):
        sound = Setting.draw(random).record(np.pad(noise_bursts(random), RATE // 2), random)
        recognizer = Recognizer(model, sample_rate=RATE, adapt="none")
        wrong += any(result.words for result in [*recognizer.accept(sound / 32768), *recognizer.finish()])
    return f"{wrong} of {count} noise bursts gave words."


def report(model, data, work, jobs):
    an4, digits = work / "an4_graph", work / "digits_graph"
    run("graph", model=model, lm=data / "an4/unigram.arpa", lexicon=data / "an4/lexicon.txt", output=an4)
    run("graph", model=model, words=DIGITS, output=digits)
    clean, *simulated = write_copies(data / "an4/train", work / "held_out", 2, held_out(data), noises=False)
    takes = Corpus(data / "fsdd").where(lambda each: int(each.key.split("-")[1]) < 10).write(work / "fsdd")

    def errors(folder, **options):
        return Corpus(folder).errors(run("decode", folder, model=model, jobs=jobs, **options).words)

    rows = []
    for name, graph, folders in (
        ("AN4, held-out training speakers", an4, [clean]),
        ("the same, in simulated settings", an4, simulated),
        ("AN4 test", an4, [data / "an4/test"]),
        ("FSDD, ten takes", digits, [takes]),
    ):
        rates = [reduce(add, (errors(each, graph=graph, adapt=mode) for each in folders)) for mode in MODES]
        rows.append((name, rates[0].words, *(f"{each.percent:.1f}" for each in rates)))
    print_table("Word errors, %", ["Speech", "Words", *MODES], rows)
    print(f"\n{bursts_with_words(load_model(model))}")


@click.command()
@click.argument("data", type=FOLDER)
@work_option("bundled")
@click.option("--last-stage", type=click.Choice(list(GAUSSIANS)), default="sat", show_default=True)
@click.option("--install", is_flag=True, help="Replace the package's model with the new one.")
@click.option("--measure-only", is_flag=True, help="Train nothing, and measure the package's model.")
@click.option("--jobs", type=click.IntRange(1), default=1)
def main(data, work, last_stage, install, measure_only, jobs):
    """DATA holds an4, speechocean and fsdd, as recipes.corpora prepares them."""
    work = kept(work, data / "an4", data / "speechocean")
    target = BUNDLED if install or measure_only else work / f"{last_stage}_packaged"
    if not measure_only:
        package(build(data, work, last_stage, jobs), target, work / "an4/0")
    logging.disable(logging.WARNING)  # the bursts are narrowband and clipped on purpose
    report(target, data, work, jobs)


if __name__ == "__main__":
    main()
