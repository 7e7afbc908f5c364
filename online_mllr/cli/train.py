"""online-mllr train"""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from online_mllr._options import flag, option_types
from online_mllr.cli import options
from online_mllr.cli.help import Command
from online_mllr.cli.terminal import Tally, counted, progress, say
from online_mllr.errors import InputError

if TYPE_CHECKING:
    from online_mllr.frontend.stream import Analysis
    from online_mllr.train.corpus import Transcribed

_COUNT = click.IntRange(1, 1_000_000)


@click.command("train", cls=Command)
@click.argument("data", metavar="DATA...", nargs=-1, required=True, type=options.PATH)
@click.option("--lexicon", type=options.PATH, help="Lines of WORD PHONE...  [required without --trend-order]")
@click.option(
    "--output", "-o", required=True, type=options.FOLDER, metavar="DIR", help="The model directory."
)
@click.option(
    "--last-stage",
    type=click.Choice(["mono", "tri", "lda", "sat"]),
    help="Stop at monophones, tied triphones, LDA+MLLT or speaker-adaptive training.  [default: tri]",
)
@click.option(
    "--gaussians", type=_COUNT, metavar="N", help="Gaussians in all.  [default: one for a second of speech]"
)
@click.option("--pdfs", type=_COUNT, metavar="N", help="Tied states.  [default: one for ten Gaussians]")
@click.option("--full-covariance", is_flag=True, help="Then give the Gaussians full covariances.")
@click.option(
    "--smoothing",
    type=float,
    metavar="TAU",
    help="Frames at which a full covariance keeps half of its correlations.  [default: 100]",
)
@click.option("--xmllr", type=_COUNT, metavar="N", help="Then lengthen the means to N entries, for XMLLR.")
@click.option(
    "--from",
    "source",
    type=options.PATH,
    metavar="DIR",
    help="Add --full-covariance or --xmllr to this model, not to a new one.",
)
@click.option("--questions", type=options.PATH, help="Further sets of phones for the tree, one on each line.")
@click.option(
    "--frontend",
    type=click.Choice(["kaldi", "psf"]),
    default="kaldi",
    help="Kaldi's MFCCs, or those of python-speech-features.  [default: kaldi]",
)
@click.option("--mfcc-config", type=options.PATH, help="The front end's options, in Kaldi's syntax.")
@click.option(
    "--trend-order",
    type=click.IntRange(0, 2),
    metavar="0|1|2",
    help="Train trended HMMs of isolated words, whose means are polynomials of this order in time.",
)
@click.option(
    "--states", type=click.IntRange(1, 100), metavar="N", help="States of each trended word.  [default: 3]"
)
@options.settings("cmvn")
@options.jobs
@options.common
def command(
    data: tuple[Path, ...],
    lexicon: Path | None,
    output: Path,
    source: Path | None,
    questions: Path | None,
    frontend: str,
    mfcc_config: Path | None,
    jobs: int,
    scheduler: str | None,
    **settings: Any,
) -> int:
    """Train a model from transcribed speech.

    DATA is a Kaldi data directory with a `text` file, or a folder of recordings with .lab or .txt files.
    Run the same command again to resume.

    \b
    Examples:
      online-mllr train data/train --lexicon lexicon.txt --output exp/tri
      online-mllr train data/train --lexicon lexicon.txt --output exp/sat --last-stage sat --jobs 4
      online-mllr train data/train --lexicon lexicon.txt --output exp/full --from exp/tri1 --full-covariance
      online-mllr train data/digits --trend-order 1 --output exp/trended
    """
    from online_mllr.formats.kaldi.directory import find_graph
    from online_mllr.formats.lexicon import read_lexicon
    from online_mllr.formats.text import read_lines
    from online_mllr.train.reading import cepstra_options
    from online_mllr.train.trainer import TrainOptions, check_output, parse_questions, read_start, train

    given = options.given(settings)
    if "trend_order" in given:
        named = options.given({**given, "lexicon": lexicon, "questions": questions, "from": source})
        named = {name: value for name, value in named.items() if value is not False}
        return _train_trended(data, output, frontend, mfcc_config, named)
    if lexicon is None or "states" in given:
        raise click.UsageError(
            "Give --lexicon for a model of phones, or --trend-order and any --states for words."
        )
    check_output(output)
    chosen, words = TrainOptions(**given), read_lexicon(lexicon)
    asked = parse_questions(read_lines(questions, "#"), words) if questions else []
    _check_flags(source, output)
    start = read_start(source) if source else None
    cepstra = start.frontend.cepstra if start else cepstra_options(frontend, mfcc_config, data)
    executor = options.executor(jobs, scheduler)
    speech, tally = _read(data, cepstra)
    model = train(
        speech,
        words,
        cepstra,
        output,
        chosen,
        start=start,
        questions=asked,
        executor=executor,
        progress=progress,
    ).acoustic.mixtures
    status = tally.close("Trained on")
    advice = (
        f"Build its graph with: online-mllr graph --model {output} --lm LM.arpa --output {output / 'graph'}"
    )
    if source and (graph := find_graph(source if source.is_dir() else source.parent)):
        advice = f"Decode with: --model {output} --graph {graph}"
    say(f"{output} has {model.num_pdfs} pdfs and {model.num_gaussians} Gaussians. {advice}")
    return status


def _check_flags(source: Path | None, output: Path) -> None:
    context = click.get_current_context()
    given = {
        name for name in context.params if context.get_parameter_source(name) == ParameterSource.COMMANDLINE
    }
    if "smoothing" in given and not context.params["full_covariance"]:
        raise click.UsageError("--smoothing is for full covariances. Give --full-covariance too.")
    if source and (
        fixed := given & {"last_stage", "gaussians", "pdfs", "questions", "frontend", "mfcc_config"}
    ):
        raise click.UsageError(f"{flag(min(fixed))} is settled by the model of --from. Leave it out.")
    if source and output.resolve() in (
        source.resolve(),
        source.resolve().parent if source.is_file() else None,
    ):
        raise click.UsageError("--output would replace the model of --from. Name another directory.")


def _train_trended(
    data: tuple[Path, ...], output: Path, frontend: str, conf: Path | None, given: dict[str, Any]
) -> int:
    from online_mllr.train.reading import cepstra_options
    from online_mllr.train.trended import TrendOptions, check_trended_output, train_trended

    if unused := given.keys() - option_types(TrendOptions).keys():
        raise click.UsageError(
            f"{flag(min(unused))} is for models of phones, and --trend-order trains whole words. Leave one out."
        )
    check_trended_output(output)
    chosen, cepstra = TrendOptions(**given), cepstra_options(frontend, conf, data)
    speech, tally = _read(data, cepstra, chosen.checked)
    words = len(train_trended(speech, cepstra, output, chosen).phones.names)
    status = tally.close("Trained on")
    say(f"{output} has {counted(words, 'word')} of {chosen.states} states, and needs no graph.")
    return status


def _read(
    data: tuple[Path, ...],
    cepstra: "Analysis",
    checked: "Callable[[Transcribed], Transcribed | InputError]" = lambda each: each,
) -> "tuple[list[Transcribed], Tally]":
    from online_mllr.frontend.pipeline import FrontEnd
    from online_mllr.frontend.psf import PsfOptions
    from online_mllr.train.reading import open_directories, read_speech

    directories = open_directories(data, prefer_audio=isinstance(cepstra, PsfOptions))
    tally, speech = Tally(), []
    with progress("Features", sum(inputs.total or 0 for inputs in directories)) as step:
        for each in read_speech(directories, FrontEnd(cepstra)):
            if isinstance(each, InputError) or isinstance(each := checked(each), InputError):
                tally.fail(str(each))
            else:
                speech.append(each)
            step()
    tally.done = len(speech)
    return speech, tally
