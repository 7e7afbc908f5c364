"""From each corpus's published layout to data directories. The audio stays where it is."""

import re
import shutil
from pathlib import Path
from typing import NamedTuple

from online_mllr import OnlineMllrError
from online_mllr.formats.lexicon import read_lexicon
from online_mllr.formats.text import read_lines
from online_mllr.train.phones import unstressed
from recipes.corpora.bigram import bigram_arpa
from recipes.corpus import read_list, read_words
from recipes.kept import write_lines

DIGITS = ("ZERO", "ONE", "TWO", "THREE", "FOUR", "FIVE", "SIX", "SEVEN", "EIGHT", "NINE")


class Row(NamedTuple):
    key: str  # begins with the speaker, as Kaldi needs
    speaker: str
    words: list[str]
    audio: Path


def an4(source, output):
    """train, test, lexicon.txt and unigram.arpa."""
    for part in ("train", "test"):
        transcripts = {}
        for line in read_lines(source / f"etc/an4_{part}.transcription"):
            *words, name = line.fields
            transcripts[name.strip("()")] = [word for word in words if word not in ("<s>", "</s>")]
        rows = []
        for line in read_lines(source / f"etc/an4_{part}.fileids"):
            name = Path(line.text).name
            if name not in transcripts or name.count("-") != 2:
                line.fail("expected a recording that has a transcription, as in an4_clstk/fash/an251-fash-b.")
            take, speaker, _ = name.split("-")
            rows.append(Row(f"{speaker}-{take}", speaker, transcripts[name], source / f"wav/{line.text}.wav"))
        write_directory(output / part, rows)
    shutil.copyfile(source / "etc/an4.dic", output / "lexicon.txt")
    shutil.copyfile(source / "etc/an4.lm", output / "unigram.arpa")


def speechocean(source, output):
    """train, test, dev (every second speaker of test), lexicon.txt without stress, and bigram.arpa."""
    parts = {part: list(_speechocean_rows(source, part)) for part in ("train", "test")}
    prompts = [row.words for rows in parts.values() for row in rows]
    dev_speakers = sorted({row.speaker for row in parts["test"]})[1::2]
    parts["dev"] = [row for row in parts["test"] if row.speaker in dev_speakers]
    for part, rows in parts.items():
        if rows:
            write_directory(output / part, rows)
    entries = read_lexicon(source / "resource/lexicon.txt").entries
    ways = {" ".join([word, *map(unstressed, way.phones)]) for word in entries for way in entries[word]}
    write_lines(output / "lexicon.txt", sorted(ways))
    write_lines(output / "bigram.arpa", bigram_arpa(prompts).splitlines())


def _speechocean_rows(source, part):
    speakers, files = read_list(source / part / "utt2spk"), read_list(source / part / "wav.scp")
    for key, words in read_words(source / part / "text").items():
        if key not in speakers or key not in files:
            raise OnlineMllrError(
                f"{source / part}: {key} is not in both utt2spk and wav.scp. Fetch the corpus again."
            )
        speaker = f"s{speakers[key]}"
        yield Row(f"{speaker}-{key[-4:]}", speaker, words, source / files[key])


def fsdd(source, output):
    """One directory. A key is speaker-take-digit."""
    rows = []
    for path in source.glob("recordings/*.wav"):
        if match := re.fullmatch(r"(\d)_([a-z]+)_(\d+)", path.stem):
            digit, speaker, take = match.groups()
            rows.append(Row(f"{speaker}-{int(take):02d}-{digit}", speaker, [DIGITS[int(digit)]], path))
    if not rows:
        raise OnlineMllrError(
            f"{source} has no recordings/DIGIT_SPEAKER_TAKE.wav. Name the corpus's top folder."
        )
    write_directory(output, rows)


def write_directory(folder, rows):
    rows, spoken = sorted(rows), {}
    for row in rows:
        if not row.audio.is_file():
            raise OnlineMllrError(f"{row.audio} is missing. Fetch the corpus again.")
        spoken.setdefault(row.speaker, []).append(row.key)
    write_lines(folder / "wav.scp", (f"{row.key} {row.audio.resolve()}" for row in rows))
    write_lines(folder / "text", (" ".join([row.key, *row.words]) for row in rows))
    write_lines(folder / "utt2spk", (f"{row.key} {row.speaker}" for row in rows))
    write_lines(folder / "spk2utt", (" ".join([speaker, *keys]) for speaker, keys in spoken.items()))
