"""A decoded input as lines of text, JSON or CTM, and as an alignment."""

import json
import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from online_mllr.errors import OptionError

if TYPE_CHECKING:
    from online_mllr.tasks.decode import Outcome

FORMATS = ("text", "json", "ctm")


def lines(outcome: "Outcome", form: str) -> str:
    words = [word for result in outcome.results for word in result.words]
    if form == "ctm":
        return "".join(f"{outcome.key} 1 {w.start:.2f} {w.end - w.start:.2f} {w.text}\n" for w in words)
    if form == "text":
        return " ".join([outcome.key, *outcome.words]) + "\n"
    record = {
        "key": outcome.key,
        "speaker": outcome.speaker,
        "text": " ".join(outcome.words),
        "words": [{"word": word.text, "start": word.start, "end": word.end} for word in words],
    }
    return json.dumps(record, ensure_ascii=False) + "\n"


@contextmanager
def alignment_writer(wspecifier: str | None) -> Iterator[Callable[["Outcome"], None]]:
    """Writes Kaldi's table of alignments; with no `wspecifier`, nothing."""
    if wspecifier is None:
        yield lambda _: None
        return
    from online_mllr.formats.kaldi.alignments import encode_alignment
    from online_mllr.formats.kaldi.tables import Specifier, TableWriter

    if Specifier.parse(wspecifier, writing=True).name == "-":
        raise OptionError(f"--write-alignments={wspecifier}: the words go to stdout. Name a file or a pipe.")

    def write(outcome: "Outcome") -> None:
        results = outcome.results
        if len(results) == 1 and not results[0].start and len(results[0].alignment):
            table.write_encoded(outcome.key, encode_alignment(results[0].alignment, table.binary))
        else:
            logging.getLogger(__name__).warning(
                "%s has no alignment: it has no path, or was cut at pauses for want of a segments file.",
                outcome.key,
            )

    with TableWriter(wspecifier) as table:
        yield write
