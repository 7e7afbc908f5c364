"""What `demo` shows: a row for each utterance, and below them the errors and the tree."""

import time
from collections.abc import Iterable, Sequence
from contextlib import nullcontext
from functools import partial

import kaldialign
from rich.table import Table
from rich.text import Text

from online_mllr.cli import panels
from online_mllr.live.demo import Compared

_PACE = 0.3  # seconds that a row takes in a terminal; decoding it is too quick to watch
_WIDEST = 100  # columns
_OPENING = (
    "Decoding synthetic speech (espeak-ng), in a voice that was chosen to show what adaptation does. "
    "The adapter never sees what was said: it learns from its own guesses. "
    "Errors are in CAPITALS; *** is a lost word.\n"
)
_CLOSING = "\nNow try your own voice: online-mllr live --profile me.profile"


def show(utterances: Iterable[Compared]) -> None:
    console, animated = panels.plain_console(), panels.can_animate()
    console.width = min(console.width, _WIDEST)
    console.print(_OPENING)
    console.print(_row([Text(title, "bold") for title in ("said", "without adaptation", "with adaptation")]))
    with panels.pinned(console) if animated else nullcontext() as draw:
        due = time.monotonic()
        for each in utterances:
            console.print(
                _row([Text(" ".join(each.said)), *(marked(each.said, words) for words in each.heard)])
            )
            if draw is not None:
                draw(partial(_panel, each))
                time.sleep(max(due + _PACE - time.monotonic(), 0))
                due = time.monotonic()
    if not animated:
        console.print(*_panel(each, console.width, console.height), sep="\n")
    console.print(_CLOSING)


def marked(said: Sequence[str], heard: Sequence[str]) -> Text:
    return Text(" ").join(
        Text(word) if word == wanted else Text(word.upper(), "bold red")
        for wanted, word in kaldialign.align(list(said), list(heard), "***")
    )


def _row(cells: Sequence[Text]) -> Table:
    row = Table.grid(expand=True, padding=(0, 1))
    for _ in cells:
        row.add_column(ratio=1, overflow="fold")
    row.add_row(*cells)
    return row


def _panel(latest: Compared, width: int, height: int) -> list[Text]:
    top = [Text("─" * width, "dim")]
    for label, errors in zip(("without", "with"), latest.errors, strict=True):
        figure = f"{errors.percent:5.1f}% errors ({errors.total}/{errors.words}) ".ljust(24)
        room = max(width - len(panels.labelled(label, figure)), 0)
        top.append(
            panels.labelled(
                label, (figure, "bold"), ("█" * round(room * min(errors.percent / 100, 1)), "red")
            )
        )
    return top + panels.adaptation_lines(latest.transforms, width, height * 3 // 4 - len(top))
