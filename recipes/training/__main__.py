"""python -m recipes.training DATA [--only an4|speechocean]"""

import logging
import time
from dataclasses import replace
from pathlib import Path

import click

from online_mllr.formats.inputs import open_inputs
from online_mllr.formats.lexicon import read_lexicon
from online_mllr.formats.text import read_transcripts
from online_mllr.frontend.mfcc import MfccOptions
from online_mllr.frontend.pipeline import FrontEnd
from online_mllr.frontend.psf import PsfOptions
from online_mllr.models.model import load_model
from online_mllr.models.vocabulary import arpa_graph, graph_compiler
from online_mllr.tasks.decode import Batch
from online_mllr.tasks.score import count_errors
from online_mllr.train.reading import open_directories, read_all
from online_mllr.train.trainer import TrainOptions, train
from recipes.comparison import print_table

FRONT_ENDS = {"kaldi": MfccOptions(use_energy=False, dither=0), "psf": PsfOptions()}
SEARCH = {"acoustic_scale": 0.06, "beam": 10, "max_active": 1500}
# For each corpus: its test set, its language model, and each run's front end and options.
EXPERIMENTS = {
    "an4": (
        "test",
        "unigram.arpa",
        [("psf", TrainOptions("tri")), *(("kaldi", TrainOptions(stage)) for stage in ("tri", "lda", "sat"))],
    ),
    "speechocean": ("dev", "bigram.arpa", [("kaldi", TrainOptions("tri", 10000, cmvn="speaker"))]),
}


def run(corpus, work):
    """Yields the table's rows. A run that finds its stages finished in `work` shows only the time that it took."""
    (test, grammar, runs), speech = EXPERIMENTS[corpus.name], {}
    for name, options in runs:
        if name not in speech:
            speech[name] = read_all(open_directories([corpus / "train"]), FrontEnd(FRONT_ENDS[name]))
        output, began = work / f"{corpus.name}_{name}_{options.last_stage}", time.process_time()
        train(speech[name], read_lexicon(corpus / "lexicon.txt"), FRONT_ENDS[name], output, options)
        seconds, model = time.process_time() - began, load_model(output)
        built = arpa_graph(graph_compiler(model), corpus / grammar)
        model, rates = replace(model, graph=built.graph, words=built.words), []
        for mode in ("none", "incremental"):
            batch = Batch(model, {**SEARCH, "adapt": mode, "method": "fmllr+mllr", "cmvn": options.cmvn})
            words = batch.decode(open_inputs([str(corpus / test)]))
            rates.append(f"{count_errors(read_transcripts(corpus / test / 'text'), words).percent:.1f}")
        size = model.acoustic.mixtures.num_gaussians
        yield f"{corpus.name}/{test}", name, options.last_stage, size, f"{seconds:.0f}", *rates


@click.command()
@click.argument("data", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("--work", type=click.Path(path_type=Path), default="exp/training", show_default=True)
@click.option("--only", type=click.Choice(list(EXPERIMENTS)), help="One corpus.")
def main(data, work, only):
    """DATA holds an4 and speechocean, as recipes.corpora prepares them."""
    logging.basicConfig(level=logging.INFO, format="%(message)s")
    header = ["Test", "Front end", "Last stage", "Gaussians", "CPU s", "Unadapted, %", "Incremental, %"]
    rows = [row for name in ([only] if only else EXPERIMENTS) for row in run(data / name, work)]
    print_table("Training", header, rows)


if __name__ == "__main__":
    main()
