"""What a command says on stderr: warnings, errors, progress and its closing summary."""

import logging
import re
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from online_mllr.errors import OnlineMllrError
from online_mllr.recognition.progress import LOGGER

SOME_FAILED, NOTHING_STARTED = 1, 2
_CONTROLS = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def printable(text: str) -> str:
    """With terminal control characters spelled out, since a message may quote any file."""
    return _CONTROLS.sub(lambda match: repr(match[0])[1:-1], text)


def counted(number: int, noun: str) -> str:
    """As in 1 word, 2 words and 3 classes."""
    ending = "" if number == 1 else "es" if noun.endswith("s") else "s"
    return f"{number:,} {noun}{ending}"


def say(message: str) -> None:
    print(printable(message), file=sys.stderr, flush=True)


def say_error(message: str) -> None:
    say(f"error: {message}")


class _Handler(logging.Handler):
    """Says each message once. Of those that have a `kind`, such as clipping, it says only the first."""

    def __init__(self) -> None:
        super().__init__()
        self.seen = Counter[str]()

    def emit(self, record: logging.LogRecord) -> None:
        message = record.getMessage()
        self.seen[key := getattr(record, "kind", message)] += 1
        if self.seen[key] == 1:
            say(f"warning: {message}" if record.levelno >= logging.WARNING else message)


@contextmanager
def show_log() -> Iterator[None]:
    logger, handler = logging.getLogger("online_mllr"), _Handler()
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)


@contextmanager
def progress(description: str, total: int | None) -> Iterator[Callable[..., None]]:
    """A bar, if stderr is a terminal. Call what it gives after each step, or with the share of one that is done.

    A second bar shows how far a long recording has come.
    """
    if not sys.stderr.isatty():
        yield lambda share=1: None
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import MofNCompleteColumn, Progress

    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    console = Console(stderr=True, soft_wrap=True, highlight=False, markup=False, emoji=False)
    with Progress(*columns, console=console, transient=True, redirect_stdout=sys.stdout.isatty()) as bar:
        task = bar.add_task(description, total=total)
        detail = bar.add_task("", visible=False)

        def show(record: logging.LogRecord) -> bool:
            label, facts = escape(printable(record.getMessage())), vars(record)
            bar.update(detail, description=label, completed=facts["done"], total=facts["total"], visible=True)
            return False  # or it would be said as well

        def step(share: float = 1) -> None:
            bar.advance(task, share)
            bar.update(detail, visible=False)

        LOGGER.setLevel(logging.DEBUG)
        LOGGER.addFilter(show)
        try:
            yield step
        finally:
            LOGGER.removeFilter(show)
            LOGGER.setLevel(logging.NOTSET)


class Tally:
    """Counts a batch's inputs, reports each failure, and works out the exit status."""

    def __init__(self) -> None:
        self.done = self.failed = 0
        self._began = time.monotonic()
        self._last_error = ""

    def fail(self, message: str) -> None:
        self.failed += 1
        if message != self._last_error:
            say_error(message)
        self._last_error = message

    @contextmanager
    def stopping(self) -> Iterator[None]:
        """An error that stops the run after some inputs are done is one more failure."""
        try:
            yield
        except OnlineMllrError as error:
            if not self.done:
                raise
            self.fail(str(error))

    def close(self, verb: str, detail: str = "") -> int:
        seconds = time.monotonic() - self._began
        noun = "utterance" if self.done == 1 else "utterances"
        say(f"{verb} {self.done} {noun}{detail} in {seconds:.1f} s; {self.failed} failed.")
        return 0 if not self.failed else SOME_FAILED if self.done else NOTHING_STARTED
