"""The parts of the terminal views of `live` and `demo`. Words are always Text, never markup."""

import math
import sys
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np
from rich.console import Console, Group
from rich.live import Live
from rich.text import Text

from online_mllr.adapt.transforms import Transforms
from online_mllr.cli.terminal import counted, printable

_TANK = "▁▂▃▄▅▆▇█"
_FIRST_STEP = 16  # frames; each further step takes twice as many
_QUIETEST = -60  # dB below full scale, where the meter starts
_LABEL = 8  # columns
_ROOMY = 8  # columns of a tank that holds its own number

Panel = Callable[[int, int], list[Text]]  # from the columns and rows at hand to its lines


def plain_console() -> Console:
    return Console(highlight=False, markup=False, emoji=False)


def can_animate() -> bool:
    """Not in a pipe, whose reader might write to the same terminal."""
    return sys.stdout.isatty() and sys.stderr.isatty() and plain_console().is_interactive


@contextmanager
def pinned(console: Console) -> Iterator[Callable[[Panel], None]]:
    """Gives a function that redraws a panel, which stays below whatever is printed meanwhile."""
    with Live(console=console, auto_refresh=False, vertical_overflow="crop") as live:

        def draw(panel: Panel) -> None:
            lines = panel(console.width, console.height - 2)
            for line in lines:
                line.truncate(console.width, overflow="ellipsis")
            live.update(Group(*lines), refresh=True)

        yield draw


def labelled(label: str, *parts: str | tuple[str, str]) -> Text:
    return Text.assemble((f"{label:{_LABEL}}", "dim"), *parts)


def level_line(peak: float, width: int) -> Text:
    """A meter for a `peak` between 0 and 1, which is full scale."""
    decibels = 20 * math.log10(max(peak, 1e-9))
    room = max(width - _LABEL - len(" too loud"), 0)
    lit = round(room * max(1 - decibels / _QUIETEST, 0))
    reading, colour = (
        ("too loud", "red") if peak > 0.97 else (f"{decibels:3.0f} dB" if peak else "silent", "green")
    )
    return labelled("level", ("█" * lit, colour), ("·" * (room - lit), "dim"), f" {reading}")


def words_line(label: str, words: str, width: int) -> Text:
    """With the latest words, if not all fit."""
    text, room = Text(printable(words)), max(width - _LABEL, 2)
    if text.cell_len > room:
        text = text[-room:]
        while text.cell_len >= room:
            text = text[1:]
        text = Text("…") + text
    return labelled(label, (text.plain, "bold"))


def adaptation_lines(transforms: Transforms, width: int, height: int) -> list[Text]:
    """The transforms in use, and as many levels of the tree as fit."""
    count = len(transforms.nodes_in_use)
    used = ["fMLLR"] * (transforms.feature is not None)
    for kind, values in (("mean", transforms.means), ("variance", transforms.variance_scales)):
        used += [counted(count, f"{kind} transform")] * (values is not None and count > 0)
    lines = [
        labelled("in use", " + ".join(used) or "no transform"),
        labelled("tree", "frames at each node; ", ("*", "green"), " its transform is in use"),
        *_tree_lines(transforms, width),
    ]
    return lines[: max(height, 0)]


def _tree_lines(transforms: Transforms, width: int) -> list[Text]:
    """A line for each depth. A node is a tank that fills up, as wide as its children below it together."""
    tree, in_use = transforms.tree, set(transforms.nodes_in_use.tolist())
    shares = tree.sum_leaves(np.full(len(tree.leaves), (width + 1) / len(tree.leaves)))
    lefts, taken = np.zeros(tree.num_nodes), np.zeros(tree.num_nodes)
    for node, parent in enumerate(tree.parents[1:], 1):
        lefts[node] = lefts[parent] + taken[parent]
        taken[parent] += shares[node]
    lines = defaultdict[int, Text](Text)
    below = Text()  # the frames of leaves too narrow for them
    for node in np.argsort(lefts, kind="stable"):
        left, frames = round(lefts[node]), transforms.occupancies[node]
        if (size := round(lefts[node] + shares[node]) - left - 1) > 0:
            _put(lines[tree.depths[node]], left, _tank(frames, size, node in in_use))
            if node in tree.leaves and len(count := _count(frames)) <= size < _ROOMY:
                _put(below, left, Text(count))
    return [lines[depth] for depth in sorted(lines)] + [below] * bool(below)


def _put(line: Text, column: int, text: Text) -> None:
    line.pad_right(column - len(line))
    line.append(text)


def _tank(frames: float, size: int, in_use: bool) -> Text:
    if frames < 0.5:
        return Text("·" * size, "dim")
    level = _TANK[min(int(frames / _FIRST_STEP).bit_length(), len(_TANK) - 1)]
    mark = "*" * (in_use and size > 1)
    tank = f" {mark}{_count(frames)} ".center(size, level) if size >= _ROOMY else mark.ljust(size, level)
    return Text(tank, "green" if in_use else "cyan")


def _count(frames: float) -> str:
    return f"{frames:.0f}" if frames < 9999.5 else f"{frames / 1000:.0f}k"
