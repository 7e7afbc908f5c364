"""python -m recipes.harm SPEECHOCEAN MODEL"""

import logging
import time
from pathlib import Path

import click
from threadpoolctl import threadpool_limits

from online_mllr import load_model, with_vocabulary
from recipes.corpus import Corpus, sound_of
from recipes.frames import cepstra, session, tokens
from recipes.harm.episodes import EPISODES, muffled
from recipes.tables import FOLDER, print_table

BEFORE = 5  # utterances before an episode: a young profile is the easiest to harm
STRETCHES = {"1 to 5": slice(5), "6 to 10": slice(5, 10), "11 to 20": slice(10, None)}


class Voice:
    """One speaker's utterances, by key."""

    def __init__(self, model, utterances):
        self.keys = [each.key for each in utterances]
        self.sounds = [sound_of(each) for each in utterances]
        self.frames = [cepstra(model, sound) for sound in self.sounds]


def hear(model, utterances, profile=None, **options):
    """The words of each, and the profile afterwards."""
    listening = session(model, profile, **options)
    return [listening.end(frames).result.text.split() for frames in utterances], listening.speaker.profile


def percent(dev, voices, said, part):
    """Word errors in a `part` of each voice's utterances; `said` has the words of just that part."""
    pairs = (zip(voice.keys[part], words, strict=True) for voice, words in zip(voices, said, strict=True))
    found = {key: words for pair in pairs for key, words in pair}
    return dev.where(lambda each: each.key in found).errors(found).percent


def episodes(model, voices, dev):
    later = slice(BEFORE, None)
    unadapted = [hear(model, voice.frames, adapt="none")[0][later] for voice in voices]
    rows = [("none, and no adaptation", percent(dev, voices, unadapted, later))]
    for name, make in {"none": lambda _: [], **EPISODES}.items():
        said = []
        for voice in voices:
            odd = [cepstra(model, sound) for sound in make(voice.sounds[:BEFORE])]
            said.append(
                hear(model, [*voice.frames[:BEFORE], *odd, *voice.frames[later]])[0][BEFORE + len(odd) :]
            )
        rows.append((name, percent(dev, voices, said, later)))
    print_table("Ordinary speech after an episode", ["Episode", "Errors, %"], rows)


def unknown_words(model, voices, dev, lexicon):
    """The graph loops over the words of the first and last sentences. The middle ones are said twice."""
    middle, later = slice(BEFORE, 12), slice(12, None)
    said = {"none": [], "a minute of other sentences": []}
    for voice in voices:
        words = {word for key in voice.keys[:BEFORE] + voice.keys[later] for word in dev.text[key]}
        small, tests = with_vocabulary(model, sorted(words), lexicon), voice.frames[later]
        for found, odd in zip(said.values(), ([], 2 * voice.frames[middle]), strict=True):
            found.append(hear(small, voice.frames[:BEFORE] + odd + tests)[0][-len(tests) :])
    rows = [(name, percent(dev, voices, found, later)) for name, found in said.items()]
    print_table("Speech outside a small vocabulary", ["Episode", "Errors, %"], rows)


def recovery(model, voices, dev):
    """The profile has heard all of the previous speaker, or all of this one through the clean channel."""
    changed = [[cepstra(model, muffled(sound)) for sound in voice.sounds] for voice in voices]
    rows = []
    for name, forget in {"never": None, "15": 15.0, "(a new profile)": None}.items():
        old = [None if "new" in name else hear(model, voice.frames, forget=forget)[1] for voice in voices]
        for change, speech, profiles in (
            ("speaker", [voice.frames for voice in voices], old[-1:] + old[:-1]),
            ("channel", changed, old),
        ):
            said = [hear(model, *each)[0] for each in zip(speech, profiles, strict=True)]
            errors = (
                percent(dev, voices, [each[part] for each in said], part) for part in STRETCHES.values()
            )
            rows.append((change, name, *errors))
    rows.sort(key=lambda row: row[0], reverse=True)
    print_table("Errors, %, in the utterances after a change", ["Change", "--forget", *STRETCHES], rows)


def company(model, corpus):
    """Every speaker alone, and then pairs of them under one name. Each row is set against separate profiles."""
    speakers = [[(each.key, each.features) for each in own] for own in tokens(model, corpus)]
    pairs = list(zip(speakers[::2], speakers[1::2], strict=False))

    def words(sittings, **options):
        began, found = time.process_time(), {}
        for sitting in sittings:
            keys, frames = zip(*sitting, strict=True)
            found |= zip(keys, hear(model, frames, **options)[0], strict=True)
        return found, time.process_time() - began

    def row(name, found, chosen):
        keys = {key for own in chosen for key, _ in own}
        part = corpus.where(lambda each: each.key in keys)
        return name, part.errors(apart).percent, part.errors(found).percent, part.change(apart, found)

    words(speakers[:1])  # so that loading the kernels is not timed
    (apart, before), (alone, after) = words(speakers, guests=False), words(speakers)
    in_turn = [first + second for first, second in pairs]
    alternating = [[each for both in zip(*pair, strict=False) for each in both] for pair in pairs]
    rows = [
        row("one speaker", alone, speakers),
        row("the second of two", words(in_turn)[0], speakers[1::2]),
        row("two who alternate", words(alternating)[0], alternating),
    ]
    print_table("Errors, %, under one name", ["Speech", "Separate profiles", "One name", "Change"], rows)
    taken = []
    for first, second in pairs:
        listening = session(model)
        taken += [not listening.end(frames).result.guest for _, frames in first + second][len(first) :]
    print(f"{sum(taken)} of {len(taken)} utterances of the second speakers were taken for the first's.")
    print(f"Watching for guests takes {after / before - 1:.1%} more CPU time.")


@click.command()
@click.argument("corpus", type=FOLDER)
@click.argument("model", type=FOLDER)
@click.option("--speakers", type=click.IntRange(min=2), default=8, show_default=True)
@click.option("--only", type=click.Choice(["episodes", "recovery", "company"]))
def main(corpus: Path, model: Path, speakers: int, only: str | None):
    """CORPUS is speechocean, as recipes.corpora prepares it. MODEL was trained on it, and has its graph."""
    threadpool_limits(1)
    logging.disable(logging.WARNING)  # of every guest
    model = load_model(model)
    if only in (None, "company"):
        company(
            model,
            Corpus(corpus / "dev_feats" if (corpus / "dev_feats").is_dir() else corpus / "dev", speakers),
        )
    if only == "company":
        return
    dev = Corpus(corpus / "dev", speakers, prefer_audio=True)
    voices = [Voice(model, own) for own in dev.by_speaker.values()]
    if only != "recovery":
        episodes(model, voices, dev)
        unknown_words(model, voices, dev, corpus / "lexicon.txt")
    if only != "episodes":
        recovery(model, voices, dev)


if __name__ == "__main__":
    main()
