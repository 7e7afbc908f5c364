"""python -m recipes.trees SPEECHOCEAN MODEL"""

import json
import time
from dataclasses import astuple
from functools import cache

import click

from online_mllr import load_model, load_tree, save_tree
from online_mllr.formats.inputs import open_inputs
from online_mllr.tasks.tree import TreeBuilder
from recipes.comparison import UNADAPTED, Comparison, Condition, fixed
from recipes.corpus import Corpus, features_of
from recipes.kept import kept, write_lines
from recipes.tables import FOLDER, print_table, speakers_option, work_option

TREES = {
    "hard": {"method": "hard", "leaves": 2},
    "hard, 16 leaves": {"method": "hard", "leaves": 16},
    "fuzzy": {"method": "fuzzy", "leaves": 2},
    "phonetic": {"method": "phonetic"},
    "correlation": {"method": "correlation"},
    "euclidean": {"method": "euclidean"},
    "correlation of pdfs": {"method": "correlation", "units": "pdfs"},
    "correlation with prediction": {"method": "correlation", "predict": True},
}
PHONE_TREES = list(TREES)[3:]
RUN_TIME_FRAMES = 200


def build_trees(model, train, lexicon, work):
    """Each tree, and the record of how it was built."""

    @cache
    def speakers():
        inputs = open_inputs([str(train)])
        builder = TreeBuilder(model, {"method": "hard"})
        return builder.observe(inputs, None, lexicon, lambda error: error and click.echo(error, err=True))

    trees, logs = {}, {}
    for name, options in TREES.items():
        file, log = work / f"{name}.tree", work / f"{name}.json"
        if not log.exists():
            training, iterations, began = speakers(), [], time.process_time()
            save_tree(file, TreeBuilder(model, options).build(training, iterations.append), model)
            seconds = time.process_time() - began
            write_lines(log, [json.dumps({"seconds": seconds, "iterations": [*map(astuple, iterations)]})])
        trees[name], logs[name] = load_tree(file, model), json.loads(log.read_bytes())
    return trees, logs


@click.command()
@click.argument("corpus", type=FOLDER)
@click.argument("model", type=FOLDER)
@work_option("trees")
@speakers_option
def main(corpus, model, work, speakers):
    """CORPUS is speechocean, as recipes.corpora prepares it. MODEL was trained on it, and has its graph."""
    train, dev, lexicon = features_of(corpus, "train"), features_of(corpus, "dev"), corpus / "lexicon.txt"
    work, model = kept(work, model, train, dev, lexicon), load_model(model)
    trees, logs = build_trees(model, train, lexicon, work)
    print_table(
        "Building", ["Tree", "CPU s"], [(name, f"{log['seconds']:.1f}") for name, log in logs.items()]
    )
    print_table(
        "Gales, table 1: the first split, on the training speakers",
        ["Clustering", "Iteration", "Gain a frame", "Swapped, %"],
        [
            (name, number, f"{gain:.3f}", f"{100 * swapped:.1f}")
            for name in ("hard", "fuzzy")
            for _, number, gain, swapped in logs[name]["iterations"]
        ],
    )
    acoustic = Condition("acoustic", "once_more", fixed(1))
    splits = [
        Condition("global", "once_more", fixed(0)),
        acoustic,
        *(Condition(name, "once_more", fixed(1), trees[name]) for name in ("hard", "fuzzy")),
        Condition("run-time fuzzy", "once_more", fixed(1, fuzzy_threshold=RUN_TIME_FRAMES)),
    ]
    online = [Condition(name, "supervised", {"classes": "threshold"}, trees[name]) for name in PHONE_TREES]
    online.append(Condition("acoustic, 16 leaves", "supervised", {"classes": "threshold"}))
    test = Comparison(model, Corpus(dev, speakers), splits + online, work / "dev", lexicon)
    print_table(
        "Gales, tables 2 to 4: two classes and silence, unsupervised",
        ["Clustering", "Gain a frame", "Log likelihood a frame", "Errors, %", "Against acoustic"],
        [
            (
                each.name,
                *(f"{test.per_frame(each, quantity):.3f}" for quantity in ("gain", "likelihood")),
                test.errors(each),
                test.change(each, acoustic),
            )
            for each in (UNADAPTED, *splits)
        ],
    )
    print_table(
        "Haeb-Umbach, table 1: supervised and incremental",
        ["Tree", "Errors, %", "Against phonetic"],
        [(each.name, test.errors(each), test.change(each, online[0])) for each in (UNADAPTED, *online)],
    )


if __name__ == "__main__":
    main()
