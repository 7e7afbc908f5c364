"""python -m recipes.accuracy DATA --model DIR [--peer HYPOTHESES]..."""

from itertools import cycle
from pathlib import Path

import click

from recipes.commands import SEARCH, run
from recipes.corpus import Corpus, read_words
from recipes.kept import kept, write_lines
from recipes.tables import FOLDER, print_table, speakers_option, work_option

MODES = {
    "none": {"adapt": "none"},
    "none-speaker-mean": {"adapt": "none", "cmvn": "speaker"},
    "incremental": {},
    "incremental-no-pace": {"pace": "false"},
    "incremental-no-smooth": {"method": "fmllr+mllr"},
    "incremental-no-foresight": {"foresight": 0},
    "incremental-mllr": {"method": "mllr"},
    "static": {"adapt": "static"},
    "static-iterative": {"adapt": "static", "classes": "iterative"},
}


def draw(path, systems):
    """Each system has its errors by speaker. Speakers stand in the order of their errors without adaptation."""
    from matplotlib.figure import Figure

    order = sorted(systems["none"], key=lambda speaker: systems["none"][speaker].percent)
    percents = {name: [own[speaker].percent for speaker in order] for name, own in systems.items()}
    figure = Figure(figsize=(9, 3.2), layout="constrained")
    axes, places = figure.add_subplot(), range(len(order))
    axes.vlines(places, *(list(map(end, *percents.values())) for end in (min, max)), color="0.85", zorder=0)
    for (name, values), colour in zip(percents.items(), cycle(["0.45", "#2563eb", "#c2410c"])):
        axes.scatter(places, values, s=16, color=colour, label=f"--adapt={name}")
    axes.set(xlabel=f"All {len(order)} speakers", ylabel="Word errors, %", xticks=[], ylim=(0, None))
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False)
    figure.savefig(path, dpi=110)


@click.command()
@click.argument("data", type=FOLDER)
@click.option("--model", type=FOLDER, required=True)
@click.option("--mode", "modes", type=click.Choice(list(MODES)), multiple=True, help="[default: all]")
@click.option(
    "--peer",
    "peers",
    type=click.Path(exists=True, path_type=Path),
    multiple=True,
    help="Another decoder's words.",
)
@work_option("accuracy")
@speakers_option
@click.option("--jobs", type=click.IntRange(1), default=1)
@click.option("--picture", type=click.Path(path_type=Path), help="Draw every speaker's errors.")
def main(data, model, modes, peers, work, speakers, jobs, picture):
    """DATA is a data directory with transcripts. Words that --work has from the same code and files are reused."""
    corpus, systems = Corpus(data, speakers), {}
    folder = kept(work, data, model, speakers)
    for name in dict.fromkeys(["none", *(modes or MODES)]):
        if not (file := folder / f"{name}.txt").exists():
            done = run("decode", corpus.write(folder), model=model, jobs=jobs, **SEARCH, **MODES[name])
            write_lines(file, done.output.splitlines())
        systems[name] = read_words(file)
    others = {peer.stem: read_words(peer) for peer in peers}
    unadapted = corpus.errors_by_speaker(systems["none"])

    def row(name, words):
        own = corpus.errors_by_speaker(words)
        harmed = sum(own[speaker].percent > errors.percent + 5 for speaker, errors in unadapted.items())
        return name, corpus.errors(words).percent, corpus.change(systems["none"], words), harmed

    header = ["System", "Errors, %", "Less unadapted, 95% interval", "Speakers who lose over 5 points"]
    print_table(f"{model.name} on {data.name}", header, [row(*each) for each in (systems | others).items()])
    if picture:
        draw(picture, {name: corpus.errors_by_speaker(words) for name, words in systems.items()})
    if others:
        rows = [
            (name, *(corpus.change(theirs, ours) for theirs in others.values()))
            for name, ours in systems.items()
        ]
        print_table("Ours less each peer", ["System", *others], rows)


if __name__ == "__main__":
    main()
