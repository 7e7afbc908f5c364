"""python -m recipes.training DATA [--only an4|speechocean]"""

import tempfile
from pathlib import Path

import click

from online_mllr import load_model
from recipes.commands import SEARCH, run
from recipes.corpus import Corpus, features_of
from recipes.kept import kept, write_lines
from recipes.tables import FOLDER, print_table, work_option

# For each corpus: its test set, its language model, and each run's front end, last stage and other options.
EXPERIMENTS = {
    "an4": ("test", "unigram.arpa", [("psf", "tri", {}), *(("kaldi", s, {}) for s in ("tri", "lda", "sat"))]),
    "speechocean": ("dev", "bigram.arpa", [("kaldi", "tri", {"gaussians": 10000, "cmvn": "speaker"})]),
}


def row(corpus, frontend, stage, options):
    """In a new folder, since a resumed training would show too little time."""
    part, grammar, _ = EXPERIMENTS[corpus.name]
    train, test = (features_of(corpus, p) if frontend == "kaldi" else corpus / p for p in ("train", part))
    with tempfile.TemporaryDirectory() as folder:
        model, chosen = Path(folder, "model"), {"frontend": frontend, "last_stage": stage, **options}
        seconds = run("train", train, lexicon=corpus / "lexicon.txt", output=model, **chosen).cpu
        run("graph", model=model, lm=corpus / grammar, output=model / "graph")
        decoded = (
            run("decode", test, model=model, adapt=mode, cmvn=options.get("cmvn"), **SEARCH)
            for mode in ("none", "incremental")
        )
        rates = [f"{Corpus(test).errors(each.words).percent:.1f}" for each in decoded]
        size = load_model(model).acoustic.mixtures.num_gaussians
    return f"{corpus.name}/{part}", frontend, stage, size, f"{seconds:.0f}", *rates


def rows(corpus, work):
    for experiment in EXPERIMENTS[corpus.name][2]:
        if not (file := kept(work, corpus, experiment) / "row").exists():
            write_lines(file, row(corpus, *experiment))
        yield file.read_text().splitlines()


@click.command()
@click.argument("data", type=FOLDER)
@click.option("--only", type=click.Choice(list(EXPERIMENTS)), help="One corpus.")
@work_option("training")
def main(data, only, work):
    """DATA holds an4 and speechocean, as recipes.corpora prepares them. A train_feats folder spares the features."""
    header = ["Test", "Front end", "Last stage", "Gaussians", "CPU s", "Unadapted, %", "Incremental, %"]
    print_table(
        "Training",
        header,
        (row for name in ([only] if only else EXPERIMENTS) for row in rows(data / name, work)),
    )


if __name__ == "__main__":
    main()
