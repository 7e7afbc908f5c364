"""python -m recipes.covariance SPEECHOCEAN [--speakers N] [--only errors|cost]"""

import click

from recipes.comparison import SETTINGS, UNADAPTED, Comparison, Condition
from recipes.corpus import Corpus, features_of
from recipes.covariance.cost import one_class, update_costs
from recipes.covariance.models import Models
from recipes.frames import session, tokens
from recipes.kept import kept
from recipes.tables import FOLDER, print_table, speakers_option, work_option

PRIOR = {"classes": "prior", "prior_frames": 500.0, "fmllr_type": "full", "mllr_type": "full"}
# The paper's error rates with fMLLR, and with MLLR as well, for each model and update.
PAPER = {
    ("diagonal", "exact"): (17.9, 17.3),
    ("full", "exact"): (16.8, 16.6),
    ("full", "diagonal-covariance"): (16.7, 16.5),
    ("full", "diagonal-precision"): (17.0, 16.8),
    ("unsmoothed", "exact"): (18.6, 18.2),
    ("xmllr", "exact"): (16.8, 16.1),
}


def error_rows(models, dev):
    """The paper's protocol: fMLLR from the first pass, then one MLLR matrix as well from the second."""
    rows, words = {}, {}
    for (name, update), paper in PAPER.items():
        model, options = models.load(name), PRIOR | {"covariance": update}
        first = Condition(f"fMLLR {update}", "once_more", options | {"method": "fmllr"})
        both = options | {"method": "fmllr+mllr"}
        second = Condition(f"MLLR {update}", "once_more", both, one_class(model), first)
        test = Comparison(model, dev, [first, second], kept(models.work, name, dev.folder))
        words[name, update] = test.words(second)
        errors = [test.errors(each) for each in (UNADAPTED, first, second)]
        rows[name, update] = *errors, "{}, {}".format(*paper)
    return [(*key, *row, dev.change(words["full", "exact"], words[key])) for key, row in rows.items()]


def print_costs(model, dev):
    """On one speaker's utterances, as the first pass aligns them."""
    listening = session(model, **SETTINGS)
    decoded = [listening.end(each.features) for each in tokens(model, dev)[0]]
    speech = [(each.features, each.pdfs) for each in decoded if each.pdfs is not None]
    rows = [
        (name, when, f"{1000 * exact:.1f}", f"{1000 * diagonal:.1f}", f"{exact / diagonal:.1f}")
        for when, incremental in (("once", False), ("after each utterance", True))
        for name, (exact, diagonal) in update_costs(model, speech, incremental).items()
    ]
    frames = sum(len(features) for features, _ in speech)
    print_table(
        f"CPU time for {frames} frames", ["Update", "Estimated", "Exact, ms", "Diagonal, ms", "Ratio"], rows
    )


@click.command()
@click.argument("corpus", type=FOLDER)
@work_option("covariance")
@speakers_option
@click.option("--only", type=click.Choice(["errors", "cost"]), help="One table.")
def main(corpus, work, speakers, only):
    """CORPUS is speechocean, as recipes.corpora prepares it."""
    models, dev = Models(corpus, work), features_of(corpus, "dev")
    if only != "cost":
        header = ["Model", "Update", "None", "fMLLR", "fMLLR+MLLR", "The paper's", "Less full, exact"]
        print_table("Povey and Saon, tables 1 to 4", header, error_rows(models, Corpus(dev, speakers)))
    if only != "errors":
        print_costs(models.load("full"), Corpus(dev, 1))


if __name__ == "__main__":
    main()
