"""A data directory's utterances and transcripts, and the errors that a system makes on them."""

import re
from copy import copy
from pathlib import Path

from online_mllr.formats.inputs import open_inputs
from online_mllr.formats.text import read_keyed, read_transcripts
from online_mllr.tasks.score import count_errors, errors_by_speaker, paired_difference
from recipes.kept import write_lines


class Corpus:
    """All the speakers in `folder`, or so many evenly spaced ones. `words` are always lists of words, by key."""

    def __init__(self, folder, speakers=None, prefer_audio=False):
        self.folder, self._text = Path(folder), read_transcripts(Path(folder, "text"))
        self.utterances = list(open_inputs([str(folder)], prefer_audio=prefer_audio))
        names = list(self.by_speaker)
        count = min(speakers or len(names), len(names))
        chosen = {names[place * len(names) // count] for place in range(count)}
        self.utterances = [each for each in self.utterances if each.speaker in chosen]

    def where(self, wanted):
        """The part for which `wanted(utterance)` holds. An utterance has `key`, `speaker` and `load()`."""
        part = copy(self)
        part.utterances = list(filter(wanted, self.utterances))
        return part

    @property
    def by_speaker(self):
        own = {}
        for each in self.utterances:
            own.setdefault(each.speaker, []).append(each)
        return own

    @property
    def speakers(self):
        return {each.key: each.speaker for each in self.utterances}

    @property
    def text(self):
        return {each.key: self._text[each.key] for each in self.utterances}

    def errors(self, words):
        """With `percent`, `total` and `words`. An utterance that `words` lacks counts as deleted."""
        return count_errors(self.text, words)

    def errors_by_speaker(self, words):
        return errors_by_speaker(self.text, words, self.speakers)

    def change(self, before, after):
        """In points, with a 95% interval from resampling the speakers."""
        return paired_difference(self.text, before, after, self.speakers)

    def write(self, folder):
        """As a data directory for the commands, which points at the same sound or features."""
        keys = self.speakers
        for name in ("text", "utt2spk", "segments", "feats.scp", "wav.scp"):
            if (self.folder / name).exists():
                whole = name == "wav.scp" and (self.folder / "segments").exists()
                rows = read_list(self.folder / name).items()
                write_lines(folder / name, (f"{key} {rest}" for key, rest in rows if whole or key in keys))
        return folder


def read_list(file):
    """The rest of each line, by its key. In an scp file, paths are made absolute."""
    rows = {key: line.text for key, line in read_keyed(file).items()}
    if file.suffix == ".scp":
        for key, rest in rows.items():
            if (file.parent / re.sub(r":\d+$", "", rest)).is_file():
                rows[key] = str(file.parent.absolute() / rest)
    return rows


def read_words(file):
    return {key: rest.split() for key, rest in read_list(file).items()}


def sound_of(utterance):
    """(n,) float32 at int16 scale, at the rate of the recording."""
    return utterance.load().read() * 32768


def features_of(corpus, part):
    """The part's ready-made features if the corpus has them, or else its sound."""
    return corpus / f"{part}_feats" if (corpus / f"{part}_feats").is_dir() else corpus / part
