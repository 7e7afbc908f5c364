"""python -m recipes.benchmark SPEECHOCEAN --model DIR [--an4 DIR]"""

import click
from threadpoolctl import threadpool_limits

from recipes.benchmark import growth, kernels, processes
from recipes.benchmark.workload import Workload
from recipes.corpus import features_of
from recipes.covariance import cost
from recipes.latency import measurement, pulse
from recipes.tables import FOLDER, print_table

SECTIONS = ("speed", "start-up", "growth", "covariance", "sphinx", "live")


def speed(work, recorded):
    watch, alignments = kernels.search(work)
    yardstick, at_rate = watch["kaldi"], watch["scores at the matrix rate"]
    plain, adapted, parallel = processes.in_turns(work, ["--adapt=none"], [], ["--jobs=2"])
    needed = watch["search and needed scores"] - watch["search"]
    print_table(
        f"The yardstick is FasterDecoder's search of {len(alignments)} utterances: {yardstick:.1f} CPU s",
        ["Measure", "Ratio"],
        [
            ("Our search: times as fast as the yardstick", yardstick / watch["search"]),
            ("Whole `decode --adapt=none`, over the yardstick", plain.cpu / yardstick),
            ("Whole `decode`, adapting, over the yardstick", adapted.cpu / yardstick),
            ("Scoring every pdf: share of the matrix-product rate", at_rate / watch["all scores"]),
            ("Scoring what the beam needs: the same, counting every pdf", at_rate / needed),
            ("An update, over the yardstick for its utterance", f"{watch['updates'] / yardstick:.3f}"),
            ("An update after three hours, over a new speaker's", kernels.ageing(work, alignments)),
            ("`--jobs=2`: times as fast", adapted.wall / parallel.wall),
            ("100 ms chunks, over whole utterances", kernels.streaming(work.model, recorded)),
        ],
    )
    peaks = (f"{usage.megabytes:.0f} MB" for usage in (plain, adapted, parallel))
    print("\nPeak memory: {} unadapted, {} adapting, {} with two jobs.".format(*peaks))
    print(f"The host took {parallel.stolen / parallel.wall / 2:.0%} of the cores' time from the two jobs.")


@click.command()
@click.argument("corpus", type=FOLDER)
@click.option("--model", type=FOLDER, required=True, help="A Kaldi model directory with its graph.")
@click.option("--an4", type=FOLDER, help="For PocketSphinx and the live microphone.")
@click.option(
    "--parts", type=click.IntRange(1), default=1, help="Use only the first of so many parts of the speakers."
)
@click.option("--only", type=click.Choice(SECTIONS), multiple=True)
def main(corpus, model, an4, parts, only):
    """CORPUS holds dev/ and perhaps dev_feats/. It needs Linux, two idle cores and the `benchmark` extra."""
    threadpool_limits(1)
    work, wanted = Workload(model, features_of(corpus, "dev"), parts), only or SECTIONS
    if "start-up" in wanted:
        names = ("`--help`", "First words of a warm start", "Compilation, once")
        print_table("Start-up", ["Measure", "Seconds"], zip(names, processes.start_up(work), strict=True))
    if "speed" in wanted:
        speed(work, corpus / "dev")
    if "growth" in wanted:
        print_table(
            "CPU time as the task grows", ["Gaussians", "Arcs", "Unadapted", "Adapting"], growth.rows(work)
        )
    if "covariance" in wanted:
        print_table(
            "Exact full-covariance updates, over diagonal ones",
            ["Estimated", *cost.UPDATES],
            kernels.covariance(work),
        )
    if "sphinx" in wanted and an4:
        from recipes.benchmark import sphinx

        header = ["System", "Errors, %", "Less PocketSphinx's, 95% interval", "CPU time"]
        print_table("AN4 test", header, sphinx.rows(an4))
    if "live" in wanted and an4:
        if not pulse.is_available():
            raise click.ClickException(pulse.NEEDS)
        print_table("Live input", ["Measure", "Result"], measurement.measure(an4).rows().items())


if __name__ == "__main__":
    main()
