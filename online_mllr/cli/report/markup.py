"""HTML in which a plain string is always text."""

import re
import warnings
from html import escape
from importlib.resources import files
from io import StringIO
from typing import TYPE_CHECKING

from online_mllr import __version__
from online_mllr.cli.terminal import printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_VOID = ("img", "meta")


class Html(str):
    """Markup, which `tag` does not escape again."""


def legible(text: str) -> str:
    """With control characters, and the bytes of a name that is not UTF-8, spelled out."""
    return printable(text).encode(errors="backslashreplace").decode()


def tag(name: str, /, *children: str, **attributes: str) -> Html:
    """`name` may end in a class, as in p.note."""
    name, _, kind = name.partition(".")
    pairs = {"class": kind, **attributes} if kind else attributes
    opening = name + "".join(f' {key.replace("_", "-")}="{_escaped(value)}"' for key, value in pairs.items())
    content = "".join(child if isinstance(child, Html) else _escaped(child) for child in children)
    return Html(f"<{opening}>" if name in _VOID else f"<{opening}>{content}</{name}>")


def document(title: str, source: str, facts: str, *parts: Html) -> str:
    """A whole page about the inputs `source`, which runs no script and fetches nothing."""
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", http_equiv="Content-Security-Policy", content=_POLICY),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("title", f"{title}: {source}"),
        tag("style", Html(files(__package__).joinpath("style.css").read_text("utf-8"))),
    )
    top = tag("h1", title), tag("p.note", f"{source} · {facts}")
    body = tag("body", *top, *parts, tag("p.note", f"Written by online-mllr {__version__}."))
    return f"<!DOCTYPE html>\n{tag('html', head, body, lang='en')}\n"


def drawing(figure: "Figure", description: str) -> Html:
    """As SVG whose labels stay text, so that the browser's fonts set the scripts that matplotlib's lacks."""
    from matplotlib import rc_context

    content = StringIO()
    with rc_context({"svg.fonttype": "none", "svg.hashsalt": "report"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
        metadata = dict.fromkeys(("Creator", "Date", "Format", "Type"))
        figure.savefig(content, format="svg", bbox_inches="tight", transparent=True, metadata=metadata)
    svg = re.sub(r"\A.*?(?=<svg)", "", content.getvalue(), flags=re.DOTALL)
    return tag("div.drawing", Html(re.sub(r"\s*\n\s*", " ", svg)), role="img", aria_label=description)


def _escaped(text: str) -> str:
    return escape(legible(text))
