"""Praat's TextGrids, through praatio."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from online_mllr.errors import InputError
from online_mllr.formats.files import PathLike, open_input
from online_mllr.formats.text import read_text

_TIERS = re.compile(r"<exists>\s+(?:size\s*=\s*)?(\d{1,9})")
_INTERVALS = re.compile(
    r'"IntervalTier"\s+(?:name\s*=\s*)?"(?:[^"]|"")*"(?:\s+(?:xm(?:in|ax)\s*=\s*)?[-+.\de]+){2}'
    r"\s+(?:intervals\s*:\s*size\s*=\s*)?(\d{1,9})"
)
_LATEST = 1e9  # seconds


class Interval(NamedTuple):
    start: float  # seconds
    end: float
    text: str


def read_textgrid(path: PathLike) -> list[tuple[str, list[Interval]]]:
    """The interval tiers of either text form, by name, without their empty intervals."""
    from praatio.utilities import errors, textgrid_io

    with open_input(path) as stream:
        if stream.read(12) == b"ooBinaryFile":
            raise InputError(f"{path}: this TextGrid is binary. In Praat, save it as a text file.")
    lines = [line for line in map(str.strip, read_text(path).split("\n")) if line]
    text = "\n".join([*lines[:2], "", *lines[2:], ""])  # praatio counts the lines of the header
    damaged = InputError(f"{path}: this is no TextGrid, or it is cut short. Save it again from Praat.")
    if not (count := _TIERS.search(text)):
        raise damaged
    try:
        every = textgrid_io.parseTextgridStr(text, includeEmptyIntervals=True)["tiers"]
        tiers = [
            (
                tier["name"],
                [Interval(float(start), float(end), label) for start, end, label in tier["entries"]],
            )
            for tier in every
            if tier["class"] == "IntervalTier"
        ]
    except (errors.PraatioException, ValueError, LookupError, AttributeError, TypeError, OverflowError):
        raise damaged from None
    # praatio stops at the first fault without a word.
    if len(every) != int(count[1]) or [len(own) for _, own in tiers] != list(
        map(int, _INTERVALS.findall(text))
    ):
        raise damaged
    for name, intervals in tiers:
        for start, end, label in intervals:
            if label and not 0 <= start < end < _LATEST:
                raise InputError(f"{path}: an interval of {name} runs from {start} to {end} s. Correct it.")
    return [(name, [each for each in intervals if each.text]) for name, intervals in tiers]


def encode_textgrid(tiers: Mapping[str, Sequence[Interval]], seconds: float) -> bytes:
    """In the long form. Each tier's intervals are in order, apart and within `seconds`; the gaps are filled."""
    from praatio.utilities.textgrid_io import getTextgridAsStr

    whole = {"xmin": 0, "xmax": seconds}
    listed = [
        {"class": "IntervalTier", "name": name, "entries": list(map(tuple, intervals)), **whole}
        for name, intervals in tiers.items()
    ]
    text: str = getTextgridAsStr({"tiers": listed, **whole}, "long_textgrid", includeBlankSpaces=True)
    return text.encode(errors="replace")
