"""python -m recipes.scale DATA MODEL [OPTIONS OF DECODE]"""

import tempfile
from pathlib import Path

import click

from recipes.commands import run
from recipes.corpus import Corpus, read_list
from recipes.kept import write_lines
from recipes.tables import FOLDER, print_table, speakers_option


def measure(corpus, copies, options):
    """The lines without their copy's prefix, CPU seconds and peak megabytes. Each copy has speakers of its own."""
    places = read_list(corpus.folder / "feats.scp")
    rows = [(f"{copy:03d}-", *each) for copy in range(copies) for each in corpus.speakers.items()]
    with tempfile.TemporaryDirectory() as folder:
        write_lines(Path(folder, "feats.scp"), (f"{copy}{key} {places[key]}" for copy, key, _ in rows))
        write_lines(Path(folder, "utt2spk"), (f"{copy}{key} {copy}{name}" for copy, key, name in rows))
        done = run("decode", folder, *options)
    return [line.partition("-")[2] for line in done.output.splitlines()], done.cpu, f"{done.megabytes:.0f}"


@click.command(context_settings={"ignore_unknown_options": True})
@click.argument("data", type=FOLDER)
@click.argument("model", type=FOLDER)
@click.argument("options", nargs=-1, type=click.UNPROCESSED)
@click.option("--copies", type=click.IntRange(2, 999), default=10, show_default=True)
@speakers_option
def main(data, model, options, copies, speakers):
    """DATA is a data directory whose feats.scp points into archives. The status is 1 if the copies' words differ."""
    runs = {
        count: measure(Corpus(data, speakers), count, ["--model", model, *options]) for count in (1, copies)
    }
    rows = [(count, len(lines), *costs) for count, (lines, *costs) in runs.items()]
    print_table("Scale", ["Copies", "Utterances", "CPU s", "Peak MB"], rows)
    if runs[copies][0] != runs[1][0] * copies:
        raise click.ClickException("The copies' words differ.")


if __name__ == "__main__":
    main()
