"""python -m recipes.classes SPEECHOCEAN MODEL"""

import click

from online_mllr import load_model
from recipes.classes.channel import changed_tokens
from recipes.comparison import UNADAPTED, Comparison, Condition, fixed
from recipes.corpus import Corpus, features_of
from recipes.frames import tokens
from recipes.kept import kept
from recipes.tables import FOLDER, print_table, speakers_option, work_option

THRESHOLD = Condition("threshold", "once_more", {"classes": "threshold"})
GALES = [
    *(Condition(f"fixed, {2**level}", "once_more", fixed(level)) for level in range(3)),
    THRESHOLD,
    Condition("cross-validation, 6 folds", "once_more", {"classes": "cross-validation", "folds": 6}),
    Condition("iterative", "static", {"classes": "iterative"}),
]
CLEAN = [
    Condition("cross-validation, 2 folds", "once_more", {"classes": "cross-validation", "folds": 2}),
    Condition("iterative, 6 passes", "static", {"classes": "iterative", "max_passes": 6}),
]
STATIC = [
    Condition(f"static, {rule}", "static", {"classes": rule})
    for rule in ("fixed", "threshold", "cross-validation")
]
TABLES = {
    "clean": ("Gales, tables 5, 6 and 8", GALES + CLEAN),
    "channel": ("Gales, tables 7 and 8: a changed channel", GALES),
    "defaults": ("Static mode at its defaults, which hold a fold out", [THRESHOLD, *STATIC]),
}


@click.command()
@click.argument("corpus", type=FOLDER)
@click.argument("model", type=FOLDER)
@work_option("classes")
@speakers_option
@click.option("--only", type=click.Choice(list(TABLES)), help="One table.")
def main(corpus, model, work, speakers, only):
    """CORPUS is speechocean, as recipes.corpora prepares it. MODEL was trained on it, and has its graph."""
    loaded = load_model(model)
    for name in [only] if only else TABLES:
        (title, conditions), changed = TABLES[name], name == "channel"
        data, load = (corpus / "dev", changed_tokens) if changed else (features_of(corpus, "dev"), tokens)
        dev = Corpus(data, speakers, prefer_audio=changed)
        test = Comparison(loaded, dev, conditions, kept(work, model, data, changed), load=load)
        rows = [
            (each.name, test.classes(each), test.errors(each), test.change(each, THRESHOLD))
            for each in (UNADAPTED, *conditions)
        ]
        print_table(title, ["Classes", "Transforms", "Errors, %", "Against threshold"], rows)


if __name__ == "__main__":
    main()
