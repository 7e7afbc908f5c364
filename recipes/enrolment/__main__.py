"""python -m recipes.enrolment FSDD [--model DIR]"""

import logging
from functools import partial
from pathlib import Path

import click
import numpy as np

from online_mllr import load_model, with_vocabulary
from online_mllr.formats.inputs import Utterance, open_inputs
from online_mllr.formats.text import read_transcripts
from online_mllr.parallel.sharding import Shard, by_speaker
from online_mllr.recognition.listener import load_frames
from online_mllr.recognition.session import Session
from online_mllr.speaker.speaker import Speaker
from online_mllr.tasks.decode import Finished
from online_mllr.tasks.enrol import Enrolment, Transcript, Turn, enrol_speaker
from online_mllr.tasks.score import count_errors, paired_difference
from recipes.comparison import print_table

METHODS = {"MLLR": "mllr", "MAP": "map", "MLLR+MAP": "mllr+map"}
OPTIONS = {
    "classes": "prior",
    "prior_frames": 500,
    "leaves": 16,
    "mllr_type": "block",
    "map_tau": 15,
    "cmvn": "speaker",
}
SEARCH = {"adapt": "none", "cmvn": "online", "acoustic_scale": 0.06, "beam": 10, "max_active": 1500}
AMOUNTS = (0, 5, 10, 20, 40, 80, 160, 300)  # a speaker's first digits; the rest of the 500 are the test


def trial(model, method, enrolled, tested, text):
    """The seconds of `enrolled` that aligned, and the words then heard in `tested`. Both hold (key, frames)."""
    utterances = [
        (Utterance(key, "", frames.copy), partial(Transcript, text[key])) for key, frames in enrolled
    ]
    profile = None
    for event in enrol_speaker(Enrolment(model, {**OPTIONS, "method": method}), Turn("", utterances)):
        if isinstance(event, Finished):
            profile = event.profile
        elif event.error:
            click.echo(event.error, err=True)
    session = Session(Speaker(model, profile, None, SEARCH))
    words = {key: session.end(frames).result.text.split() for key, frames in tested}
    return profile.frames * model.frame_seconds if profile else 0.0, words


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
@click.argument("corpus", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("--model", "directory", type=click.Path(path_type=Path), help="[default: the bundled model]")
@click.option(
    "--plot", "image", type=click.Path(path_type=Path), default="exp/enrolment/errors.png", show_default=True
)
@click.option("--speakers", type=click.IntRange(min=1), help="Only the first so many.")
def main(corpus, directory, image, speakers):
    """CORPUS is fsdd as a data directory, of audio or of the model's raw cepstra."""
    logging.disable(logging.WARNING)  # FSDD's narrow band is the point of measuring it
    text = read_transcripts(corpus / "text")
    model = with_vocabulary(
        load_model(directory), sorted({word for words in text.values() for word in words})
    )
    everyone = list(by_speaker(open_inputs([str(corpus)]), Shard()))[:speakers]
    seconds, owners = np.zeros(len(AMOUNTS)), {}
    heard = {name: [{} for _ in AMOUNTS] for name in METHODS}
    for speaker, own in everyone:
        utterances = [(utterance.key, load_frames(model, utterance)) for _, utterance in own]
        tested = utterances[AMOUNTS[-1] :]
        owners |= {key: speaker for key, _ in tested}
        for step, amount in enumerate(AMOUNTS):
            for number, (name, method) in enumerate(METHODS.items()):
                if amount or not number:  # with no speech, the methods are one
                    enrolled, words = trial(model, method, utterances[:amount], tested, text)
                heard[name][step] |= words
            seconds[step] += enrolled / len(everyone)
    reference = {key: text[key] for key in owners}
    rates = {
        name: [count_errors(reference, words).percent for words in steps] for name, steps in heard.items()
    }
    rows = []
    for step, amount in enumerate(AMOUNTS):
        change = paired_difference(reference, heard["MLLR"][step], heard["MLLR+MAP"][step], owners)
        cells = [amount, f"{seconds[step]:.1f}", *(f"{rates[name][step]:.1f}" for name in METHODS), change]
        rows.append(cells)
    header = ["Digits", "Seconds", *(f"{name}, %" for name in METHODS), "MLLR+MAP less MLLR, 95% interval"]
    print_table("Enrolment", header, rows)
    plot(image, seconds, rates)
    click.echo(
        f"Tested on {len(reference)} digits of {len(everyone)} speakers. The plot is {image}.", err=True
    )


if __name__ == "__main__":
    main()
