"""online-mllr decode"""

from pathlib import Path
from typing import Any

import click

from online_mllr.cli import options
from online_mllr.cli.printing import FORMATS, lines
from online_mllr.cli.terminal import Tally, progress


@click.command("decode")
@options.inputs
@options.model
@options.graph
@options.tree
@options.utt2spk
@click.option(
    "--format",
    "form",
    type=click.Choice(FORMATS),
    default="text",
    help="Kaldi text lines, JSON lines, or CTM with word times.",
)
@click.option(
    "--profiles",
    type=options.PATH,
    metavar="DIR",
    help="Keep a profile for each speaker here, and resume it if it exists.",
)
@options.jobs
@options.settings()
@options.shard
@options.raw_rate
@options.common
def command(
    inputs: tuple[str, ...],
    model: Path | None,
    graph: Path | None,
    tree: Path | None,
    utt2spk: str | None,
    form: str,
    profiles: Path | None,
    jobs: int,
    shard: str,
    raw_rate: int | None,
    **settings: Any,
) -> int:
    """Recognise speech, adapting to each speaker.

    INPUT is a Kaldi data directory, a feature rspecifier, audio files, or - for audio on stdin.

    \b
    Examples:
      online-mllr decode speech.wav
      online-mllr decode data/test --model exp/tri1 --jobs 2 > hyp.txt
      online-mllr decode scp:feats.scp --utt2spk utt2spk --model exp/tri3 --adapt static
    """
    from online_mllr.batch import Batch, Outcome
    from online_mllr.executors import LocalExecutor
    from online_mllr.formats.inputs import open_inputs
    from online_mllr.model import load_model
    from online_mllr.sharding import Shard
    from online_mllr.tree_files import load_tree

    part, utterances = Shard.parse(shard), open_inputs(inputs, utt2spk, raw_rate)
    loaded = load_model(model, graph)
    batch = Batch(loaded, options.given(settings), load_tree(tree, loaded) if tree else None, profiles)
    tally, seconds = Tally(), 0.0
    with progress("Decoding", utterances.total if part.parts == 1 else None) as step:
        for event in batch.run(utterances, LocalExecutor(jobs), part):
            if not isinstance(event, Outcome):
                continue
            if event.results or not event.error:
                print(lines(event, form), end="", flush=True)
                tally.done += 1
                seconds += sum(result.end - result.start for result in event.results)
            if event.error:
                tally.fail(event.error)
            step()
    return tally.close("Decoded", f", {seconds:.1f} s of speech,")
