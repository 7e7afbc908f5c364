"""online-mllr demo"""

import click

from online_mllr.cli.help import Command


@click.command("demo", cls=Command)
def command() -> None:
    """Watch adaptation work on a bundled recording.

    It needs no microphone, network or data. The speech is synthetic, and is really decoded, twice.

    \b
    Example:
      online-mllr demo
    """
    from online_mllr.cli.demo_view import show
    from online_mllr.live.demo import DEMO, compare
    from online_mllr.models.loading import load_model

    show(compare(load_model(), DEMO))
