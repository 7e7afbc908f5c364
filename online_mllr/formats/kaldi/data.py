"""Kaldi's data directories: wav.scp with segments, and who spoke each utterance."""

import math
from functools import partial
from pathlib import Path

from online_mllr.errors import InputError
from online_mllr.formats.audio import Audio, Segment, Source, open_audio
from online_mllr.formats.kaldi.scp import Location, read_list, read_scp
from online_mllr.formats.kaldi.tables import Entry, Specifier, failing
from online_mllr.formats.text import Line, by_key, composed, read_keyed

_LONGEST_SECONDS = 1e9


def read_utt2spk(name: str) -> dict[str, str]:
    """Each utterance's speaker, from a path or from a specifier such as `ark:utt2spk`."""
    lines = by_key(read_list(Specifier.parse(name).name))
    for line in lines.values():
        if len(line.fields) != 1:
            line.fail("expected an utterance and one speaker. Is this a spk2utt file, or has a name a blank?")
    return {key: composed(line.text) for key, line in lines.items()}


def read_speakers(directory: Path) -> dict[str, str] | None:
    """Each utterance's speaker, from utt2spk, else spk2utt; None if there is neither."""
    if (directory / "utt2spk").exists():
        return read_utt2spk(f"ark:{directory / 'utt2spk'}")
    if not (directory / "spk2utt").exists():
        return None
    pairs = (
        Line(f"{key} {speaker}", line.source, line.number)
        for speaker, line in read_keyed(directory / "spk2utt").items()
        for key in line.fields
    )
    return {key: line.text for key, line in by_key(pairs).items()}


def read_recordings(wav_scp: str, segments: Path | None = None) -> list[Entry[Audio]]:
    """One entry for each line of `segments`, or without it for each recording."""
    recordings = read_scp(wav_scp)
    if segments is None:
        return [Entry(key, partial(load_audio, where)) for key, where in recordings.items()]
    entries: list[Entry[Audio]] = []
    for key, line in read_keyed(segments).items():
        try:
            name, segment = _parse_segment(line)
            if name not in recordings:
                line.fail(f"the recording {name} is not in {wav_scp}. Add it there.")
            entries.append(Entry(key, partial(load_audio, recordings[name], segment, line.place)))
        except InputError as error:
            entries.append(Entry(key, failing(str(error))))
    return entries


def load_audio(location: Location, segment: Segment | None = None, place: str | None = None) -> Audio:
    try:
        if not location.source or location.ranges:
            raise InputError("expected a key, then an audio file or a command that ends in |.")
        return open_audio(Source(location.source, location.offset, location.folder), segment)
    except InputError as error:
        raise InputError(f"{place or location.place}: {error}") from None


def _parse_segment(line: Line) -> tuple[str, Segment]:
    try:
        name, first, last, *rest = line.fields
        start, end = float(first), float(last)
        channel = int(" ".join(rest)) if rest else None
    except ValueError:
        line.fail("expected UTTERANCE RECORDING START END [CHANNEL], in seconds with a decimal point.")
    if not (0 <= start < (math.inf if end == -1 else end) and max(start, end) < _LONGEST_SECONDS):
        line.fail(
            f"a segment cannot run from {first} to {last}. Give its start and its end (or -1) in seconds."
        )
    if channel is not None and channel < 0:
        line.fail("channels count from 0.")
    return name, Segment(start, None if end == -1 else end, channel)
