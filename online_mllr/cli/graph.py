"""online-mllr graph"""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from online_mllr.cli import options
from online_mllr.cli.help import Command
from online_mllr.cli.terminal import counted, say

if TYPE_CHECKING:
    from online_mllr.models.model import Model

lm_option = click.option(
    "--lm",
    type=options.PATH,
    metavar="FILE",
    help="A language model (ARPA, .lm.bin, DMP) or a grammar (JSGF, SLF).",
)
lexicon_option = click.option(
    "--lexicon",
    type=options.PATH,
    metavar="FILE",
    help="Pronunciations, as Kaldi, CMUdict or HTK write them.  [default: the model's, then CMUdict]",
)
vocabulary_options = options.combine(
    click.option("--words", help="Words to listen for, parted by spaces or commas; or a file of them."),
    click.option("--phrases", type=options.PATH, metavar="FILE", help="Phrases to listen for, one a line."),
    lexicon_option,
)
listening_options = options.combine(
    options.model,
    options.graph,
    lm_option,
    click.option(
        "--add-words",
        type=options.PATH,
        metavar="FILE",
        help="Words that the language model lacks, one a line: WORD, WORD = SOUNDS LIKE, or WORD PHONES.",
    ),
    vocabulary_options,
)


def listening_model(arguments: dict[str, Any], spare_lexicon: bool = False) -> "Model":
    """Takes the values of `listening_options` out of a command's `arguments`.

    With `spare_lexicon`, the command has another use for --lexicon, so the search need not.
    """
    from online_mllr.models.loading import load_model, load_without_graph

    model, graph, lm, add_words, words, phrases, lexicon = map(
        arguments.pop, ("model", "graph", "lm", "add_words", "words", "phrases", "lexicon")
    )
    if words is None and phrases is None:
        unused = spare_lexicon and lexicon and not lm and (graph or not load_without_graph(model).language)
        return load_model(model, graph, lm=lm, lexicon=None if unused else lexicon, add_words=add_words)
    if other := (graph and "--graph") or (lm and "--lm") or (add_words and "--add-words"):
        raise click.UsageError(f"Give either {other}, or --words and/or --phrases.")
    from online_mllr.models.vocabulary import with_vocabulary

    return with_vocabulary(load_without_graph(model), read_vocabulary(words, phrases), lexicon)


def read_vocabulary(words: str | None, phrases: Path | None) -> list[str]:
    """What --words and --phrases name, as phrases."""
    from online_mllr.formats.lexicon import read_phrases, read_words

    listed = read_phrases(phrases) if phrases else []
    if words is None:
        return listed
    # Not a folder, which may share its name with a word; and os.path takes text too long for a path.
    is_file = os.path.exists(words) and not os.path.isdir(words)  # noqa: PTH110, PTH112
    return listed + (read_words(words) if is_file else words.replace(",", " ").split())


@click.command("graph", cls=Command)
@options.model
@lm_option
@vocabulary_options
@click.option(
    "-o",
    "--output",
    type=options.FOLDER,
    metavar="DIR",
    required=True,
    help="The folder for HCLG.fst and words.txt.",
)
@options.common
def command(
    model: Path | None,
    lm: Path | None,
    words: str | None,
    phrases: Path | None,
    lexicon: Path | None,
    output: Path,
) -> None:
    """Build a decoding graph from words, phrases or a language model.

    Give the folder to other commands as --graph. Kaldi reads it too.

    \b
    Examples:
      online-mllr graph --words "yes no maybe" --output answers
      online-mllr graph --model exp/tri1 --lexicon lexicon.txt --lm lm.arpa.gz --output exp/tri1/graph
    """
    if (lm is None) == (words is None and phrases is None):
        raise click.UsageError("Say what may be spoken: give either --lm, or --words and/or --phrases.")
    from online_mllr.formats.kaldi.graph_folder import write_graph_folder
    from online_mllr.models.loading import load_without_graph
    from online_mllr.models.vocabulary import arpa_graph, phrases_graph

    loaded = load_without_graph(model)
    compiler = loaded.compiler(lexicon)
    built = arpa_graph(compiler, lm) if lm else phrases_graph(compiler, read_vocabulary(words, phrases))
    write_graph_folder(output, built, loaded.acoustic.phones)
    count, graph = len(built.words) - 1, built.graph
    say(f"Wrote {output}: {counted(count, 'word')}, {graph.num_states:,} states, {len(graph.arcs):,} arcs.")
