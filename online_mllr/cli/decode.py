"""online-mllr decode"""

from pathlib import Path
from typing import Any

import click

from online_mllr.cli import options
from online_mllr.cli.help import Command
from online_mllr.cli.printing import FORMATS, alignment_writer, lines
from online_mllr.cli.terminal import Tally, progress
from online_mllr.errors import OptionError


@click.command("decode", cls=Command)
@options.inputs
@options.model
@options.graph
@options.utt2spk
@click.option(
    "--format",
    "form",
    type=click.Choice(FORMATS),
    default="text",
    help="Kaldi text lines, JSON lines, or CTM with word times.  [default: text]",
)
@click.option(
    "--profiles",
    type=options.FOLDER,
    metavar="DIR",
    help="Keep a profile for each speaker here, and resume it if it exists.",
)
@click.option(
    "--report",
    type=options.PATH,
    metavar="FILE.html",
    help="Also write a page that shows what adaptation did.",
)
@click.option(
    "--text",
    type=options.PATH,
    metavar="FILE",
    help="What was said, for the errors in --report: Kaldi's text or an MLF.  [default: the directory's]",
)
@click.option(
    "--transforms",
    multiple=True,
    metavar="PATH",
    help="Decode with Kaldi's fMLLR or MLLR archives, a TMF, a profile, or a folder of them; may be repeated.",
)
@click.option(
    "--write-alignments", metavar="WSPEC", help="Also write each utterance's transition ids, for Kaldi."
)
@options.settings()
@options.tree
@options.jobs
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
    report: Path | None,
    text: Path | None,
    transforms: tuple[str, ...],
    write_alignments: str | None,
    jobs: int,
    scheduler: str | None,
    shard: str,
    raw_rate: int | None,
    **settings: Any,
) -> int:
    """Recognise speech, adapting to each speaker.

    INPUT is a Kaldi data directory, a feature rspecifier, audio files, or - for audio on stdin.

    \b
    Examples:
      online-mllr decode speech.wav
      online-mllr decode data/test --model exp/tri1 --jobs 2 --report report.html > hyp.txt
      online-mllr decode scp:feats.scp --utt2spk utt2spk --model exp/tri3 --adapt static
    """
    from online_mllr.cli.report.reporter import Reporter
    from online_mllr.formats.inputs import open_inputs
    from online_mllr.formats.pipes import open_sink
    from online_mllr.models.loading import load_model
    from online_mllr.models.trees import load_tree
    from online_mllr.parallel.sharding import Shard
    from online_mllr.speaker.imports import read_imported
    from online_mllr.tasks.decode import Batch, Outcome

    part, utterances = Shard.parse(shard), open_inputs(inputs, utt2spk, raw_rate)
    if text and not report:
        raise OptionError(
            "--text is the reference for --report. Add --report FILE.html, or use `online-mllr score`."
        )
    reporter = Reporter(report, inputs, text or utterances.text) if report else None
    loaded = load_model(model, graph)
    classes = load_tree(tree, loaded) if tree else None
    given = read_imported(transforms, loaded, classes) if transforms else None
    if given is not None:
        settings["adapt"] = settings["adapt"] or "none"
        if settings["adapt"] == "incremental":
            raise OptionError(
                "--transforms hold no statistics to add to. Give --adapt=static to start from them, "
                "or resume --profiles."
            )
    batch = Batch(loaded, options.given(settings), classes, profiles, given)
    several = len(utterances.speaker_sizes or ()) > 1  # a job of its own would hold back a stream's words
    executor, tally, seconds = options.executor(jobs if several else 1, scheduler), Tally(), 0.0
    with (
        tally.stopping(),
        open_sink("-") as write,
        alignment_writer(write_alignments) as write_alignment,
        progress("Decoding", utterances.total if part.parts == 1 else None) as step,
    ):
        for event in batch.run(utterances, executor, part):
            if reporter:
                reporter.findings.note(event)
            if not isinstance(event, Outcome):
                continue
            if event.results or not event.error:
                write(lines(event, form).encode(errors="backslashreplace"))
                write_alignment(event)
                tally.done += 1
                seconds += sum(result.end - result.start for result in event.results)
            if event.error:
                tally.fail(event.error)
            step()
    if reporter and tally.done:
        with tally.stopping():
            reporter.write(batch, utterances, executor, part)
    return tally.close("Decoded", f", {seconds:.1f} s of speech,")
