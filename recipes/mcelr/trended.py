"""The paper's table 1: each speaker in turn is left out of training, and adapted to."""

from collections import defaultdict
from pathlib import Path

import click
import numpy as np

from online_mllr.frontend.context import DeltaOptions
from online_mllr.frontend.mfcc import MfccOptions
from online_mllr.frontend.pipeline import FrontEnd
from online_mllr.models.trended import TrendedModel
from online_mllr.tasks.score import count_errors, paired_difference
from online_mllr.train.corpus import normalised
from online_mllr.train.reading import open_directories, read_all
from online_mllr.train.trended import fit_words
from recipes.frames import adapted, enrolled
from recipes.mcelr.takes import CHOOSING, SCORED, of_takes
from recipes.tables import print_table

CEPSTRA = MfccOptions(use_energy=False, sample_frequency=8000, low_freq=100, high_freq=3800)
AMOUNTS, STATES = (1, 2, 3), 3
DRAWS = (0, 3, 6)  # the first takes of three separate sets of adaptation tokens
GRIDS = {"mllr": ("prior_frames", (0, 3, 10, 30, 100, 300)), "mce": ("mce_step", (1, 2, 4, 8, 16, 32))}
COLUMNS = {"unadapted": "Unadapted", "own": "Speaker-dependent", "mllr": "MLLR", "mce": "MCELR"}


class Trial:
    """One order of the polynomials, and one speaker."""

    def __init__(self, tokens, speaker, order):
        self.order, self.own = order, [each for each in tokens if each.speaker == speaker]
        acoustic = fit_words([each for each in tokens if each.speaker != speaker], order, STATES)[0]
        self.model = TrendedModel.of(acoustic, Path(speaker))

    def trends(self, method, first, amount, **options):
        tokens = of_takes(self.own, range(first, first + amount))
        if method == "unadapted":
            return self.model.acoustic.mixtures
        if method == "own":
            return fit_words(tokens, self.order, STATES)[0].mixtures
        profile = enrolled(self.model, tokens, method=method, mllr_type="full", **options)
        return adapted(self.model, profile).mixtures

    def heard(self, trends, takes):
        decoder = self.model.search.decoder(self.model.settings({}).search)
        for each in of_takes(self.own, takes):
            decoder.reset()
            decoder.advance(trends.scorer, each.features)
            yield each, self.model.words[decoder.best_path().words[0]]


def choose(trials, method):
    """The one setting, for all speakers and amounts, that errs least on the takes kept for this."""
    name, values = GRIDS[method]
    rates = [
        100
        * np.mean(
            [
                (word,) == each.words
                for trial in trials
                for first, amount in zip(DRAWS, AMOUNTS, strict=True)
                for each, word in trial.heard(trial.trends(method, first, amount, **{name: value}), CHOOSING)
            ]
        )
        for value in values
    ]
    tried = ", ".join(f"{value}: {rate:.2f}" for value, rate in zip(values, rates, strict=True))
    click.echo(f"Order {trials[0].order}, {name} and % right on the takes for choosing: {tried}", err=True)
    return {name: values[np.argmax(rates)]}


def row(trials, amount, chosen):
    text, owners, heard = {}, {}, defaultdict(dict)
    for trial in trials:
        for first in DRAWS:
            for method in COLUMNS:
                trends = trial.trends(method, first, amount, **chosen.get(method, {}))
                for each, word in trial.heard(trends, SCORED):
                    key = f"{each.key} {first}"
                    text[key], owners[key], heard[method][key] = each.words, each.speaker, [word]
    rates = [100 - count_errors(text, heard[method]).percent for method in COLUMNS]
    gains = [paired_difference(text, heard["mce"], heard[other], owners) for other in ("unadapted", "mllr")]
    return [trials[0].order, amount, *rates, *gains]


def trended_table(corpus, count, orders):
    frontend = FrontEnd(CEPSTRA, deltas=DeltaOptions(delta_order=1))
    tokens = normalised(read_all(open_directories([corpus], prefer_audio=True), frontend), frontend, "none")
    speakers, rows, settings = sorted({each.speaker for each in tokens})[:count], [], []
    for order in orders:
        trials = [Trial(tokens, speaker, order) for speaker in speakers]
        chosen = {method: choose(trials, method) for method in GRIDS}
        rows += [row(trials, amount, chosen) for amount in AMOUNTS]
        settings += [
            f"{name} {value} for order {order}" for each in chosen.values() for name, value in each.items()
        ]
    header = ["Order", "Tokens a word", *COLUMNS.values(), "MCELR less unadapted", "MCELR less MLLR"]
    print_table(f"Trended HMMs, % of digits right; {', '.join(settings)}", header, rows)
