"""python -m recipes.accuracy DATA --model DIR [--peer HYPOTHESES]..."""

from pathlib import Path

import click

from online_mllr import load_model
from online_mllr.formats.files import write_bytes
from online_mllr.formats.inputs import open_inputs
from online_mllr.formats.text import read_transcripts
from online_mllr.tasks.decode import Batch
from online_mllr.tasks.score import count_errors, errors_by_speaker, paired_difference
from recipes.comparison import FOLDER, SEARCH, print_table

MODES = {
    "none": {"adapt": "none"},
    "none-speaker-mean": {"adapt": "none", "cmvn": "speaker"},
    "incremental": {},
    "incremental-mllr": {"method": "mllr"},
    "static": {"adapt": "static"},
    "static-iterative": {"adapt": "static", "classes": "iterative"},
}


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
@click.option("--work", type=click.Path(path_type=Path), default="exp/accuracy", show_default=True)
@click.option("--jobs", type=click.IntRange(1), default=1)
def main(data, model, modes, peers, work, jobs):
    """DATA is a data directory with transcripts. Words found in --work are not decoded again."""
    loaded, inputs, text = load_model(model), open_inputs([str(data)]), read_transcripts(data / "text")
    speakers = {utterance.key: utterance.speaker for utterance in inputs}
    systems = {}
    for name in dict.fromkeys(["none", *(modes or MODES)]):
        file = work / model.name / data.name / f"{name}.txt"
        if not file.exists():
            words = Batch(loaded, SEARCH | MODES[name]).decode(inputs, jobs)
            write_bytes(file, "".join(f"{key} {' '.join(own)}\n" for key, own in words.items()).encode())
        systems[name] = read_transcripts(file)
    others = {peer.stem: read_transcripts(peer) for peer in peers}
    unadapted = errors_by_speaker(text, systems["none"], speakers)

    def row(name, words):
        own = errors_by_speaker(text, words, speakers)
        harmed = sum(own[speaker].percent > errors.percent + 5 for speaker, errors in unadapted.items())
        return (
            name,
            count_errors(text, words).percent,
            paired_difference(text, systems["none"], words, speakers),
            harmed,
        )

    header = ["System", "Errors, %", "Less unadapted, 95% interval", "Speakers who lose over 5 points"]
    print_table(f"{model.name} on {data.name}", header, [row(*each) for each in (systems | others).items()])
    if others:
        rows = [
            (name, *(paired_difference(text, theirs, ours, speakers) for theirs in others.values()))
            for name, ours in systems.items()
        ]
        print_table("Ours less each peer", ["System", *others], rows)


if __name__ == "__main__":
    main()
