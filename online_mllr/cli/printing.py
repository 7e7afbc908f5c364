"""A decoded input as lines of text, JSON or CTM, and as Kaldi's alignment and lattice."""

import json
import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING

from online_mllr.errors import OptionError

if TYPE_CHECKING:
    from online_mllr.recognition.results import Word
    from online_mllr.tasks.decode import Outcome

FORMATS = ("text", "json", "ctm")

Encode = Callable[["Outcome", bool], bytes | None]  # a table's value, binary or not, if the input has one

_log = logging.getLogger(__name__)


def lines(outcome: "Outcome", form: str, nbest: int | None = None) -> str:
    words = [word for result in outcome.results for word in result.words]
    if form == "ctm":
        return "".join(_ctm_line(outcome.key, word) for word in words)
    if form == "text" and nbest:
        ranked = enumerate(outcome.alternatives(nbest), 1)
        return "".join(
            f"{outcome.key}-{rank} {each.score:.3f} {each.text}".rstrip() + "\n" for rank, each in ranked
        )
    if form == "text":
        return " ".join([outcome.key, *outcome.words]) + "\n"
    record: dict[str, object] = {"key": outcome.key, "speaker": outcome.speaker, **_said(words)}
    if nbest:
        record["alternatives"] = [
            {"score": each.score, **_said(each.words)} for each in outcome.alternatives(nbest)
        ]
    return json.dumps(record, ensure_ascii=False) + "\n"


def _ctm_line(key: str, word: "Word") -> str:
    confidence = "" if word.confidence is None else f" {word.confidence:.3f}"
    return f"{key} 1 {word.start:.2f} {word.end - word.start:.2f} {word.text}{confidence}\n"


def _said(words: Sequence["Word"]) -> dict[str, object]:
    records = [
        {"word": word.text, "start": word.start, "end": word.end}
        | ({} if word.confidence is None else {"confidence": word.confidence})
        for word in words
    ]
    return {"text": " ".join(word.text for word in words), "words": records}


@contextmanager
def table_writer(flag: str, wspecifier: str | None, encode: Encode) -> Iterator[Callable[["Outcome"], None]]:
    """Writes one of Kaldi's tables; with no `wspecifier`, nothing."""
    if wspecifier is None:
        yield lambda _: None
        return
    from online_mllr.formats.kaldi.tables import Specifier, TableWriter

    if Specifier.parse(wspecifier, writing=True).name == "-":
        raise OptionError(f"{flag}={wspecifier}: the words go to stdout. Name a file or a pipe.")

    def write(outcome: "Outcome") -> None:
        if value := encode(outcome, table.binary):
            table.write_encoded(outcome.key, value)

    with TableWriter(wspecifier) as table:
        yield write


def alignment_of(outcome: "Outcome", binary: bool) -> bytes | None:
    from online_mllr.formats.kaldi.alignments import encode_alignment

    results = outcome.results
    if len(results) == 1 and not results[0].start and len(results[0].alignment):
        return encode_alignment(results[0].alignment, binary)
    _log.warning(
        "%s has no alignment: it has no path, or was cut at pauses for want of a segments file.", outcome.key
    )
    return None


def lattice_of(outcome: "Outcome", binary: bool) -> bytes | None:
    """Of a recording that was cut at pauses, its utterances' one after another."""
    from online_mllr.formats.kaldi.lattices import encode_lattice
    from online_mllr.search.lattice import Lattice

    if parts := [each.lattice for each in outcome.results if each.lattice and len(each.lattice.arcs)]:
        return encode_lattice(Lattice.joined(parts), binary)
    _log.warning("%s has no lattice: it has no speech or no path, or was rejected.", outcome.key)
    return None
