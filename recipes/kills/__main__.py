"""python -m recipes.kills"""

import multiprocessing
import random
import tempfile
import time
from collections import Counter
from itertools import cycle
from pathlib import Path

import click
import soundfile

from online_mllr import Profile, Recognizer, load_model
from recipes.kept import PACKAGE
from recipes.tables import print_table


def two_profiles(folder):
    """One speaker's, earlier and later, by the bytes of their files."""
    sound, rate = soundfile.read(PACKAGE / "data/demo/synthetic.ogg")
    recognizer, profiles = Recognizer(load_model()), {}
    for start in (0, 6 * rate):
        recognizer.accept(sound[start : start + 6 * rate])
        recognizer.profile.save(path := folder / "speaker.profile")
        profiles[path.read_bytes()] = Profile.load(path)
    return profiles


def save_for_ever(profiles, path, started):
    started.set()
    for profile in cycle(profiles):
        profile.save(path)


def kills(folder, count):
    profiles, path = two_profiles(folder), folder / "speaker.profile"
    forks, chance, found = multiprocessing.get_context("fork"), random.Random(0), Counter()
    began = time.monotonic()
    next(iter(profiles.values())).save(path)
    three_saves = 3 * (time.monotonic() - began)
    for _ in range(count):
        writer = forks.Process(target=save_for_ever, args=(profiles.values(), path, started := forks.Event()))
        writer.start()
        started.wait()
        time.sleep(chance.uniform(0, max(three_saves, 0.03)))
        writer.kill()
        writer.join()
        drafts = len(list(folder.iterdir())) - 1
        found["Kills"] += 1
        found["With a draft on disk"] += drafts > 0
        found["Damaged profiles"] += path.read_bytes() not in profiles
        found["Most temporary files"] = max(found["Most temporary files"], drafts)
    next(iter(profiles.values())).save(path)
    found["Left after the next save"] = len(list(folder.iterdir())) - 1
    return found


@click.command()
@click.option("--kills", "count", type=click.IntRange(min=1), default=1000, show_default=True)
def main(count):
    """A process saves two profiles to one path in turn, and gets SIGKILL at a random moment.

    The status is 1 if a profile is damaged or temporary files pile up.
    """
    with tempfile.TemporaryDirectory() as folder:
        found = kills(Path(folder), count)
    print_table("Kills", list(found), [found.values()])
    if found["Damaged profiles"] or found["Left after the next save"] or found["Most temporary files"] > 1:
        raise click.ClickException("A kill did harm.")


if __name__ == "__main__":
    main()
