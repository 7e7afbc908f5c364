"""online-mllr align"""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from online_mllr.cli import options
from online_mllr.cli.graph import lexicon_option
from online_mllr.cli.help import Command
from online_mllr.cli.terminal import Tally, progress, say
from online_mllr.errors import OptionError, OutputError

if TYPE_CHECKING:
    from collections.abc import Sequence

    from online_mllr.formats.spoken import Spoken

_REPORT = "report.html"


@click.command("align", cls=Command)
@click.argument("inputs", metavar="CORPUS...", nargs=-1, required=True)
@click.option(
    "--output", "-o", type=options.FOLDER, metavar="DIR", required=True, help="The folder for the results."
)
@click.option(
    "--text",
    metavar="FILE",
    help="One recording's transcript or TextGrid; or those of many, as for `adapt`.  [default: beside the audio]",
)
@options.model
@lexicon_option
@click.option(
    "--add-words",
    type=options.PATH,
    metavar="FILE",
    help="More pronunciations: lines of WORD PHONE..., or WORD = WORDS IT SOUNDS LIKE.",
)
@click.option(
    "--format",
    "form",
    type=click.Choice(("textgrid", "ctm", "json", "mlf"), case_sensitive=False),
    default="textgrid",
    help="Of the file that each recording gets.  [default: textgrid]",
)
@click.option(
    "--report",
    is_flag=False,
    flag_value=_REPORT,
    metavar="[FILE]",
    help=f"Draw the worst stretches over their spectrograms.  [default name: DIR/{_REPORT}]",
)
@click.option(
    "--adapt",
    type=click.Choice(("static", "none")),
    help="static aligns, adapts to each speaker and aligns again.  [default: static]",
)
@options.settings("method")
@click.option(
    "--cmvn",
    type=click.Choice(("speaker", "utterance", "none")),
    help="Which mean to subtract from raw cepstra.  [default: as the model was trained]",
)
@options.utt2spk
@options.jobs
@options.raw_rate
@options.common
def command(
    inputs: tuple[str, ...],
    output: Path,
    text: str | None,
    model: Path | None,
    lexicon: Path | None,
    add_words: Path | None,
    form: str,
    report: str | None,
    utt2spk: str | None,
    jobs: int,
    scheduler: str | None,
    raw_rate: int | None,
    **settings: Any,
) -> int:
    """Find when each word and phone of a transcript was said.

    CORPUS is a folder of recordings, each with a .lab, .txt or .TextGrid of the same name, whose subfolders are
    speakers; a Kaldi data directory; or a recording. DIR gets a TextGrid for each, and tables of what to check.

    \b
    Examples:
      online-mllr align corpus --model en-us --output aligned --report
      online-mllr align story.mp3 --text story.txt --model en-us --output aligned
      online-mllr align corpus --model german_mfa.zip --lexicon german_mfa.dict --output aligned --jobs 4
    """
    from online_mllr.cli.fits import Fits
    from online_mllr.formats.files import rereadable, write_bytes
    from online_mllr.formats.spoken import open_corpus
    from online_mllr.formats.tiers import FORMATS
    from online_mllr.models.loading import load_without_graph
    from online_mllr.recognition.alignment import Words
    from online_mllr.tasks.align import Aligned, CorpusAlignment, Recording

    page = None if report is None else _report_path(report, output)
    corpus, (suffix, encode) = open_corpus(inputs, text, utt2spk, raw_rate), FORMATS[form]
    _refuse_overwriting(corpus, output, suffix)
    words = Words(rereadable(lexicon), rereadable(add_words))
    job = CorpusAlignment(load_without_graph(model), words, options.given(settings))
    if model is None:
        say("Using the small bundled model. For English, --model en-us is more exact.")
    fits, tally = Fits(corpus), Tally()
    with tally.stopping(), progress("Aligning", len(corpus)) as step:
        for event in job.run(corpus, options.executor(jobs, scheduler)):
            if isinstance(event, Recording):
                try:
                    write_bytes(output / f"{event.name}{suffix}", encode(event.annotation))
                except OutputError as error:
                    tally.fail(str(error))
                    continue
                tally.done += len(event.aligned)
                fits.add(event)
            elif not isinstance(event, Aligned):
                step(event)
            elif event.error:
                tally.fail(event.error)
                fits.fail(event)
    if tally.done:
        with tally.stopping():
            fits.close(output)
            if page:
                from online_mllr.cli.report.spectrograms import alignment_page

                write_bytes(page, alignment_page(fits, " ".join(inputs)).encode())
                say(f"The worst stretches are drawn in {page}.")
    return tally.close("Aligned", f" into {output}" * bool(tally.done))


def _report_path(report: str, output: Path) -> Path:
    from online_mllr.cli.tree_picture import check_matplotlib

    check_matplotlib("--report")
    if not report.lower().endswith((".html", ".htm")):
        raise OptionError(f"--report={report}: give a name that ends in .html, or put a bare --report last.")
    return output / report if report == _REPORT else Path(report)


def _refuse_overwriting(corpus: "Sequence[Spoken]", output: Path, suffix: str) -> None:
    for recording, grid in {(each.recording, each.textgrid) for each in corpus}:
        if grid and (target := output / f"{recording}{suffix}").exists() and target.samefile(grid):
            raise OptionError(f"--output={output} would replace {grid}. Name another folder.")
