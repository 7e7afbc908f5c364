"""A regression tree as a picture."""

from importlib.util import find_spec
from io import BytesIO
from pathlib import Path
from typing import TYPE_CHECKING, Any

from online_mllr.errors import OptionError
from online_mllr.formats.files import write_bytes
from online_mllr.trees.outline import Row

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_INCHES_A_LEAF = 0.24
_MOST_LEAVES = 1000
IN_USE, IDLE, BRANCH = "#c2410c", "#475569", "#94a3b8"


def check_picture(path: Path) -> None:
    """Raises now what would stop `save_picture` later."""
    if path.suffix.lower() not in (".png", ".svg"):
        raise OptionError(f"--picture={path}: give a name that ends in .png or .svg.")
    check_matplotlib("--picture")


def check_matplotlib(option: str) -> None:
    if find_spec("matplotlib") is None:
        raise OptionError(f"{option} needs matplotlib. Install it with: pip install 'online-mllr[report]'")


def save_picture(path: Path, rows: list[Row]) -> None:
    content = BytesIO()
    draw_tree(rows).savefig(content, format=path.suffix.lower()[1:], bbox_inches="tight", dpi=120)
    write_bytes(path, content.getvalue())


def draw_tree(rows: list[Row]) -> "Figure":
    """Root on the left, from `trees.outline.outline`. A dot's area shows its frames, and orange that it is in use."""
    from matplotlib.figure import Figure

    leaves = [row.node for row in rows if not row.children]
    if len(leaves) > _MOST_LEAVES:
        raise OptionError(f"A picture holds at most {_MOST_LEAVES} leaves. Print the tree as text instead.")
    y, x = {node: float(place) for place, node in enumerate(leaves)}, dict.fromkeys(leaves, 0)
    for row in reversed(rows):
        if row.children:
            y[row.node] = (y[row.children[0]] + y[row.children[-1]]) / 2
            x[row.node] = min(x[child] for child in row.children) - 1
    width = min(1 - (0.8 if any(row.name for row in rows[2:] if row.children) else 0.5) * x[0], 14)
    figure = Figure(figsize=(width, 0.6 + _INCHES_A_LEAF * len(leaves)))
    axes = figure.add_axes((0, 0, 1, 1), xlim=(x[0] - 1, 0.3), ylim=(len(leaves), -1))
    axes.set_axis_off()
    for row in rows:
        here = x[row.node], y[row.node]
        for child in row.children:
            axes.plot([here[0], here[0], x[child]], [here[1], y[child], y[child]], color=BRANCH, linewidth=1)
        colour = IN_USE if row.in_use else IDLE
        area = 14 + 160 * (row.frames or 0) / max(rows[0].frames or 0, 1)
        axes.scatter(*here, s=area, color=colour, zorder=3)
        text, offset = (
            (_node_note(row), (-2 - area**0.5 / 2, 2)) if row.children else (_leaf_note(row), (9, 0))
        )
        style: dict[str, Any] = {
            "ha": "right" if row.children else "left",
            "va": "bottom" if row.children else "center",
            "color": colour,
            "parse_math": False,
        }
        axes.annotate(
            text, here, offset, textcoords="offset points", fontsize=7 if row.children else 8, **style
        )
    if rows[0].frames is not None:
        axes.set_title("Frames below each node; orange nodes are in use", fontsize=9, loc="left")
    return figure


def _node_note(row: Row) -> str:
    if row.frames is not None:
        return f"{row.frames:.0f}"
    return f"{row.coefficient:.2f}" if row.coefficient else row.name.replace(" ", "\n")


def _leaf_note(row: Row) -> str:
    return (row.label or f"node {row.node}") + ("" if row.frames is None else f"  ({row.frames:.0f})")
