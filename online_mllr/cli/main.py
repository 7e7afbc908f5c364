"""The entry point: finds the subcommand, and turns errors into messages and exit statuses."""

import difflib
import gc
import os
import sys
from importlib import import_module

import click

from online_mllr import __version__
from online_mllr.cli.terminal import NOTHING_STARTED, SOME_FAILED, say_error, show_log
from online_mllr.errors import OnlineMllrError

# Each is a module here with a `command`. It imports the mathematics only when it runs, so that help is quick.
COMMANDS = (
    "demo",
    "live",
    "serve",
    "decode",
    "adapt",
    "align",
    "transform",
    "score",
    "features",
    "train",
    "graph",
    "export",
    "tree",
    "info",
)
_INTERRUPTED = 130


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command:
        if cmd_name not in COMMANDS:
            nearest = difflib.get_close_matches(cmd_name, COMMANDS, n=1, cutoff=0)[0]
            ctx.fail(f"There is no command {cmd_name!r}. Did you mean {nearest!r}?")
        command: click.Command = import_module(f"online_mllr.cli.{cmd_name}").command
        return command


@click.group(
    "online-mllr",
    cls=_Commands,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
@click.version_option(__version__, prog_name="online-mllr")
def commands() -> None:
    """Speech recognition that adapts to the speaker, for Sphinx, Kaldi, HTK and MFA Gaussian-mixture models.

    \b
    Examples:
      online-mllr demo
      online-mllr live --model en-us --profile me.profile
      online-mllr decode data/test --model exp/tri1 > hyp.txt
    """


def main() -> None:
    # The matrices are small, and speakers are what runs in parallel: more BLAS threads would only spin.
    for library in ("OPENBLAS", "OMP", "MKL"):
        os.environ.setdefault(f"{library}_NUM_THREADS", "1")
    # Python would drop results for a closed stdout without a word, and send what is meant for stderr to stdout.
    sys.stdout = sys.stdout or os.fdopen(os.open(os.devnull, os.O_RDONLY), "w")
    sys.stderr = sys.stderr or os.fdopen(os.open(os.devnull, os.O_WRONLY), "w")
    gc.set_threshold(100_000)  # start-up makes many objects and no garbage
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    status = run(sys.argv[1:])
    try:
        sys.stdout.flush()
    except OSError:  # already reported; Python would complain again as it exits
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    gc.freeze()  # or Python spends a quarter of a second looking for garbage as it exits
    sys.exit(status)


def run(arguments: list[str]) -> int:
    """Run a command line, and return its exit status."""
    with show_log():
        try:
            status = int(commands.main(arguments, "online-mllr", standalone_mode=False) or 0)
            sys.stdout.flush()
            return status
        except BrokenPipeError:  # the reader, such as `head`, has what it wants
            return SOME_FAILED
        except click.ClickException as error:
            error.show()
            return NOTHING_STARTED
        except click.Abort:
            return _INTERRUPTED
        except OnlineMllrError as error:
            say_error(str(error))
            return NOTHING_STARTED
        except OSError as error:
            place = error.filename or "The output"
            say_error(
                f"{place}: {error.strerror or error}. Check the path, its permissions and the free space."
            )
            return SOME_FAILED
        except MemoryError:
            say_error("There is not enough memory. Lower --jobs, or cut the input into shorter utterances.")
            return SOME_FAILED
