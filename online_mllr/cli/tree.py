"""online-mllr tree"""

from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import click

from online_mllr.cli import options
from online_mllr.cli.graph import lexicon_option
from online_mllr.cli.help import Command
from online_mllr.cli.terminal import Tally, printable, progress, say

if TYPE_CHECKING:
    from online_mllr.adapt.clustering import Iteration
    from online_mllr.formats.inputs import Inputs
    from online_mllr.models.model import Model
    from online_mllr.trees.outline import Row
    from online_mllr.trees.tree import RegressionTree

picture_option = click.option(
    "--picture", type=options.PATH, metavar="FILE", help="Draw the tree too, as a .png or .svg file."
)
_COUNT = click.IntRange(min=1)


@click.command("tree", cls=Command)
@click.argument("inputs", metavar="[INPUT]...", nargs=-1)
@options.model
@click.option(
    "--method",
    type=click.Choice(["acoustic", "phonetic", "euclidean", "correlation", "hard", "fuzzy"]),
    help="How to group the Gaussians; the last three learn from INPUT.  [default: acoustic]",
)
@click.option("--tree", type=options.PATH, metavar="FILE", help="Print or convert this tree, and build none.")
@click.option(
    "-o", "--output", type=options.PATH, metavar="FILE", help="Where to write it, for --tree elsewhere."
)
@click.option(
    "--format",
    "form",
    type=click.Choice(["own", "kaldi", "kaldi-text"]),
    default="own",
    help="The output's format; Kaldi's holds no fuzzy weights or predictors.  [default: own]",
)
@picture_option
@click.option(
    "--questions",
    type=options.PATH,
    metavar="FILE",
    help="Write each node's phones, for `train --questions`.",
)
@click.option("--leaves", type=_COUNT, metavar="N", help="Classes of speech.  [default: 16; 2 with fuzzy]")
@click.option(
    "--phone-classes",
    metavar="FILE",
    help="Broad classes for phonetic, as `nasal: M N NG`.  [default: ARPAbet's]",
)
@click.option(
    "--units",
    type=click.Choice(["phones", "states", "pdfs"]),
    help="What correlation and euclidean start from; pdfs are states in context.  [default: phones]",
)
@click.option(
    "--base-classes", type=_COUNT, metavar="N", help="For hard and fuzzy clustering.  [default: 750]"
)
@click.option(
    "--iterations",
    type=click.IntRange(min=0),
    metavar="N",
    help="Most rounds of clustering.  [default: no limit]",
)
@click.option(
    "--predict",
    is_flag=True,
    default=None,
    help="Learn from INPUT to predict the transforms of unseen classes.",
)
@click.option("--text", type=options.PATH, metavar="FILE", help="Transcripts.  [default: the directory's]")
@click.option("--align-beam", type=float, help="Beam of the alignment, in log likelihood.  [default: 400]")
@options.utt2spk
@lexicon_option
@options.settings("cmvn", "mllr_type", "blocks", "fuzzy_sweeps")
@options.common
def command(
    inputs: tuple[str, ...],
    model: Path | None,
    tree: Path | None,
    output: Path | None,
    form: Literal["own", "kaldi", "kaldi-text"],
    picture: Path | None,
    questions: Path | None,
    text: Path | None,
    utt2spk: str | None,
    lexicon: Path | None,
    **settings: Any,
) -> int:
    """Build, print or convert a regression tree.

    INPUT is transcribed speech of many speakers, which only the trees that learn from data need.

    \b
    Examples:
      online-mllr tree --model exp/tri1 --method phonetic --output phonetic.tree --picture phonetic.svg
      online-mllr tree data/train --model exp/tri1 --method correlation --output correlation.tree
      online-mllr tree --model exp/tri1 --tree correlation.tree --format kaldi --output regtree
    """
    from online_mllr.cli.tree_picture import check_picture
    from online_mllr.formats.inputs import open_inputs
    from online_mllr.formats.phone_classes import write_questions
    from online_mllr.models.loading import load_model
    from online_mllr.models.trees import load_tree, save_tree
    from online_mllr.trees.outline import outline, phone_sets

    if tree and (inputs or options.given(settings)):
        raise click.UsageError(
            "--tree names a finished tree, so leave out INPUT and the options for building."
        )
    if picture:
        check_picture(picture)
    loaded, status = load_model(model), 0
    loaded.require("trees")
    if tree:
        result = load_tree(tree, loaded)
    else:
        speech = open_inputs(inputs, utt2spk) if inputs else None
        result, status = _build(loaded, options.given(settings), speech, text, lexicon)
    if output:
        save_tree(output, result, loaded, form)
        say(f"Wrote {output}: {result.num_nodes} nodes, {len(result.leaves)} leaves.")
    if questions:
        write_questions(questions, phone_sets(result, loaded.acoustic))
    show(outline(result, loaded.acoustic), picture)
    return status


def show(rows: "list[Row]", picture: Path | None) -> None:
    from online_mllr.cli.tree_picture import save_picture
    from online_mllr.trees.outline import as_text

    if picture:
        save_picture(picture, rows)
    print(printable(as_text(rows)))


def _build(
    model: "Model", settings: dict[str, Any], speech: "Inputs | None", text: Path | None, lexicon: Path | None
) -> "tuple[RegressionTree, int]":
    from online_mllr.tasks.tree import TreeBuilder

    builder, tally = TreeBuilder(model, settings), Tally()
    with progress("Aligning", speech.total if speech else 0) as advance:

        def step(error: str | None) -> None:
            if error:
                tally.fail(error)
            else:
                tally.done += 1
            advance()

        speakers = builder.observe(speech, text, lexicon, step)
    status = tally.close("Aligned", f" of {len(speakers)} speakers") if speech else 0
    return builder.build(speakers, _say_iteration), status


def _say_iteration(each: "Iteration") -> None:
    say(
        f"Split {each.split}, iteration {each.number}: gain {each.gain:.4f} a frame, {each.swapped:.1%} swapped."
    )
