"""An aligned utterance as short passages, each with how well it fits: what a person should check."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from online_mllr.graph.script import Token
from online_mllr.recognition.placing import Placement

UNSPOKEN, UNTRANSCRIBED, UNKNOWN = "not spoken", "not in the transcript", "unknown word"
MISMATCH = -5.0  # the fit that a fault is given: below that of most wrong words
_WORST_FRAME = -20.0  # so that a click does not decide
# In frames.
_PAUSE, _SHORTEST, _LONGEST = 10, 150, 400
_LEAST_SPEECH = 40  # less than this between two words is taken for a breath or a noise
_WORD = 30


class Passage(NamedTuple):
    start: float  # seconds
    end: float
    fit: float  # the log likelihood of a frame of its words, over that of any speech
    frames: int  # that the fit is the mean of
    text: str
    problem: str = ""


def passages(found: Placement, tokens: Sequence[Token], start: float, frame_seconds: float) -> list[Passage]:
    """In order of time, for an utterance that begins at `start` seconds."""

    def passage(
        first: int, last: int, fit: float, frames: int, places: Iterable[int], problem: str
    ) -> Passage:
        begin, end = (round(start + frame * frame_seconds, 4) for frame in (first, last))
        return Passage(begin, end, fit, frames, " ".join(tokens[place].spelling for place in places), problem)

    every = []
    for missed, frames in found.gaps(len(tokens), found.phones):
        if missed:
            every.append(passage(frames.start, frames.stop, MISMATCH, _WORD * len(missed), missed, UNSPOKEN))
        if len(speech := frames.start + np.flatnonzero(found.astray[frames])) >= _LEAST_SPEECH:
            every.append(
                passage(int(speech[0]), int(speech[-1]) + 1, MISMATCH, len(speech), (), UNTRANSCRIBED)
            )
    for places in _phrases(found):
        known = [place for place in places if tokens[place].readings]
        spans = [span for place in known or places for span in found.phones[place]]
        fits = np.concatenate([found.fit[span.start : span.end] for span in spans]).clip(_WORST_FRAME)
        first, last = found.phones[places[0]][0].start, found.phones[places[-1]][-1].end
        every.append(passage(first, last, float(fits.mean()), len(fits), places, UNKNOWN * (known != places)))
    return sorted(every)


def mean_fit(every: Sequence[Passage]) -> float:
    return sum(each.fit * each.frames for each in every) / max(sum(each.frames for each in every), 1)


def _phrases(found: Placement) -> Iterator[list[int]]:
    """The places of words that follow each other, parted at pauses where that leaves enough to judge by."""
    places: list[int] = []
    for place, spans in found.phones.items():
        if places:
            began, ended = found.phones[places[0]][0].start, found.phones[places[-1]][-1].end
            pause, length = spans[0].start - ended, ended - began
            broken = place != places[-1] + 1 or pause > _SHORTEST
            if broken or length >= _LONGEST or (pause >= _PAUSE and length >= _SHORTEST):
                yield places
                places = []
        places.append(place)
    if places:
        yield places
