"""The words and phones of one recording as a file: a TextGrid, CTM, JSON or an MLF."""

import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

from online_mllr.formats.htk.tokens import escape
from online_mllr.formats.textgrid import Interval, encode_textgrid
from online_mllr.frontend.htk import TICKS

_PAUSE = "sil"


class Tiers(NamedTuple):
    """One speaker's. Each list is in order, and every word starts with a phone."""

    words: Sequence[Interval]
    phones: Sequence[Interval]


class Annotation(NamedTuple):
    key: str
    seconds: float
    speakers: Mapping[str, Tiers]


def _textgrid(annotation: Annotation) -> bytes:
    several = len(annotation.speakers) > 1
    tiers = {
        f"{speaker} - {name}" if several else name: intervals
        for speaker, own in annotation.speakers.items()
        for name, intervals in own._asdict().items()
    }
    return encode_textgrid(tiers, annotation.seconds)


def _ctm(annotation: Annotation) -> bytes:
    words = sorted(word for own in annotation.speakers.values() for word in own.words)
    return "".join(f"{annotation.key} 1 {a:.3f} {b - a:.3f} {text}\n" for a, b, text in words).encode()


def _json(annotation: Annotation) -> bytes:
    def listed(tier: str) -> list[dict[str, object]]:
        entries = sorted(
            (interval, speaker)
            for speaker, own in annotation.speakers.items()
            for interval in getattr(own, tier)
        )
        return [
            {tier.removesuffix("s"): text, "start": start, "end": end, "speaker": speaker}
            for (start, end, text), speaker in entries
        ]

    record = {
        "key": annotation.key,
        "duration": annotation.seconds,
        **{each: listed(each) for each in Tiers._fields},
    }
    return (json.dumps(record, ensure_ascii=False) + "\n").encode()


def _mlf(annotation: Annotation) -> bytes:
    """As `HVite -m` writes it. Each of several speakers is an alternative."""
    body = "///\n".join("".join(_labels(own, annotation.seconds)) for own in annotation.speakers.values())
    name = annotation.key.replace('"', "_")
    return f'#!MLF!#\n"*/{name}.lab"\n{body}.\n'.encode()


def _labels(tiers: Tiers, seconds: float) -> Iterator[str]:
    def line(start: float, end: float, *names: str) -> str:
        quoted = (f'"{escape(name)}"' if name[0] in "0123456789+-." else escape(name) for name in names)
        return f"{round(start * TICKS)} {round(end * TICKS)} {' '.join(quoted)}\n"

    words, now = {word.start: [word.text] for word in tiers.words}, 0.0
    for start, end, phone in tiers.phones:
        if start > now:
            yield line(now, start, _PAUSE, _PAUSE)
        yield line(start, now := end, phone, *words.get(start, ()))
    if seconds > now:
        yield line(now, seconds, _PAUSE, _PAUSE)


FORMATS: dict[str, tuple[str, Callable[[Annotation], bytes]]] = {  # each one's suffix and encoder
    "textgrid": (".TextGrid", _textgrid),
    "ctm": (".ctm", _ctm),
    "json": (".json", _json),
    "mlf": (".mlf", _mlf),
}
