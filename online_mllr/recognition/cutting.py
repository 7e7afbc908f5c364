"""Cutting a long recording and its transcript into pieces that belong together.

A window moves through the speech, and looks for the next words of the transcript. Where a run of them is surely
there, both are cut. So time grows with the length, and a fault of the transcript stays inside its piece.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from online_mllr._arrays import Floats
from online_mllr.adapt.adapted import AdaptedModel
from online_mllr.graph.script import Token
from online_mllr.recognition.placing import Placement, Placer

_WINDOW = 4000  # frames
_REACHES = (250, 1000, 4000)  # words looked for; the next is tried if none is found
_PATIENCE = 4  # while nothing is found, only one window in so many pays for looking far ahead
_SURE = 4  # words in a row on either side of a cut
_PAUSE = 15  # frames that make a good place for one
_SHORTEST = 500  # frames of a piece


class Piece(NamedTuple):
    frames: slice
    tokens: slice


def cut(placer: Placer, model: AdaptedModel, features: Floats, tokens: Sequence[Token]) -> Iterator[Piece]:
    """The pieces cover all the features (T, D). Words beyond the last of the reaches are given up."""
    frame = place = 0  # of the last cut
    start = misses = 0
    while len(features) - start > _WINDOW and len(tokens) - place >= 2 * _SURE:
        for reach in _REACHES[: 1 if misses % _PATIENCE else None]:
            cuts = _cuts(placer.spot(model, features[start : start + _WINDOW], tokens[place : place + reach]))
            if cuts or place + reach >= len(tokens):
                break
        first = place
        for at, word in cuts:
            yield Piece(slice(frame, start + at), slice(place, first + word))
            frame, place = start + at, first + word
        start, misses = (frame, 0) if cuts else (start + _WINDOW * 3 // 4, misses + 1)
    yield Piece(slice(frame, len(features)), slice(place, place + _REACHES[-1]))


def _cuts(found: Placement) -> list[tuple[int, int]]:
    """Frames, each with the place of the word that follows. They lie in pauses, unless those are far between."""
    phones, cuts, last = found.phones, [(0, 0)], None
    for place in (run[_SURE] for run in found.runs(2 * _SURE)):
        end, begin = phones[place - 1][-1].end, phones[place][0].start
        if end >= cuts[-1][0] + _SHORTEST:
            last = ((end + begin) // 2, place)
            if begin - end >= _PAUSE:
                cuts.append(last)
    if last and last[0] - cuts[-1][0] > _WINDOW // 2:
        cuts.append(last)
    return cuts[1:] or ([last] if last else [])
