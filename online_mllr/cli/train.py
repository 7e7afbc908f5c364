"""online-mllr train"""

from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from online_mllr._options import flag
from online_mllr.cli import options
from online_mllr.cli.terminal import Tally, progress, say
from online_mllr.errors import InputError

_COUNT = click.IntRange(1, 1_000_000)


@click.command("train")
@click.argument("data", metavar="DATA...", nargs=-1, required=True, type=options.PATH)
@click.option("--lexicon", required=True, type=options.PATH, help="Lines of WORD PHONE...")
@click.option("--output", "-o", required=True, type=options.PATH, metavar="DIR", help="The model directory.")
@click.option(
    "--last-stage",
    type=click.Choice(["mono", "tri", "lda", "sat"]),
    help="Stop at monophones, tied triphones, LDA+MLLT or speaker-adaptive training.  [default: tri]",
)
@click.option("--gaussians", type=_COUNT, metavar="N", help="In all.  [default: one for a second of speech]")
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
    "--from", "source", type=options.PATH, metavar="DIR", help="Add those to this model, not to a new one."
)
@click.option("--questions", type=options.PATH, help="Further sets of phones for the tree, one on each line.")
@click.option(
    "--frontend",
    type=click.Choice(["kaldi", "psf"]),
    default="kaldi",
    help="Kaldi's MFCCs, or those of python-speech-features.  [default: kaldi]",
)
@click.option("--mfcc-config", type=options.PATH, help="The front end's options, in Kaldi's syntax.")
@options.settings("cmvn")
@options.jobs
@options.common
def command(
    data: tuple[Path, ...],
    lexicon: Path,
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

    DATA is a Kaldi data directory with a `text` file. Run the same command again to resume.

    \b
    Examples:
      online-mllr train data/train --lexicon lexicon.txt --output exp/tri
      online-mllr train data/train --lexicon lexicon.txt --output exp/sat --last-stage sat --jobs 4
      online-mllr train data/train --lexicon lexicon.txt --output exp/full --from exp/tri1 --full-covariance
    """
    from online_mllr.formats.kaldi.directory import find_graph
    from online_mllr.formats.lexicon import read_lexicon
    from online_mllr.formats.text import read_lines
    from online_mllr.frontend.pipeline import FrontEnd
    from online_mllr.frontend.psf import PsfOptions
    from online_mllr.train.reading import cepstra_options, open_directories, read_speech
    from online_mllr.train.trainer import TrainOptions, check_output, parse_questions, read_start, train

    check_output(output)
    chosen, words = TrainOptions(**options.given(settings)), read_lexicon(lexicon)
    asked = parse_questions(read_lines(questions, "#"), words) if questions else []
    _check_flags(source, output)
    start = read_start(source) if source else None
    cepstra = start.frontend.cepstra if start else cepstra_options(frontend, mfcc_config, data)
    directories = open_directories(data, prefer_audio=isinstance(cepstra, PsfOptions))
    executor, tally, speech = options.executor(jobs, scheduler), Tally(), []
    with progress("Features", sum(inputs.total or 0 for inputs in directories)) as step:
        for each in read_speech(directories, FrontEnd(cepstra)):
            if isinstance(each, InputError):
                tally.fail(str(each))
            else:
                speech.append(each)
            step()
    tally.done = len(speech)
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
