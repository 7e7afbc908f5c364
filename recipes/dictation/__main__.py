"""python -m recipes.dictation LIBRISPEECH"""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import click

from online_mllr.formats.lexicon import english_lexicon
from recipes.commands import run
from recipes.corpus import Corpus, features_of, read_list, read_words
from recipes.dictation.peer import pocketsphinx_words
from recipes.kept import kept, write_lines
from recipes.tables import FOLDER, print_table, speakers_option, work_option

MODES = ("none", "incremental", "static")
_ENROLMENT = 900  # seconds
_SPAN = 300  # seconds of a long recording in each row


@dataclass
class Experiment:
    data: Path
    reference: Path | None
    speakers: int | None
    work: Path

    @cached_property
    def dev(self):
        return Corpus(self.data / "dev", self.speakers)

    @cached_property
    def long(self):
        return Corpus(self.data / "long", self.speakers)

    @cached_property
    def spans(self):
        """Each utterance's start and end in its recording."""
        rows = read_list(self.data / "dev/segments") | read_list(self.data / "long/segments")
        return {key: tuple(map(float, rest.split()[1:3])) for key, rest in rows.items()}

    def folder(self, corpus):
        return corpus.write(kept(self.work, corpus.folder, *corpus.speakers))

    def ours(self, corpus, **options):
        """In capitals, as the transcripts are. They are kept until the code changes."""
        file = kept(self.work, corpus.folder, *corpus.speakers, *options.values(), *options) / "words"
        if not file.exists():
            words = run("decode", self.folder(corpus), model="en-us", **options).words
            write_lines(file, (f"{key} {' '.join(own).upper()}" for key, own in words.items()))
        return read_words(file)

    def stored(self, name, corpus):
        """PocketSphinx's words from --reference, or None."""
        words = read_words(self.reference / f"{name}.txt") if self.reference else None
        return words and {key: [word.upper() for word in words[key]] for key in corpus.speakers}

    def errors(self):
        peer = self.stored("dev", self.dev) or pocketsphinx_words(self.dev.utterances)[0]
        systems = {"PocketSphinx": peer} | {
            f"--adapt={mode}": self.ours(self.dev, adapt=mode) for mode in MODES
        }
        compare("Errors without transcripts", self.dev, systems)

    def speed(self):
        """On two speakers, since PocketSphinx is slow."""
        corpus = Corpus(self.data / "dev", self.speakers or 2)
        run("decode", self.folder(corpus.where(lambda each: each is corpus.utterances[0])), model="en-us")
        ran, peer = (
            run("decode", self.folder(corpus), model="en-us"),
            pocketsphinx_words(corpus.utterances)[1],
        )
        seconds = sum(self.spans[key][1] - self.spans[key][0] for key in corpus.speakers)
        print_table(
            f"A whole adapting decode of {seconds:.0f} s of speech, after a warm start",
            ["CPU s", "PocketSphinx's", "Ratio", "MB", "First words, s"],
            [[ran.cpu, peer, f"{ran.cpu / peer:.3f}", round(ran.megabytes), ran.first_line]],
        )

    def minutes(self):
        before, after = (self.ours(self.long, adapt=mode) for mode in MODES[:2])
        rows = []
        for start in range(0, 5 * _SPAN, _SPAN):
            part = self.long.where(lambda each, start=start: 0 <= self.spans[each.key][0] - start < _SPAN)
            plain, adapted = (part.errors(words).percent for words in (before, after))
            minutes = f"{start // 60} to {(start + _SPAN) // 60}"
            rows.append([minutes, plain, adapted, 100 * (1 - adapted / plain), part.change(before, after)])
        header = ["Minutes heard", "Unadapted, %", "Incremental, %", "Fewer errors, %", "Change, points"]
        print_table("Errors as a speaker goes on", header, rows)

    def enrolment(self):
        later = [each.key for each in self.long.utterances if self.spans[each.key][0] >= _ENROLMENT]
        test, text, unknown = (
            self.long.where(lambda each: each.key in later[::3]),
            self.long.text,
            english_lexicon().unknown,
        )
        # Like sphinxtrain, `adapt` leaves out an utterance that has an unknown word.
        lessons = self.long.where(lambda each: each.key not in later and not unknown(text[each.key]))
        profiles = self.folder(lessons) / "profiles"
        if not (profiles / "models").exists():
            run("adapt", self.folder(lessons), model="en-us", output=profiles)
            run("export", profiles, model="en-us", format="sphinx", output=profiles / "models")
        systems = {
            "PocketSphinx": self.stored("long_unadapted", test) or pocketsphinx_words(test.utterances)[0]
        }
        if self.reference:
            systems["PocketSphinx, sphinxtrain's MAP means"] = self.stored("long_map_means", test)
        systems["PocketSphinx, our export"] = {
            key: words
            for name, own in test.by_speaker.items()
            for key, words in pocketsphinx_words(own, hmm=str(profiles / "models" / name))[0].items()
        }
        systems["ours, with the profile"] = self.ours(test, transforms=profiles)
        compare(f"Errors after enrolment on {_ENROLMENT} s", test, systems)

    def closed(self, corpus, model):
        """The n-gram search against a graph of the same bigram."""
        test = Corpus(features_of(corpus, "dev"), self.speakers)
        given = {"lm": corpus / "bigram.arpa", "lexicon": corpus / "lexicon.txt"}
        systems = {
            name: run("decode", self.folder(test), model=model, adapt="none", **options).words
            for name, options in (("its graph", {}), ("--lm", given))
        }
        compare(f"{model.name} on the closed task, unadapted", test, systems)


def compare(title, corpus, systems):
    """Each system against the first."""
    base = next(iter(systems.values()))
    rows = [
        [name, percent, 100 * (1 - percent / corpus.errors(base).percent), corpus.change(base, words)]
        for name, words in systems.items()
        for percent in [corpus.errors(words).percent]
    ]
    header = ["System", "Errors, %", "Fewer errors, %", "Change, points"]
    print_table(f"{title}, in {corpus.errors(base).words} words", header, rows)


_PARTS = ("errors", "speed", "minutes", "enrolment")


@click.command()
@click.argument("data", metavar="LIBRISPEECH", type=FOLDER)
@click.option("--reference", type=FOLDER, help="PocketSphinx's stored words, which spare half an hour.")
@click.option("--only", type=click.Choice(_PARTS), multiple=True, help="These tables.  [default: all]")
@click.option(
    "--closed", type=FOLDER, nargs=2, metavar="SPEECHOCEAN TRI1", help="Only compare the two searches."
)
@speakers_option
@work_option("dictation")
def main(data, reference, only, closed, speakers, work):
    """LIBRISPEECH holds the data directories dev and long."""
    experiment = Experiment(data, reference, speakers, work)
    if closed:
        experiment.closed(*closed)
    for part in only or (() if closed else _PARTS):
        getattr(experiment, part)()


if __name__ == "__main__":
    main()
