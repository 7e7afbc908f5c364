"""MCE after MLLR, for an ordinary model that listens for any number of digits."""

import click

from online_mllr import load_model, with_vocabulary
from recipes.commands import SEARCH
from recipes.corpus import Corpus
from recipes.frames import enrolled, heard, tokens
from recipes.mcelr.takes import CHOOSING, SCORED, of_takes
from recipes.tables import print_table

AMOUNTS, STEPS = (1, 3, 10), (0.25, 0.5, 1, 2, 4)
OPTIONS = {"classes": "prior", "prior_frames": 500, "leaves": 16, "mllr_type": "block", **SEARCH}


def after(model, speakers, amount, takes, **options):
    words = {}
    for own in speakers:
        profile = enrolled(model, of_takes(own, range(amount)), **OPTIONS, **options) if amount else None
        words |= heard(model, of_takes(own, takes), profile, adapt="none", **SEARCH)
    return words


def ordinary_table(corpus, directory, count):
    corpus = Corpus(corpus, count)
    model = with_vocabulary(load_model(directory), sorted(set().union(*corpus.text.values())))
    speakers = tokens(model, corpus, "speaker")

    def errors(words):
        return corpus.where(lambda each: each.key in words).errors(words).percent

    tried = {
        step: errors(after(model, speakers, AMOUNTS[1], CHOOSING, method="mllr+mce", mce_step=step))
        for step in STEPS
    }
    step, rows = min(tried, key=tried.get), []
    listed = ", ".join(f"{value}: {rate:.2f}" for value, rate in tried.items())
    click.echo(f"mce_step and % errors on the takes for choosing: {listed}", err=True)
    unadapted = after(model, speakers, 0, SCORED)
    scored = corpus.where(lambda each: each.key in unadapted)
    for amount in AMOUNTS:
        plain, refined = (
            after(model, speakers, amount, SCORED, method=method, mce_step=step)
            for method in ("mllr", "mllr+mce")
        )
        change = scored.change(plain, refined)
        rows.append([amount, errors(unadapted), errors(plain), errors(refined), change])
    header = ["Tokens a word", "Unadapted", "`mllr`", "`mllr+mce`", "`mllr+mce` less `mllr`"]
    print_table(f"Model {model.fingerprint}, % word errors; mce_step {step}", header, rows)
