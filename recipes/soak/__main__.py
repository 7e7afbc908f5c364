"""python -m recipes.soak"""

import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

import click
import numpy as np
import psutil
import soundfile
from threadpoolctl import threadpool_limits

from online_mllr import Recognizer, load_model
from recipes.kept import PACKAGE
from recipes.tables import print_table

RATE = 16000
CHUNK = RATE // 2


def voices():
    """The demo's synthetic speech in ±1: as it is, and with every quiet 20 ms cut out."""
    sound = soundfile.read(PACKAGE / "data/demo/synthetic.ogg", dtype="float32")[0]
    windows = sound[: len(sound) // 320 * 320].reshape(-1, 320)
    return {"with pauses": sound, "no pause": windows[windows.std(axis=1) > 0.2 * sound.std()].ravel()}


def chunks(sound, seconds, random):
    """`sound` over and over as 16-bit PCM, with fresh noise so that no stretch is heard twice."""
    for start in range(0, round(seconds * RATE), CHUNK):
        samples = sound.take(np.arange(start, start + CHUNK) % len(sound))
        yield (32767 * samples + random.uniform(-20, 20, CHUNK)).clip(-32768, 32767).astype("<i2").tobytes()


@contextmanager
def library():
    """The process that recognises, a way to feed it, and a way to count its utterances so far."""
    recognizer, count = Recognizer(load_model()), 0

    def feed(chunk):
        nonlocal count
        count += len(recognizer.accept(chunk))

    yield psutil.Process(), feed, lambda: count


@contextmanager
def command():
    decode = [sys.executable, "-m", "online_mllr", "decode", "-", f"--raw-rate={RATE}", "--profiles"]
    with (
        tempfile.TemporaryDirectory() as folder,
        (words := Path(folder, "words")).open("wb") as output,
        subprocess.Popen([*decode, folder], stdin=subprocess.PIPE, stdout=output) as process,
    ):
        yield psutil.Process(process.pid), process.stdin.write, lambda: words.read_bytes().count(b"\n")
    if process.returncode:
        raise click.ClickException("decode failed.")


def soak(way, hours):
    """A row for each hour. Every third has no pause at all."""
    sounds, random = voices(), np.random.default_rng(0)
    with way() as (process, feed, utterances):
        for hour in range(1, hours + 1):
            kind = "with pauses" if hour % 3 else "no pause"
            began, before = sum(process.cpu_times()[:2]), utterances()
            for chunk in chunks(sounds[kind], 3600, random):
                feed(chunk)
            seconds, count = sum(process.cpu_times()[:2]) - began, utterances() - before
            yield hour, kind, count, round(1000 * seconds / count, 1), process.memory_info().rss / 2**20


@click.command()
@click.option("--hours", type=click.IntRange(min=1), default=10, show_default=True)
@click.option("--command", "piped", is_flag=True, help="Through `online-mllr decode -`, not a Recognizer.")
def main(hours, piped):
    """Streams half a second at a time to the bundled model, adapting incrementally."""
    threadpool_limits(1)
    header = ["Hour", "Speech", "Utterances", "CPU ms each", "Resident MiB"]
    print_table("Soak", header, soak(command if piped else library, hours))


if __name__ == "__main__":
    main()
