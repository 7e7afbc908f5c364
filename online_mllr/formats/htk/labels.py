"""HTK's label files and master label files (MLFs), and the sentences that aligners keep under the same suffix."""

import logging
import re
from collections.abc import Iterator, Sequence
from itertools import pairwise, takewhile

from online_mllr.formats.corpus import key_of
from online_mllr.formats.htk.tokens import STRING, unescape
from online_mllr.formats.text import Line

MLF_MARK = "#!MLF!#"
_PATTERN = re.compile(r'"([^"]+)"|([^\s"]+)')
_TIME = re.compile(r"\d{1,20}(\.\d*)?([eE][-+]?\d{1,2})?", re.ASCII)
_SCORE = re.compile(r"-\d+(\.\d*)?([eE][-+]?\d+)?|\d+\.\d{4,}([eE][-+]?\d+)?")
_ONE_FRAME = 100_000  # in HTK's units of 100 ns

_log = logging.getLogger(__name__)


def parse_mlf(lines: Iterator[Line]) -> dict[str, list[str]]:
    """The labels under each file's stem, which may hold * and ?."""
    table, starts = {}, dict[str, Line]()
    for start in lines:
        if start.text.upper() == MLF_MARK:  # again, in files that were joined
            continue
        if "->" in start.text or "=>" in start.text:
            start.fail("an MLF that points to a folder is not supported. Name that folder instead.")
        if not (match := _PATTERN.fullmatch(start.text)) or not (match[1] or "." in match[2][1:]):
            start.fail(f'expected a file\'s name, as in "*/name.lab", found {start.text[:60]!r}.')
        key, body = key_of(match[1] or match[2]), []
        if starts.setdefault(key, start) is not start:
            start.fail(f"{key} is already on line {starts[key].number}. Folders are ignored, so rename one.")
        for line in lines:
            if line.text == "." or line.text.lower().endswith(('.lab"', '.rec"')):
                break
            body.append(line)
        else:
            line = start
        if line.text != ".":
            start.fail(f"the labels of {key} do not end. Put a full stop on a line after them.")
        table[key] = parse_labels(body)
    return table


def parse_labels(lines: Sequence[Line]) -> list[str]:
    """The lowest level of the first alternative, without times and scores; or all the words, if it is prose.

    A numeral may be a word, so the lines together decide which columns are times and scores.
    """
    lines = list(takewhile(lambda line: line.text != "///", lines))
    if not lines:
        return []
    rows = _without_times([line.fields for line in lines])
    scored = any(len(row) > 1 for row in rows) and all(
        _SCORE.fullmatch(row[1]) for row in rows if len(row) > 1
    )
    widths = {len(row) for row in rows}
    if widths == {1} or scored:
        return [_label(row[0], lines[0].source) for row in rows if row]
    in_htk_units = _has_times([line.fields for line in lines], 2) and lines[-1].fields[1].isdigit()
    if in_htk_units and 1 in widths and max(widths) <= 3 and len(rows[0]) > 1:
        _log.warning(
            "%s: only the first label of a line is used; HTK has the others name higher levels.",
            lines[0].source,
            extra={"kind": "levels"},
        )
        return [_label(row[0], lines[0].source) for row in rows if row]
    return [word for row in rows for word in row]


def _label(field: str, source: str) -> str:
    match = re.fullmatch(STRING, field.encode())
    return unescape(match[match.lastindex or 0], source) if match else field


def _without_times(rows: list[list[str]]) -> list[list[str]]:
    if ["#"] in rows[:-1] and _has_times(body := rows[rows.index(["#"]) + 1 :], 1):
        return [row[2:] for row in body]  # xwaves: a header, then each label's end and colour
    for count in (2, 1):
        if _has_times([row for row in rows if len(row) > 1], count):
            return [row[count:] if len(row) > 1 else row for row in rows]
    return rows


def _has_times(rows: list[list[str]], count: int) -> bool:
    """Whether the first `count` columns run like a clock: in seconds with a point, in samples, or in HTK's units."""
    fields = [field for row in rows for field in row[:count]]
    if len(fields) < max(2, count * len(rows)) or not all(map(_TIME.fullmatch, fields)):
        return False
    times = list(map(float, fields))
    if any(a > b for a, b in pairwise(times[::count])) or times[-1] < times[-count]:
        return False
    gapless = count == 2 and len(rows) > 1 and times[2::2] == times[1:-1:2]
    from_zero = times[0] == 0 and (gapless or times[-1] >= 1000)
    return from_zero or times[-1] >= _ONE_FRAME or all("." in field.rstrip(".") for field in fields[1:])
