"""A corpus to be aligned: each utterance with its transcript, and its place in a recording."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path, PurePath

from online_mllr.errors import InputError
from online_mllr.formats.audio import Segment, open_audio
from online_mllr.formats.corpus import ONLY_SPEAKER, beside
from online_mllr.formats.files import PathLike, exists, is_file, is_folder, rereadable, safe_name
from online_mllr.formats.inputs import Inputs, Utterance, open_inputs
from online_mllr.formats.kaldi.data import read_utt2spk
from online_mllr.formats.kaldi.tables import failing
from online_mllr.formats.text import read_keyed
from online_mllr.formats.textgrid import read_textgrid
from online_mllr.formats.transcripts import SUFFIXES, Transcripts, read_labels, read_words

_TEXTGRID = ".TextGrid"
_ALIGNED_TIER = re.compile(r"(?:(.*) - )?(word|phone)s?", re.IGNORECASE)
_OTHER_TIERS = ("notes", "comments")


@dataclass(frozen=True, eq=False)
class Spoken:
    utterance: Utterance  # which raises on loading if it has no transcript
    text: str
    recording: PurePath  # its name below the output folder, without a suffix
    start: float = 0.0  # seconds into it
    textgrid: PathLike | None = None  # that it came from


def open_corpus(
    names: Sequence[str], text: str | None = None, utt2spk: str | None = None, raw_rate: int | None = None
) -> list[Spoken]:
    """Folders, Kaldi data directories and files. `text` is a file of transcripts, or one recording's words."""
    corpus, owners, said = [], dict[str, tuple[int, object]](), rereadable(text)
    speakers = None if utt2spk is None else read_utt2spk(utt2spk)  # once, since it may be a pipe
    for number, name in enumerate(names):
        try:
            inputs = open_inputs([name], speakers, raw_rate, prefer_audio=True)
            part = list(_open(name, inputs, said, len(names) > 1))
        except InputError as error:
            if len(names) == 1:
                raise
            part = [Spoken(Utterance(name, ONLY_SPEAKER, failing(str(error))), "", PurePath(safe_name(name)))]
        for each in part:
            source = (number, each.utterance.path)
            if owners.setdefault(str(each.recording), source) != source:
                each = _failed(each, f"another recording is named {each.recording} too. Rename one.")
            corpus.append(each)
    return corpus


def _open(name: str, inputs: Inputs, text: PathLike | None, among_others: bool) -> Iterator[Spoken]:
    folder = Path(name) if is_folder(name) else None
    prefix = PurePath(safe_name(folder.resolve().name) if folder and among_others else "")
    lone = inputs.total == 1 and not among_others
    given = _given(text, next(iter(inputs)).key if lone else None) if text is not None else None
    transcripts = given if isinstance(given, Transcripts) else inputs.transcripts()
    segments = _segments(folder / "segments") if folder and is_file(folder / "segments") else {}
    for utterance in inputs:
        key, path = utterance.key, utterance.path
        recording, start = segments.get(key, (key, 0.0))
        below = PurePath(safe_name(recording))
        if path is not None:
            below = PurePath(path.parent.relative_to(folder) if folder else "", path.stem)
        speaker = prefix.name if prefix.name and utterance.speaker == ONLY_SPEAKER else utterance.speaker
        whole = Spoken(replace(utterance, speaker=speaker), "", prefix / below, start)
        words = transcripts.get(key) if transcripts else None
        grid = None if isinstance(given, Transcripts) else given or (path and beside(path, [_TEXTGRID]))
        try:
            if grid and (turns := _turns(whole, grid, words is not None and not given)):
                yield from turns
            elif words is not None:
                yield replace(whole, text=" ".join(words), textgrid=grid)
            elif transcripts and (given or not path or key in transcripts.faults):
                raise InputError(transcripts.missing(key))
            else:
                kinds = " or ".join(f"{path.stem}{each}" for each in (*SUFFIXES, _TEXTGRID)) if path else ""
                cure = f"Put {kinds} beside it, or give --text." if path else "Give --text."
                raise InputError(f"{grid} has no words." if grid else f"it has no transcript. {cure}")
        except InputError as error:
            yield _failed(whole, str(error))


def _given(text: PathLike, lone_key: str | None) -> Transcripts | PathLike:
    """Transcripts, or the path of a TextGrid. For a lone recording any file is prose unless it has its key."""
    if lone_key is None:
        return read_labels(text)
    name = str(text)
    if not exists(name) and len(name.split()) > 1 and not re.search(r"[/\\]|\.\w+\Z", name):
        return Transcripts("--text", {lone_key: name.split()})
    if name.lower().endswith(_TEXTGRID.lower()):
        return text
    with suppress(InputError):
        if (transcripts := read_labels(text)).get(lone_key) is not None:
            return transcripts
    words = [] if is_folder(text) else read_words(text)
    if not words or words[0].upper() == "#!MLF!#":
        return read_labels(text)
    return Transcripts(name, {lone_key: words})


def _segments(path: Path) -> dict[str, tuple[str, float]]:
    """Each utterance's recording and start. A bad line fails when its utterance is loaded."""
    segments = {}
    for key, line in read_keyed(path).items():
        with suppress(ValueError, IndexError):
            if 0 <= (start := float(line.fields[1])) < 1e9:
                segments[key] = line.fields[0], start
    return segments


def _turns(whole: Spoken, grid: PathLike, has_transcript: bool) -> list[Spoken]:
    """Each interval is an utterance, and each tier a speaker. An earlier alignment gives its words alone."""
    tiers = [(name, own) for name, own in read_textgrid(grid) if own and name.lower() not in _OTHER_TIERS]
    levels = [match for name, _ in tiers if (match := _ALIGNED_TIER.fullmatch(name))]
    if any(match[2].lower() == "phone" for match in levels):
        if has_transcript:
            return []
        words = {match[0]: match[1] for match in levels if match[2].lower() == "word"}
        if len(words) != 1:
            raise InputError(f"{grid} is aligned already. Give a TextGrid of utterances, or a .lab file.")
        spoken = " ".join(each.text for name, own in tiers if name in words for each in own)
        return [replace(whole, text=spoken, textgrid=grid)]
    key, speaker, path = whole.utterance.key, whole.utterance.speaker, whole.utterance.path
    if path is None:
        raise InputError(f"{grid} needs the file of its recording. Name that file.")
    return [
        Spoken(
            Utterance(
                f"{key} at {start:g} s",
                speaker if len(tiers) == 1 and speaker != ONLY_SPEAKER else name or speaker,
                partial(open_audio, path.absolute(), Segment(start, end)),
                path,
            ),
            text,
            whole.recording,
            start,
            grid,
        )
        for name, own in tiers
        for start, end, text in own
    ]


def _failed(spoken: Spoken, reason: str) -> Spoken:
    return replace(spoken, utterance=replace(spoken.utterance, fetch=failing(reason)))
