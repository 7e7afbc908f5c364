"""python -m recipes.classes SPEECHOCEAN MODEL"""

from pathlib import Path

import click

from online_mllr import load_model
from recipes.classes.channel import load_changed
from recipes.comparison import FOLDER, UNADAPTED, Comparison, Condition, features_of, fixed, print_table

FIXED = [Condition(f"fixed, {2**level}", "once_more", fixed(level)) for level in range(3)]
TOGETHER = Condition("fixed, 1 with silence", "once_more", fixed(0, silence_apart=False))
THRESHOLD = Condition("threshold", "once_more", {"classes": "threshold"})
SIX_FOLDS, TWO_FOLDS = (
    Condition(
        f"cross-validation, {folds} folds", "once_more", {"classes": "cross-validation", "folds": folds}
    )
    for folds in (6, 2)
)
STATIC = [Condition(rule, "static", {"classes": rule}) for rule in ("fixed", "threshold", "cross-validation")]


def iterative(levels):
    """Each level adapts on the words of the one above."""
    chain = [FIXED[0]]
    for level in range(1, levels):
        chain.append(Condition(f"iterative, {2**level}", "once_more", fixed(level), after=chain[-1]))
    return chain


def compare(title, test, conditions, base):
    rows = [
        (each.name, test.classes(each), test.errors(each), test.change(each, base))
        for each in (UNADAPTED, *conditions)
    ]
    print_table(title, ["Classes", "Transforms", "Errors, %", f"Against {base.name}"], rows)


@click.command()
@click.argument("corpus", type=FOLDER)
@click.argument("model", type=FOLDER)
@click.option("--work", type=click.Path(path_type=Path), default="exp/classes", show_default=True)
@click.option("--speakers", type=click.IntRange(min=1), help="Test on only so many.")
@click.option("--only", type=click.Choice(["defaults", "clean", "channel"]), help="One group of tables.")
def main(corpus, model, work, speakers, only):
    """CORPUS is speechocean, as recipes.corpora prepares it. MODEL was trained on it, and has its graph."""
    model, dev = load_model(model), features_of(corpus, "dev")
    if only in (None, "defaults"):
        test = Comparison(model, dev, STATIC, work / "defaults", speakers)
        before = test.errors(UNADAPTED)
        rows = [
            (
                each.name,
                test.errors(each),
                test.change(each, UNADAPTED),
                f"{100 - 100 * test.errors(each) / before:.1f}",
            )
            for each in (UNADAPTED, *STATIC)
        ]
        print_table(
            "Static mode at its defaults", ["Classes", "Errors, %", "Change", "Errors removed, %"], rows
        )
    if only in (None, "clean"):
        rules, chain = [TOGETHER, *FIXED, THRESHOLD, SIX_FOLDS, TWO_FOLDS], iterative(5)
        test = Comparison(model, dev, rules + chain[1:], work / "clean", speakers)
        compare("Gales, tables 5 and 6", test, rules, THRESHOLD)
        compare("Gales, table 8: iterative MLLR", test, chain, THRESHOLD)
    if only in (None, "channel"):
        rules, chain = [*FIXED, THRESHOLD, SIX_FOLDS], iterative(4)
        test = Comparison(
            model, corpus / "dev", rules + chain[1:], work / "channel", speakers, load=load_changed
        )
        compare("Gales, table 7: a changed channel", test, rules, THRESHOLD)
        compare("Gales, table 8: iterative MLLR, a changed channel", test, chain, THRESHOLD)


if __name__ == "__main__":
    main()
