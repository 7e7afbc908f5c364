"""Uncut recordings with one transcript each. A word is right if it lies within its own segment."""

import json
from difflib import SequenceMatcher
from typing import NamedTuple

import numpy as np
import soundfile

from recipes.commands import run
from recipes.corpus import read_list, read_words
from recipes.kept import write_lines
from recipes.tables import print_table

_SLACK = 0.02  # seconds: a frame is timed by its start, and is 25 ms long


class Sentence(NamedTuple):
    start: float
    end: float
    words: list
    spoken: bool = True


def recordings(folder):
    """Each one's file and sentences."""
    text, files, sentences = read_words(folder / "text"), read_list(folder / "wav.scp"), {}
    for key, (name, start, end) in read_words(folder / "segments").items():
        sentences.setdefault(folder / files[name], []).append(Sentence(float(start), float(end), text[key]))
    return {file: sorted(own) for file, own in sentences.items()}


def damaged(sentences, others):
    """Of every ten, one is missing from the transcript, one follows a sentence never spoken, and one is wrong."""
    for place, each in enumerate(sentences):
        if place % 10 in (5, 8):
            yield each._replace(words=others[place % len(others)].words, spoken=False)
        if place % 10 not in (2, 8):
            yield each


def measure(sound, sentences, work, model):
    """The spoken words, the percentage of them that is right, and the run."""
    write_lines(work / "transcript.txt", (" ".join(each.words) for each in sentences))
    ran = run("align", sound, text=work / "transcript.txt", model=model, output=work, format="json")
    found = json.loads((work / f"{sound.stem}.json").read_text())["words"]
    written = [(word, each) for each in sentences for word in each.words]
    right = 0
    matcher = SequenceMatcher(None, [word for word, _ in written], [each["word"] for each in found], False)
    for first, other, size in matcher.get_matching_blocks():
        for (_, own), word in zip(written[first : first + size], found[other:], strict=False):
            right += own.spoken and own.start - _SLACK <= word["start"] and word["end"] <= own.end + _SLACK
    count = sum(each.spoken for _, each in written)
    return count, 100 * right / count, ran


def joined(every, minutes, path):
    """The recordings end to end, up to that length."""
    sentences, now = [], 0.0
    with soundfile.SoundFile(path, "w", 16000, 1, "PCM_16") as out:
        for file, own in every.items():
            if kept := [each for each in own if now + each.end <= 60 * minutes]:
                out.write(np.clip(soundfile.read(file, round(kept[-1].end * 16000))[0], -1, 1))
                sentences += [each._replace(start=now + each.start, end=now + each.end) for each in kept]
                now += kept[-1].end
    return sentences


def each_recording(folder, work, model, speakers):
    every = list(recordings(folder).items())[:speakers]
    _report([(file.stem, file, own) for file, own in every], work, model)


def hard_cases(folder, work, model):
    every = recordings(folder)
    (first, sentences), *_, (_, others) = every.items()
    work.mkdir(parents=True, exist_ok=True)
    cases = [
        (f"{first.stem}, 3 sentences in 10 damaged", first, list(damaged(sentences, others))),
        ("an hour of them", work / "hour.wav", joined(every, 60, work / "hour.wav")),
    ]
    _report(cases, work, model)


def _report(cases, work, model):
    rows = []
    for name, sound, own in cases:
        count, percent, ran = measure(sound, own, work, model)
        rows.append((name, round(own[-1].end / 60), count, percent, ran.cpu, round(ran.megabytes)))
    print_table(
        "Uncut recordings", ("Recording", "Minutes", "Words", "% in their segment", "CPU s", "MB"), rows
    )
