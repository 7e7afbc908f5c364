"""online-mllr export"""

from pathlib import Path

import click

from online_mllr.cli import options
from online_mllr.cli.help import Command
from online_mllr.cli.terminal import NOTHING_STARTED, SOME_FAILED, counted, say, say_error
from online_mllr.errors import InputError, OptionError, OutputError

_FILES = ("mdl", "mmf", "tmf")
_HEADER_FIELDS = ("uid", "name", "chan", "desc")


def _parse_header(_: click.Context, __: click.Parameter, settings: tuple[str, ...]) -> dict[str, str]:
    fields = {name.lower(): value for name, _, value in (setting.partition("=") for setting in settings)}
    if not all(name in _HEADER_FIELDS and value.strip() for name, value in fields.items()):
        raise click.BadParameter(f"give FIELD=TEXT, where FIELD is one of {', '.join(_HEADER_FIELDS)}.")
    return fields


htk_options = options.combine(
    click.option("--binary", is_flag=True, help="Write MMFs and TMFs in binary."),
    click.option(
        "--tmf-header",
        multiple=True,
        metavar="FIELD=TEXT",
        callback=_parse_header,
        help="Set uid, name, chan or desc in a TMF; may be repeated.",
    ),
)


@click.command("export", cls=Command)
@click.argument("profiles", metavar="PROFILE...", type=options.PATH, nargs=-1, required=True)
@options.model
@click.option(
    "--output",
    "-o",
    type=options.PATH,
    required=True,
    help="A folder; or, for one profile, a .mdl, .mmf, .tmf or mllr-matrix file.",
)
@click.option(
    "--format",
    "form",
    type=click.Choice((*_FILES, "ark", "sphinx", "mllr-matrix")),
    help="A model (mdl, mmf, sphinx) or transforms (ark, tmf, mllr-matrix).  [default: by --output, or a model]",
)
@htk_options
@options.common
def command(
    profiles: tuple[Path, ...],
    model: Path | None,
    output: Path,
    form: str | None,
    binary: bool,
    tmf_header: dict[str, str],
) -> int:
    """Write profiles for Kaldi, HTK or PocketSphinx.

    PROFILE is a file or a folder of them. A file's name, without .profile, is its speaker's.

    \b
    Examples:
      online-mllr export anna.profile --model exp/tri1 --output exp/anna/final.mdl
      online-mllr export profiles --model exp/tri1 --format ark --output exp/transforms
      online-mllr export anna.profile --model si.mmf --output anna.tmf
      online-mllr export anna.profile --model en-us --format sphinx --output en-us-anna
    """
    from online_mllr.models.loading import load_without_graph
    from online_mllr.speaker.export import Exporter
    from online_mllr.speaker.profile import Profile, profile_speaker
    from online_mllr.speaker.speaker import Speaker

    files = [
        file for path in profiles for file in (sorted(path.glob("*.profile")) if path.is_dir() else [path])
    ]
    names = {profile_speaker(file): file for file in files}
    if not 0 < len(files) == len(names):
        raise InputError(f"{profiles[0]}: name at least one profile, and no two of the same name.")
    suffix = output.suffix[1:].lower()
    if suffix == "ark" or (suffix in _FILES and (len(files) > 1 or form not in (None, suffix))):
        raise OptionError(
            f"--output={output}: this needs a folder. Only one profile's .mdl, .mmf or .tmf is a file."
        )
    loaded = load_without_graph(model)
    loaded.require("exports")
    if not loaded.exports:
        raise OptionError(
            f"{loaded.directory}: such a model has no format to export to. Decode with the profile."
        )
    form, alone = form or (suffix if suffix in _FILES else loaded.exports[0]), files == list(profiles[:1])
    done = 0
    with Exporter(loaded, output, None, binary, tmf_header) as exporter:
        for name, file in sorted(names.items()):
            try:
                speaker = Speaker(loaded, Profile.load(file), None, {})
                exporter.write(name, speaker, form, output if suffix in _FILES else None, alone)
                done += 1
            except (InputError, OutputError) as error:
                say_error(str(error))
    say(f"Exported {counted(done, 'profile')} to {output}; {len(files) - done} failed.")
    return 0 if done == len(files) else SOME_FAILED if done else NOTHING_STARTED
