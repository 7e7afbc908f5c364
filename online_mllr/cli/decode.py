"""online-mllr decode"""

from pathlib import Path
from typing import Any

import click

from online_mllr.cli import options
from online_mllr.cli.graph import listening_model, listening_options
from online_mllr.cli.help import Command
from online_mllr.cli.printing import FORMATS, alignment_of, lattice_of, lines, table_writer
from online_mllr.cli.terminal import Tally, progress, say
from online_mllr.errors import OptionError


@click.command("decode", cls=Command)
@options.inputs
@listening_options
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
@click.option(
    "--write-lattices", metavar="WSPEC", help="Also write each utterance's compact lattice, for Kaldi."
)
@click.option(
    "--write-symbols",
    "symbols",
    type=options.PATH,
    metavar="FILE",
    help="Also write the words.txt that spells the lattices' words.",
)
@options.settings()
@options.tree
@options.jobs
@options.shard
@options.raw_rate
@options.common
def command(
    inputs: tuple[str, ...],
    tree: Path | None,
    utt2spk: str | None,
    form: str,
    profiles: Path | None,
    report: Path | None,
    text: Path | None,
    transforms: tuple[str, ...],
    write_alignments: str | None,
    write_lattices: str | None,
    symbols: Path | None,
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
    from online_mllr.formats.text import write_symbols
    from online_mllr.models.trees import load_tree
    from online_mllr.parallel.sharding import Shard
    from online_mllr.speaker.imports import read_imported
    from online_mllr.tasks.decode import Batch, Outcome

    part, utterances = Shard.parse(shard), open_inputs(inputs, utt2spk, raw_rate)
    if text and not report:
        raise OptionError(
            "--text is the reference for --report. Add --report FILE.html, or use `online-mllr score`."
        )
    if settings["nbest"] and form == "ctm":
        raise OptionError("CTM has no place for --nbest. Give --format=json, which has the times too.")
    if settings["confidence"] and form == "text" and not report:
        say(
            "warning: plain text has no place for --confidence. Give --format=ctm or --format=json to see it."
        )
    reporter = Reporter(report, inputs, text or utterances.text) if report else None
    loaded = listening_model(settings)
    classes = load_tree(tree, loaded) if tree else None
    given = read_imported(transforms, loaded, classes) if transforms else None
    if given is not None:
        settings["adapt"], settings["cmvn"] = settings["adapt"] or "none", given.cmvn(settings["cmvn"])
        if settings["adapt"] == "incremental":
            raise OptionError(
                "--transforms hold no statistics to add to. Give --adapt=static to start from them, "
                "or resume --profiles."
            )
    chosen = options.given(settings) | {"lattices": bool(write_lattices)}
    batch = Batch(
        loaded, chosen, classes, profiles, given, keep_pauses=bool(write_alignments or write_lattices)
    )
    nbest = loaded.settings(batch.options).results.nbest
    if symbols:
        write_symbols(symbols, {**loaded.words, 0: "<eps>"})
    several = len(utterances.speaker_sizes or ()) > 1  # a job of its own would hold back a stream's words
    executor, tally, seconds = options.executor(jobs if several else 1, scheduler), Tally(), 0.0
    with (
        tally.stopping(),
        open_sink("-") as write,
        table_writer("--write-alignments", write_alignments, alignment_of) as write_alignment,
        table_writer("--write-lattices", write_lattices, lattice_of) as write_lattice,
        progress("Decoding", utterances.total if part.parts == 1 else None) as step,
    ):
        for event in batch.run(utterances, executor, part):
            if reporter:
                reporter.findings.note(event)
            if not isinstance(event, Outcome):
                continue
            if event.results or not event.error:
                write(lines(event, form, nbest).encode(errors="backslashreplace"))
                write_alignment(event)
                write_lattice(event)
                tally.done += 1
                seconds += sum(result.end - result.start for result in event.results)
            if event.error:
                tally.fail(event.error)
            step()
    if reporter and tally.done:
        with tally.stopping():
            reporter.write(batch, utterances, executor, part)
    return tally.close("Decoded", f", {seconds:.1f} s of speech,")
