"""python -m recipes.enrolment FSDD [--model DIR]"""

import logging
from pathlib import Path

import click

from online_mllr import load_model, with_vocabulary
from recipes.commands import SEARCH
from recipes.corpus import Corpus
from recipes.frames import enrolled, heard, tokens
from recipes.tables import FOLDER, print_table, speakers_option

METHODS = {"MLLR": "mllr", "MAP": "map", "MLLR+MAP": "mllr+map"}
OPTIONS = {
    "classes": "prior",
    "prior_frames": 500,
    "leaves": 16,
    "mllr_type": "block",
    "map_tau": 15,
    "cmvn": "speaker",
}
AMOUNTS = (0, 5, 10, 20, 40, 80, 160, 300)  # a speaker's first digits; the rest of the 500 are the test


def trial(model, method, amount, speakers):
    """A speaker's mean seconds of enrolment, and the words then heard in the test."""
    seconds, words = 0.0, {}
    for own in speakers:
        profile = enrolled(model, own[:amount], method=method, **OPTIONS) if amount else None
        words |= heard(model, own[AMOUNTS[-1] :], profile, adapt="none", cmvn="online", **SEARCH)
        seconds += profile.frames * model.frame_seconds / len(speakers) if profile else 0
    return seconds, words


def plot(path, seconds, rates):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6.4, 3.8), layout="constrained")
    axes = figure.subplots()
    for (name, percents), marker in zip(rates.items(), "os^", strict=True):
        axes.plot(seconds[1:], percents[1:], marker=marker, label=name)
    axes.axhline(rates["MLLR"][0], color="grey", linestyle="--", label="unadapted")
    axes.set(xscale="log", xlabel="Enrolment speech for each speaker, seconds", ylabel="Word errors, %")
    axes.set(ylim=(0, None), title="Supervised adaptation on the Free Spoken Digit Dataset")
    axes.set_xticks(ticks := [1, 2, 5, 10, 20, 50, 100], ticks)
    axes.grid(alpha=0.3)
    axes.legend()
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=100)


@click.command()
@click.argument("corpus", type=FOLDER)
@click.option("--model", "directory", type=click.Path(path_type=Path), help="[default: the bundled model]")
@click.option(
    "--plot", "image", type=click.Path(path_type=Path), default="exp/enrolment/errors.png", show_default=True
)
@speakers_option
def main(corpus, directory, image, speakers):
    """CORPUS is fsdd as a data directory, of audio or of the model's raw cepstra."""
    logging.disable(logging.WARNING)  # FSDD's narrow band is the point of measuring it
    corpus = Corpus(corpus, speakers)
    model = with_vocabulary(load_model(directory), sorted(set().union(*corpus.text.values())))
    everyone = tokens(model, corpus)
    unadapted = trial(model, None, 0, everyone)[1]
    test = corpus.where(lambda each: each.key in unadapted)
    seconds, rates, rows = [0], {name: [test.errors(unadapted).percent] for name in METHODS}, []
    rows.append([0, "0", *(f"{own[0]:.1f}" for own in rates.values()), ""])
    for amount in AMOUNTS[1:]:
        words = {}
        for name, method in METHODS.items():
            spoken, words[name] = trial(model, method, amount, everyone)
            rates[name].append(test.errors(words[name]).percent)
        seconds.append(spoken)
        change = test.change(words["MLLR"], words["MLLR+MAP"])
        rows.append([amount, f"{spoken:.1f}", *(f"{own[-1]:.1f}" for own in rates.values()), change])
    header = ["Digits", "Seconds", *(f"{name}, %" for name in METHODS), "MLLR+MAP less MLLR, 95% interval"]
    print_table("Enrolment", header, rows)
    plot(image, seconds, rates)
    click.echo(
        f"Tested on {len(unadapted)} digits of {len(everyone)} speakers. The plot is {image}.", err=True
    )


if __name__ == "__main__":
    main()
