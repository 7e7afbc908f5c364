"""Lattices, confidences and rejection: the tables of docs/confidence.md."""

import json
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import click
import kaldialign
import numpy as np
import soundfile

from recipes.bundled.augmentation import RATE, Setting, noise_bursts
from recipes.commands import SEARCH, run
from recipes.confidence.measures import are_right, oracle_errors, read_arcs, roc_area
from recipes.corpus import Corpus, features_of
from recipes.kept import PACKAGE, write_lines
from recipes.tables import FOLDER, print_table, speakers_option, work_option

DIGITS = "ZERO ONE TWO THREE FOUR FIVE SIX SEVEN EIGHT NINE"
BANDS = (0, 0.4, 0.6, 0.85, 0.95, 1)
BURSTS, TIMINGS = 100, 3


class Bench(NamedTuple):
    data: Path
    model: Path  # Kaldi's, for speechocean
    work: Path
    speakers: int | None

    def corpus(self, name):
        return Corpus(self.data / name, self.speakers)

    def decode(self, corpus, **options):
        return run("decode", corpus.write(self.work / "-".join(corpus.folder.parts[-2:])), **options)

    def ten_speakers(self):
        """The first ten, decoded as Kaldi's reference lattices were."""
        dev = Corpus(features_of(self.data / "speechocean", "dev"))
        names = list(dev.by_speaker)[: min(10, self.speakers or 10)]
        options = {"model": self.model, "adapt": "none", "cmvn": "speaker", **SEARCH}
        return dev.where(lambda each: each.speaker in names), options


def lattices(bench):
    (corpus, options), file, symbols = bench.ten_speakers(), bench.work / "lattices", bench.work / "words.txt"
    runs = [
        [bench.decode(corpus, **options, write_lattices=wanted).cpu for wanted in (None, f"ark:{file}")]
        for _ in range(TIMINGS)
    ]
    listed = records(
        bench, corpus, **options, nbest=10, write_lattices=f"ark,t:{file}", write_symbols=symbols
    )
    arcs, ids = read_arcs(file), dict(map(str.split, symbols.read_text().splitlines()))
    errors = np.zeros(3)
    for key, said in corpus.text.items():
        ranked = [
            kaldialign.edit_distance(said, each["text"].split())["total"]
            for each in listed[key]["alternatives"]
        ]
        errors += (
            ranked[0],
            min(ranked),
            oracle_errors(arcs.get(key, []), [int(ids.get(w, -1)) for w in said]),
        )
    plain, rich = np.min(runs, axis=0)
    row = [*(100 * errors / sum(map(len, corpus.text.values()))), plain, rich, rich / plain]
    header = ["Errors, %", "Oracle of 10 best", "Oracle of the lattice", "CPU s", "with lattices", "Ratio"]
    print_table("Lattices: ten speakers, unadapted", header, [row])


def closed_confidences(bench):
    dev = Corpus(features_of(bench.data / "speechocean", "dev"), bench.speakers)
    tasks = {
        "ten speakers, unadapted": bench.ten_speakers(),
        "speechocean/dev": (dev, {"model": bench.model}),
    }
    confidences(bench, tasks)


def dictation_confidences(bench):
    confidences(bench, {"librispeech/dev, en-us": (bench.corpus("librispeech/dev"), {"model": "en-us"})})


def confidences(bench, tasks):
    rows = []
    for name, (corpus, options) in tasks.items():
        chances, right, text = [], [], corpus.text
        for key, record in records(bench, corpus, **options, confidence=True).items():
            chances += [word["confidence"] for word in record["words"]]
            right += are_right(text[key], record["text"].upper().split())
        bands, right = np.digitize(chances, BANDS[1:-1]), np.array(right)
        shares = [
            f"{100 * own.mean():.0f} of {len(own)}" if len(own := right[bands == k]) else "" for k in range(5)
        ]
        rows.append([name, f"{roc_area(chances, right):.3f}", *shares])
    header = ["Speech", "ROC area", *(f"{low} to {high}" for low, high in pairwise(BANDS))]
    print_table("Confidences, and the % of words that are right in each band", header, rows)


def rejection(bench, model=None):
    """The bundled model has AN4's unigram, as in its card; another has a loop of the same words."""
    an4, commands = bench.data / "an4", (PACKAGE / "data/model/lexicon.txt").read_text().splitlines()
    listed = {line.split()[0].partition("(")[0] for line in (an4 / "lexicon.txt").read_text().splitlines()}
    grammar = {"words": " ".join(sorted(listed))} if model else {"lm": an4 / "unigram.arpa"}
    vocabulary = " ".join(sorted({line.split()[0] for line in commands})) if model else None
    rows = []
    for name, corpus in {
        "librispeech/dev": bench.corpus("librispeech/dev"),
        "noise bursts": bursts(bench),
    }.items():
        heard = bench.decode(corpus, model=model, words=vocabulary, reject=True).words
        rows.append([f"{name}: give words", "", f"{sum(map(bool, heard.values()))} of {len(heard)}"])
    fsdd = bench.corpus("fsdd").where(lambda each: int(each.key.split("-")[1]) < 10)
    for name, corpus, options in (
        ("AN4", bench.corpus("an4/test"), {"lexicon": an4 / "lexicon.txt", **grammar}),
        ("FSDD, ten takes", fsdd, {"words": DIGITS}),
    ):
        runs = (
            bench.decode(corpus, model=model, **options, reject=flag).output.splitlines()
            for flag in (None, True)
        )
        words = ({key: list(map(str.upper, own)) for key, *own in map(str.split, lines)} for lines in runs)
        rows.append([f"{name}: errors, %", *(corpus.errors(each).percent for each in words)])
    print_table(f"Rejection, with {model or 'the bundled model'}", ["", "Without", "With --reject"], rows)


def bursts(bench):
    """Synthetic knocks, rustles and beeps, each in a room of its own and heard by a new profile."""
    folder, random, keys = bench.work / "made/bursts", np.random.default_rng(1), range(BURSTS)
    write_lines(folder / "text", keys)
    write_lines(folder / "utt2spk", (f"{key} {key}" for key in keys))
    write_lines(folder / "wav.scp", (f"{key} {key}.wav" for key in keys))
    for key in keys:
        sound = Setting.draw(random).record(np.pad(noise_bursts(random), RATE // 2), random)
        soundfile.write(folder / f"{key}.wav", sound / 32768, RATE)
    return Corpus(folder)


def records(bench, corpus, **options):
    lines = bench.decode(corpus, **options, format="json").output.splitlines()
    return {record["key"]: record for record in map(json.loads, lines)}


PARTS = {
    "lattices": lattices,
    "closed": closed_confidences,
    "dictation": dictation_confidences,
    "reject": rejection,
    "reject-en-us": lambda bench: rejection(bench, "en-us"),
}


@click.command()
@click.argument("data", type=FOLDER)
@click.argument("model", type=FOLDER)
@click.option("--only", type=click.Choice(list(PARTS)), multiple=True, help="These tables.  [default: all]")
@speakers_option
@work_option("confidence")
def main(data, model, only, speakers, work):
    """DATA holds speechocean, librispeech, an4 and fsdd. MODEL is Kaldi's tri1 for speechocean."""
    for name in only or PARTS:
        PARTS[name](Bench(data, model, work, speakers))


if __name__ == "__main__":
    main()
