"""online-mllr serve"""

from importlib.util import find_spec
from pathlib import Path
from typing import Any

import click

from online_mllr.cli import options
from online_mllr.cli.graph import listening_model, listening_options
from online_mllr.cli.help import Command
from online_mllr.cli.terminal import SOME_FAILED, counted, say, say_error
from online_mllr.errors import OptionError
from online_mllr.serve.limits import Limits


@click.command("serve", cls=Command)
@click.option("--open", "browse", is_flag=True, help="Open the page in a browser.")
@click.option(
    "--profiles",
    type=options.FOLDER,
    metavar="DIR",
    help="Resume and save here the speakers that clients name.",
)
@click.option("--host", default="127.0.0.1", show_default=True, help="The address to listen on.")
@click.option(
    "--port",
    type=click.IntRange(0, 65535),
    default=2700,
    metavar="N",
    help="0 takes any free one.  [default: 2700]",
)
@click.option(
    "--token",
    envvar="ONLINE_MLLR_TOKEN",
    help="A secret that clients must add to the address, as ?token=...  [default: $ONLINE_MLLR_TOKEN]",
)
@click.option("--allow-anyone", is_flag=True, help="Listen beyond this machine without a token.")
@click.option("--allow-host", multiple=True, metavar="NAME", help="Another name that clients call it by.")
@click.option("--allow-origin", multiple=True, metavar="URL", help="Another site whose pages may connect.")
@click.option(
    "--max-connections",
    type=click.IntRange(1, 10_000),
    default=Limits.connections,
    metavar="N",
    help=f"Most clients at once.  [default: {Limits.connections}]",
)
@click.option(
    "--idle-timeout",
    type=click.FloatRange(0.1, 86_400),
    default=Limits.idle_seconds,
    metavar="SECONDS",
    help=f"Close a connection that is idle for so long.  [default: {Limits.idle_seconds:g}]",
)
@listening_options
@options.settings("adapt", "pause", "reject", *options.EXPECTATIONS, *options.SEARCH, *options.ESTIMATION)
@options.tree
@options.common
def command(
    browse: bool,
    profiles: Path | None,
    host: str,
    port: int,
    token: str | None,
    allow_anyone: bool,
    allow_host: tuple[str, ...],
    allow_origin: tuple[str, ...],
    max_connections: int,
    idle_timeout: float,
    tree: Path | None,
    **settings: Any,
) -> int:
    """Serve a live demo for the browser, and Vosk's websocket protocol.

    It prints the page's address, and runs until Ctrl-C or SIGTERM, which save every profile.

    \b
    Examples:
      online-mllr serve --open --profiles speakers
      online-mllr serve --host 0.0.0.0 --token SECRET --words "yes no maybe"
    """
    if find_spec("websockets") is None:
        raise OptionError("serve needs websockets. Install it with: pip install 'online-mllr[serve]'")
    import asyncio

    from online_mllr.serve.access import Access, is_loopback

    if token is not None and not token.strip():
        raise click.UsageError("--token is empty. Give a secret that is hard to guess.")
    if not (is_loopback(host) or token or allow_anyone):
        raise click.UsageError(
            f"--host {host} lets other machines use this server and its profiles. "
            "Give --token SECRET, or --allow-anyone if you trust them all."
        )
    if wrong := [origin for origin in allow_origin if "://" not in origin]:
        raise click.UsageError(f"--allow-origin {wrong[0]}: give a site, such as http://localhost:3000.")
    from online_mllr.formats.files import rereadable
    from online_mllr.models.trees import load_tree
    from online_mllr.serve.server import Server
    from online_mllr.serve.service import Service

    # It also pronounces phrase lists and corrections.
    lexicon = settings["lexicon"] = rereadable(settings["lexicon"])
    loaded = listening_model(settings, spare_lexicon=True)
    service = Service(
        loaded, options.given(settings), load_tree(tree, loaded) if tree else None, lexicon, profiles
    )
    server = Server(
        service, Access(host, token, allow_host, allow_origin), Limits(max_connections, idle_timeout)
    )
    asyncio.run(server.run(port, lambda port: _announce(host, port, token, browse)))
    if unsaved := service.speakers.unsaved:
        say_error(f"{counted(unsaved, 'profile')} could not be saved in {profiles}.")
        return SOME_FAILED
    say("Stopped." if profiles is None else f"Stopped. The profiles are in {profiles}.")
    return 0


def _announce(host: str, port: int, token: str | None, browse: bool) -> None:
    import threading
    import webbrowser
    from urllib.parse import urlencode

    name = {"": "localhost", "0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    query = f"?{urlencode({'token': token})}" if token else ""
    place = f"[{name}]:{port}/{query}" if ":" in name else f"{name}:{port}/{query}"
    print(f"http://{place}", flush=True)
    say(f"Open that address in a browser, or give Vosk's clients ws://{place}. Ctrl-C stops.")
    if browse:  # some browsers return only when they are closed
        threading.Thread(target=webbrowser.open, args=[f"http://{place}"], daemon=True).start()
