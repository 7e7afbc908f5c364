"""The ways in which editors and systems save one text, and what the readers' tests share."""

import gzip
import io
import sys
import unicodedata
from contextlib import contextmanager

from online_mllr.formats.policy import Policy, get_policy, set_policy

SAVED_AS = {
    "utf-8": str.encode,
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf-16-be-bom": lambda text: f"\ufeff{text}".encode("utf-16-be"),
    "utf-16-le-bare": lambda text: text.encode("utf-16-le"),
    "utf-16-be-bare": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "gzip": lambda text: gzip.compress(text.encode()),
    "decomposed": lambda text: unicodedata.normalize("NFD", text).encode(),
    "tabs": lambda text: text.replace(" ", "\t").encode(),
    "blank-lines": lambda text: ("\n" + text.replace("\n", " \n\n")).encode(),
    "no-last-newline": lambda text: text.rstrip("\n").encode(),
    "ctrl-z": lambda text: f"{text}\x1a".encode(),
}


def saved(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


@contextmanager
def policy(**choices):
    before = get_policy()
    set_policy(Policy(**choices))
    try:
        yield
    finally:
        set_policy(before)


def feed_stdin(monkeypatch, content):
    """`content` is bytes, or the reading end of a pipe."""
    stream = io.BytesIO(content) if isinstance(content, bytes) else content
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(stream))
