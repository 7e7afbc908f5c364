"""online-mllr features"""

from pathlib import Path
from typing import Any

import click

from online_mllr.cli import options
from online_mllr.cli.help import Command
from online_mllr.cli.terminal import Tally, progress
from online_mllr.errors import InputError, OptionError


@click.command("features", cls=Command)
@options.inputs
@click.option(
    "--output",
    "-o",
    required=True,
    metavar="WSPEC|DIR",
    help="A wspecifier, or a folder to hold feats.ark, feats.scp and utt2spk.",
)
@options.model
@click.option("--mfcc-config", type=options.PATH, help="Kaldi's MFCC options, in place of a model's.")
@click.option(
    "--processed", is_flag=True, help="Write features that are ready for the model, not raw cepstra."
)
@options.settings("cmvn")
@options.utt2spk
@options.raw_rate
@options.common
def command(
    inputs: tuple[str, ...],
    output: str,
    model: Path | None,
    mfcc_config: Path | None,
    processed: bool,
    utt2spk: str | None,
    raw_rate: int | None,
    **settings: Any,
) -> int:
    """Compute features, as Kaldi ark/scp.

    INPUT is a Kaldi data directory, audio files, or - for audio on stdin.

    \b
    Examples:
      online-mllr features data/test --model exp/tri1 --output data/test
      online-mllr features a.wav --mfcc-config conf/mfcc.conf --output ark,t:-
    """
    from online_mllr.formats.conf import fill, read_conf
    from online_mllr.formats.inputs import open_inputs
    from online_mllr.frontend.mfcc import MfccOptions
    from online_mllr.frontend.pipeline import FrontEnd
    from online_mllr.models.loading import load_without_graph
    from online_mllr.models.model import Model
    from online_mllr.tasks.features import extract, open_output

    if mfcc_config and (model or processed):
        raise OptionError(
            "--mfcc-config gives raw cepstra without a model. Leave out --model and --processed."
        )
    if settings["cmvn"] and not processed:
        raise OptionError("Raw cepstra are not normalised. Add --processed, or leave out --cmvn.")
    utterances = open_inputs(inputs, utt2spk, raw_rate, prefer_audio=True)
    source = (
        FrontEnd(fill(MfccOptions(), read_conf(mfcc_config))) if mfcc_config else load_without_graph(model)
    )
    tally, cmvn = Tally(), None
    if processed and isinstance(source, Model):
        cmvn = settings["cmvn"] or source.defaults.get("cmvn", "online")
    with open_output(output, utterances.text) as write, progress("Features", utterances.total) as step:
        for utterance, frames in extract(source, utterances, cmvn):
            if isinstance(frames, InputError):
                tally.fail(str(frames))
            else:
                write(utterance, frames)
                tally.done += 1
            step()
        if tally.failed and not tally.done:
            raise InputError(f"No features could be computed, so {output} is left as it was.")
    return tally.close("Wrote")
