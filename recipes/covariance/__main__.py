"""python -m recipes.covariance SPEECHOCEAN [--speakers N] [--only errors|cost]"""

from itertools import islice, pairwise
from pathlib import Path

import click
import numpy as np

from online_mllr.formats.inputs import open_inputs
from online_mllr.recognition.listener import load_frames
from online_mllr.recognition.session import Session
from online_mllr.speaker.speaker import Speaker
from online_mllr.tasks.score import paired_difference
from online_mllr.trees.tree import NO_NODE, RegressionTree
from recipes.comparison import FOLDER, SETTINGS, UNADAPTED, Comparison, Condition, features_of, print_table
from recipes.covariance.cost import update_costs
from recipes.covariance.models import Models

UPDATES = ("exact", "diagonal-covariance", "diagonal-precision")
FMLLR, MLLR, TREE = "fMLLR", "fMLLR+MLLR", "fMLLR+tree"
PRIOR = {"blocks": 2, "classes": "prior", "prior_frames": 500.0, "fmllr_type": "full", "leaves": 16}
INCREMENTAL = Condition(
    "incremental",
    "first_pass",
    PRIOR | {"adapt": "incremental", "method": "fmllr+mllr", "mllr_type": "block"},
)
# The paper's error rates for each model and column, in the order of UPDATES.
PAPER = {
    "diagonal": {FMLLR: [17.9], MLLR: [17.3], TREE: [None]},
    "full": {FMLLR: [16.8, 16.7, 17.0], MLLR: [16.6, 16.5, 16.8], TREE: [None] * 3},
    "unsmoothed": {FMLLR: [18.6, 18.5, 18.7], MLLR: [18.2, 18.4, 18.4]},
    "xmllr1": {FMLLR: [16.9, 16.9, 17.3], MLLR: [16.4, 16.4, 16.8]},
    "xmllr2": {FMLLR: [16.8, 16.9, 17.1], MLLR: [16.1, 16.3, 16.6]},
}
STREAMED = ("diagonal", "full", "xmllr2")


class Results:
    """One model under the paper's conditions: fMLLR from the first pass, then MLLR as well from the second."""

    def __init__(self, models, name, data, speakers):
        model, self.paper, self.cells = models.load(name), PAPER[name], {}
        whole = RegressionTree(np.array([NO_NODE]), np.zeros(model.acoustic.mixtures.num_gaussians, int))
        for update in UPDATES[: len(self.paper[FMLLR])]:
            options = PRIOR | {"method": "fmllr+mllr", "covariance": update}
            first = Condition(f"{FMLLR} {update}", "once_more", options | {"method": "fmllr"})
            self.cells[FMLLR, update] = first
            for column, kind, tree in ((MLLR, "full", whole), (TREE, "block", None))[: len(self.paper) - 1]:
                chosen = options | {"mllr_type": kind}
                self.cells[column, update] = Condition(f"{column} {update}", "once_more", chosen, tree, first)
        conditions = [*self.cells.values(), *[INCREMENTAL] * (name in STREAMED)]
        self.test = Comparison(model, data, conditions, models.work / f"decode_{name}", speakers)

    def cell(self, column, update):
        """Our errors, the paper's in round brackets, and a shortcut's change from the exact update."""
        condition, paper = self.cells[column, update], self.paper[column][UPDATES.index(update)]
        change = self.test.change(condition, self.cells[column, "exact"])
        return (
            f"{self.test.errors(condition):.2f}" + f" ({paper})" * bool(paper) + f", {change}" * bool(change)
        )

    def condition(self, column):
        return {"None": UNADAPTED, "Incremental": INCREMENTAL}.get(column) or self.cells[column, "exact"]

    def change(self, other, column):
        """From another model, with the exact updates."""
        before, after = (each.test.words(each.condition(column)) for each in (other, self))
        return str(paired_difference(self.test.text, before, after, self.test.speakers))


def print_errors(results):
    for title, name, paper in (
        ("Table 1: diagonal covariances", "diagonal", " (20.4)"),
        ("Table 2: full covariances, τ = 100", "full", " (19.2)"),
        ("Table 3: full covariances, τ = 0", "unsmoothed", ""),
    ):
        own = results[name]
        none, updates = f"{own.test.errors(UNADAPTED):.2f}{paper}", UPDATES[: len(own.paper[FMLLR])]
        rows = [(update, none, *(own.cell(column, update) for column in own.paper)) for update in updates]
        print_table(title, ["Update", "None", *own.paper], rows)
    places = [(column, number) for column in (FMLLR, MLLR) for number in (1, 2)]
    print_table(
        "Table 4: XMLLR with means of 80 entries, after 1 and 2 iterations",
        ["Update", *(f"{column}, {number}" for column, number in places)],
        [(u, *(results[f"xmllr{number}"].cell(column, u) for column, number in places)) for u in UPDATES],
    )
    rows = [
        (f"{new} against {old}", *(results[new].change(results[old], c) for c in ("None", FMLLR, MLLR)))
        for new, old in (("full", "diagonal"), ("unsmoothed", "full"), ("xmllr1", "full"), ("xmllr2", "full"))
    ]
    print_table("The models against each other, with exact updates", ["Models", "None", FMLLR, MLLR], rows)
    streamed = [results[name] for name in STREAMED]
    changes = ["", *(new.change(old, "Incremental") for old, new in pairwise(streamed))]
    rows = zip(STREAMED, (each.test.errors(INCREMENTAL) for each in streamed), changes, strict=True)
    print_table("Incremental fMLLR and tree", ["Model", "Errors, %", "Change from the row above"], rows)


def print_costs(model, data):
    """On the first speaker's 20 utterances, as the first pass aligns them."""
    session = Session(Speaker(model, None, None, SETTINGS))
    decoded = [session.end(load_frames(model, each)) for each in islice(open_inputs([str(data)]), 20)]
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
@click.option("--work", type=click.Path(path_type=Path), default="exp/covariance", show_default=True)
@click.option(
    "--speakers", type=click.IntRange(2), help="So many evenly spaced dev speakers.  [default: all]"
)
@click.option("--only", type=click.Choice(["errors", "cost"]), help="One kind of table.")
def main(corpus, work, speakers, only):
    """CORPUS is speechocean, as recipes.corpora prepares it."""
    models, dev = Models(corpus, work), features_of(corpus, "dev")
    if only != "cost":
        print_errors({name: Results(models, name, dev, speakers) for name in PAPER})
    if only != "errors":
        print_costs(models.load("full"), dev)


if __name__ == "__main__":
    main()
