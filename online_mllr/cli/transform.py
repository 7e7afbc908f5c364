"""online-mllr transform"""

from pathlib import Path
from typing import Any

import click

from online_mllr.adapt.options import AdaptOptions
from online_mllr.cli import options
from online_mllr.cli.help import Command
from online_mllr.cli.terminal import Tally
from online_mllr.errors import InputError, OptionError


def _check_method(context: click.Context, _: click.Parameter, method: str) -> None:
    """A --config that serves several commands may name others."""
    typed = context.get_parameter_source("method") is click.core.ParameterSource.COMMANDLINE
    if AdaptOptions(method).supervised or (typed and AdaptOptions(method).beyond("feature")):
        raise OptionError(
            f"--method={method}: only fmllr moves features, and mce needs a transcript besides. Leave it out."
        )


@click.command("transform", cls=Command)
@click.argument("rspec")
@click.argument("wspec")
@options.model
@options.graph
@options.utt2spk
@click.option(
    "--profiles",
    type=options.FOLDER,
    metavar="DIR",
    help="Keep a profile for each speaker here, and resume it if it exists.",
)
@options.settings(
    "cmvn",
    "guests",
    "pace",
    "forget",
    "prior_frames",
    "fmllr_type",
    "blocks",
    "silence_weight",
    *options.SEARCH,
)
@click.option("--method", default="fmllr", hidden=True, expose_value=False, callback=_check_method)
@options.common
def command(
    rspec: str,
    wspec: str,
    model: Path | None,
    graph: Path | None,
    utt2spk: str | None,
    profiles: Path | None,
    **settings: Any,
) -> int:
    """Adapt features in a Kaldi pipe, learning as it goes.

    Each utterance is decoded, updates its speaker's fMLLR transform, and is written at once, ready for final.mdl.

    \b
    Example:
      online-mllr transform scp:feats.scp ark:- --utt2spk utt2spk --model exp/tri1 |
        gmm-decode-faster exp/tri1/final.mdl exp/tri1/graph/HCLG.fst ark:- ark,t:words
    """
    from online_mllr.formats.inputs import open_inputs
    from online_mllr.formats.kaldi.tables import TableWriter
    from online_mllr.models.loading import load_model
    from online_mllr.tasks.features import adapted_features

    utterances, writer, tally = open_inputs([rspec], utt2spk), TableWriter(wspec), Tally()
    with writer as table:
        for utterance, frames in adapted_features(
            load_model(model, graph), utterances, options.given(settings), profiles
        ):
            if isinstance(frames, InputError):
                tally.fail(str(frames))
            else:
                table.write(utterance.key, frames)
                tally.done += 1
        if tally.failed and not tally.done:
            raise InputError(f"No features could be adapted, so {wspec} is left as it was.")
    return tally.close("Transformed")
