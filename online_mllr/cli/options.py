"""Options that several commands share. Those of recognition are derived from their dataclasses."""

import difflib
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, TypeVar, get_args, get_origin

import click

from online_mllr._options import flag, option_types
from online_mllr.adapt.options import METHODS
from online_mllr.errors import OptionError
from online_mllr.models.options import GROUPS, ResultOptions

if TYPE_CHECKING:
    from online_mllr.parallel.local import Executor

_Command = TypeVar("_Command", bound=Callable[..., Any])
Decorator = Callable[[_Command], _Command]

PATH = click.Path(path_type=Path, readable=False)
FOLDER = click.Path(path_type=Path, readable=False, file_okay=False)  # to write in: refused before any work
_HELP = {
    "adapt": "incremental learns after each utterance; static learns from all, then decodes again.",
    "method": f"Any of {', '.join(METHODS)}, joined by +; mce is for enrolment.  "
    "[default: fmllr+mllr+smooth; mllr with other --classes]",
    "classes": "Which nodes of the regression tree get a transform.",
    "cmvn": "Which mean to subtract from raw cepstra; online is the speaker's so far.",
    "beam": "Pruning beam, as in Kaldi.",
    "max_active": "Most states kept at a frame.",
    "acoustic_scale": "Weight of the acoustic scores against the graph's.",
    "foresight": "Drop a graph's paths that would leave the beam in so many more such frames.  "
    "[default: 3 if incremental with a prior, or 0]",
    "confidence": "Give each word the probability that it is right.",
    "reject": "Give no words, and learn nothing, for noise and for speech outside the vocabulary.",
    "nbest": "Give up to so many distinct sequences of words, with scores.",
    "lattice_beam": "How much worse than the best path those of a lattice or of --nbest may be.  [default: 6]",
    "max_passes": "Most times that static mode decodes the recording.  [default: 6; 4 with other --classes]",
    "pause": "Seconds without speech that end an utterance in unsegmented audio.",
    "recent_words": "Expect the speaker's recent words again, in an n-gram.  [default: with Sphinx models]",
    "pace": "Expect speech as slow or as fast as the speaker's so far; off with the bundled model.",
    "pace_margin": "A pace within this share of the model's is not followed; 0.1 with Sphinx models.",
    "guests": "Notice another voice, and adapt to it apart from the profile.",
    "forget": "Seconds of speech after which older speech counts half.  [default: never]",
    "prior_frames": "Frames' worth of pull toward the identity or the parent node; 0 for plain estimates.",
    "mllr_type": "The form of the mean transforms.",
    "fmllr_type": "The form of the feature transform.",
    "blocks": "Blocks in a block-diagonal transform.  [default: one for each order of deltas; 1 after LDA]",
    "leaves": "Speech leaves of the regression tree, when it is built on demand.",
    "threshold": "Frames that a node needs with --classes=threshold.",
    "min_gaussians": "Gaussians that a node needs for a transform of its own.",
    "level": "Splits of speech with --classes=fixed: 2**LEVEL classes.",
    "silence_apart": "Whether silence has its own class with --classes=fixed or iterative.",
    "folds": "Folds for static mode and cross-validation.  [default: 10; 1 with iterative, 5 with other --classes]",
    "fuzzy_threshold": "Fit fuzzy weights to each speaker, at the nodes with so many frames.  [default: off]",
    "fuzzy_sweeps": "Sweeps over a fuzzy tree's transforms, one at a time; 0 solves for them jointly.",
    "silence_weight": "Weight of silence frames in fMLLR.",
    "map_tau": "Frames' worth of the prior mean in MAP.",
    "covariance": "For a full-covariance model: the exact updates, or which diagonal stands in for a matrix.",
    "mce_step": "The first step size of mce, which falls to zero.",
}
ESTIMATION = ("method", "classes", "cmvn", *list(_HELP)[list(_HELP).index("forget") :])
EXPECTATIONS = ("guests", "recent_words", "pace")
SEARCH = ("beam", "max_active", "acoustic_scale", "foresight", "pace_margin")


def combine(*decorators: Decorator[Any]) -> Decorator[Any]:
    """One decorator that lists the options in the order given."""

    def decorate(command: _Command) -> _Command:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate


def settings(*names: str) -> Decorator[Any]:
    """The named options of recognition, or all. Each is None unless the user gives it; see `given`."""
    return combine(*(_setting(name) for name in _HELP if name in names or not names))


def given(values: dict[str, Any]) -> dict[str, Any]:
    """Without what the user left open, which a model's or a profile's own choice may fill."""
    return {name: value for name, value in values.items() if value is not None}


def executor(jobs: int, scheduler: str | None) -> "Executor":
    """Where the options of `jobs` put the work. A connection lasts as long as the command."""
    from online_mllr.parallel.local import LocalExecutor

    if not scheduler:
        return LocalExecutor(jobs)
    try:
        from online_mllr.parallel.cluster import connect
    except ImportError:
        raise OptionError(
            "--scheduler needs Dask. Install it with: pip install 'online-mllr[cluster]'"
        ) from None
    return click.get_current_context().with_resource(connect(scheduler))


def _setting(name: str) -> Decorator[Any]:
    group = next(group for group in GROUPS if name in option_types(group))
    kind, default = option_types(group)[name], getattr(group, name)
    if group is ResultOptions and kind is bool:
        return click.option(flag(name), is_flag=True, default=None, help=_HELP[name])
    values = click.Choice(get_args(kind)) if get_origin(kind) is Literal else (get_args(kind) or (kind,))[0]
    shown = f"{default:g}" if isinstance(default, float) else str(default).lower()
    return click.option(
        flag(name), type=values, help=_HELP[name] + f"  [default: {shown}]" * (default is not None)
    )


def _read_config(context: click.Context, _: click.Parameter, name: str | None) -> None:
    if name is None:
        return
    from online_mllr.formats.conf import read_conf

    options = {
        text[2:]: option for option in context.command.params for text in option.opts if text.startswith("--")
    }
    del options["config"]
    context.default_map = {}
    for key, setting in read_conf(_config_path(name)).items():
        if key not in options:
            if key.replace("-", "_") in _HELP:  # one file may serve several commands
                continue
            nearest = difflib.get_close_matches(key, options, n=1, cutoff=0)[0]
            raise OptionError(f"{setting.place}: there is no option --{key}. Did you mean --{nearest}?")
        option = options[key]
        try:
            value = option.type_cast_value(context, [setting.value] if option.multiple else setting.value)
        except click.BadParameter as error:
            raise OptionError(f"{setting.place}: --{key}: {error.message}") from None
        context.default_map[str(option.name)] = value


def _config_path(name: str) -> Path:
    """A file, or else one of the presets."""
    from online_mllr.formats.conf import preset_path

    presets = [preset_path(f"{name}.conf")] if name == Path(name).name else []
    return next((path for path in (Path(name), *presets) if path.exists()), Path(name))


def _set_policy(_: click.Context, option: click.Parameter, value: str | bool | None) -> None:
    from dataclasses import replace

    from online_mllr.formats.policy import get_policy, set_policy

    change: dict[str, Any] = {"encoding": value} if option.name == "encoding" else {"commands": not value}
    set_policy(replace(get_policy(), **change))


model = click.option(
    "--model", type=PATH, help="en-us; or a Kaldi, Sphinx, HTK or MFA model.  [default: the bundled model]"
)
graph = click.option(
    "--graph", type=PATH, help="A folder with HCLG.fst and words.txt.  [default: the model's graph/]"
)
tree = click.option(
    "--tree",
    type=PATH,
    metavar="FILE",
    help="A regression tree from `online-mllr tree` or gmm-make-regtree.  [default: an acoustic one]",
)
inputs = click.argument("inputs", metavar="INPUT...", nargs=-1, required=True)
utt2spk = click.option(
    "--utt2spk", metavar="FILE", help="Each utterance's speaker.  [default: the directory's, or one for all]"
)
raw_rate = click.option(
    "--raw-rate",
    type=click.IntRange(min=1),
    metavar="HZ",
    help="Sample rate of raw 16-bit PCM, as on stdin (INPUT -).",
)
jobs = combine(
    click.option(
        "--jobs",
        type=click.IntRange(1, 1024),
        default=1,
        metavar="N",
        help="Speakers to work on at once.  [default: 1]",
    ),
    click.option("--scheduler", metavar="ADDRESS", help="Do the work on a Dask cluster, in place of --jobs."),
)
shard = click.option(
    "--shard", default="1/1", metavar="K/N", help="Split the speakers into N parts, and do only part K."
)
common = combine(
    click.option(
        "--config",
        metavar="FILE",
        is_eager=True,
        expose_value=False,
        callback=_read_config,
        help="A file of --name=value lines, or a preset such as kaldi-fmllr.",
    ),
    click.option(
        "--encoding",
        metavar="NAME",
        expose_value=False,
        callback=_set_policy,
        help="Code page of text files that are not Unicode, such as cp1252.",
    ),
    click.option(
        "--no-commands",
        is_flag=True,
        expose_value=False,
        callback=_set_policy,
        help="Refuse to run the commands in scp files and specifiers.",
    ),
)
