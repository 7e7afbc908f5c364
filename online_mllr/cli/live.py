"""online-mllr live"""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click

from online_mllr.cli import options
from online_mllr.cli.graph import listening_model, listening_options
from online_mllr.cli.help import Command
from online_mllr.cli.terminal import SOME_FAILED, counted, printable, say, say_error
from online_mllr.errors import DeviceError


@click.command("live", cls=Command)
@click.option("--device", help="An input's number, or part of its name.  [default: the system's]")
@click.option("--list-devices", is_flag=True, help="List the inputs, and do nothing else.")
@click.option(
    "--profile",
    type=options.PATH,
    metavar="FILE",
    help="Resume this speaker if the file exists, and save it after each utterance.",
)
@click.option(
    "--enrol",
    type=options.PATH,
    metavar="PROMPTS",
    help="First show each line of this file to be read aloud, and adapt on its words.",
)
@listening_options
@options.settings(
    "adapt", "confidence", "reject", "pause", *options.EXPECTATIONS, *options.SEARCH, *options.ESTIMATION
)
@options.tree
@options.common
def command(
    device: str | None,
    list_devices: bool,
    profile: Path | None,
    enrol: Path | None,
    tree: Path | None,
    **settings: Any,
) -> int:
    """Recognise speech from the microphone, until Ctrl-C.

    A terminal shows the words as they come and the adaptation at work. A pipe gets a line for each utterance.

    \b
    Examples:
      online-mllr live --model en-us --profile me.profile
      online-mllr live --words "yes no maybe" --device USB > answers.txt
      online-mllr live --enrol prompts.txt --profile me.profile
    """
    from online_mllr.live.microphone import Microphone, find_device, input_devices

    if list_devices:
        print(printable("\n".join(map(str, input_devices()))))
        return 0
    source = find_device(device)
    from online_mllr.cli.live_view import open_view
    from online_mllr.formats.files import rereadable
    from online_mllr.live.dictation import Dictation
    from online_mllr.live.prompting import read_script
    from online_mllr.models.trees import load_tree

    lexicon = settings["lexicon"] = rereadable(settings["lexicon"])  # it also pronounces the prompts
    loaded = listening_model(settings, spare_lexicon=enrol is not None)
    script = read_script(enrol, loaded, lexicon) if enrol else None
    dictation = Dictation(
        loaded, profile, load_tree(tree, loaded) if tree else None, options.given(settings), script
    )
    status = 0
    with _deferred_signals() as stop, Microphone(source, loaded.audio_frontend().sample_rate) as microphone:
        try:
            with open_view(microphone, loaded) as view:
                dictation.run(microphone, view, stop)
        except DeviceError as error:
            say_error(str(error))
            status = SOME_FAILED
    learned = dictation.profile.utterances
    say(
        f"Adapted on {counted(learned, 'utterance')} in all"
        + (f"; saved {profile}." if profile else "; --profile FILE keeps that for the next time.")
        + f" Overflows of the input: {microphone.overflows}." * bool(microphone.overflows)
    )
    return status


@contextmanager
def _deferred_signals() -> Iterator[threading.Event]:
    """Ctrl-C and `kill` only set the event, so no update is cut in half. A second one acts as usual."""
    stop = threading.Event()

    def defer(number: int, _frame: object) -> None:
        signal.signal(number, usual[number])
        stop.set()

    usual: dict[int, Any] = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
    for number in usual:
        signal.signal(number, defer)
    try:
        yield stop
    finally:
        for number, handler in usual.items():
            signal.signal(number, handler)
