"""Running the command, and small inputs for it, cut from the demo's synthetic recording."""

import io
import subprocess
import sys
from contextlib import redirect_stderr, redirect_stdout
from functools import cache
from pathlib import Path
from typing import NamedTuple

import soundfile

from online_mllr.cli.main import run
from online_mllr.formats.audio import open_audio
from online_mllr.formats.text import read_keyed, read_transcripts
from online_mllr.models.loading import BUNDLED

ROOT, DEMO, RATE = Path(__file__).parents[1], BUNDLED.parent / "demo", 16000
COMMAND = [sys.executable, "-m", "online_mllr"]
SPEAKERS = ("ann", "bob", "cat")


class Ran(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def words(self):
        return {line.split()[0]: line.split()[1:] for line in self.out.splitlines()}


def call(*arguments):
    """In this process, where an exception that would be a traceback fails the test."""
    out, err = io.TextIOWrapper(io.BytesIO(), "utf-8"), io.StringIO()
    with redirect_stdout(out), redirect_stderr(err):
        status = run(list(map(str, arguments)))
    out.flush()
    return Ran(status, out.buffer.getvalue().decode(errors="surrogateescape"), err.getvalue())


def shell(line, *arguments):
    """`line` in a shell, where "$@" is the command with these arguments."""
    done = subprocess.run(
        ["sh", "-c", line, "sh", *COMMAND, *map(str, arguments)], capture_output=True, text=True, cwd=ROOT
    )
    return Ran(done.returncode, done.stdout, done.stderr)


@cache
def sentences():
    """The samples (n,) in ±1 and the words of each, but the first: of an unknown voice it may give no words."""
    sound, text = open_audio(DEMO / "synthetic.ogg").read(), read_transcripts(DEMO / "text")
    spans = {key: map(float, line.fields[1:]) for key, line in read_keyed(DEMO / "segments").items()}
    return [(sound[round(a * RATE) : round(b * RATE)], list(text[key])) for key, (a, b) in spans.items()][1:]


def write_data(folder, speakers=SPEAKERS, each=3):
    """A data directory of WAV files, whose keys are SPEAKER-NUMBER."""
    folder.mkdir(parents=True, exist_ok=True)
    lists, said = {"wav.scp": "", "utt2spk": "", "text": ""}, iter(sentences())
    for speaker in speakers:
        for number in range(each):
            key, (sound, words) = f"{speaker}-{number}", next(said)
            soundfile.write(folder / f"{key}.wav", sound, RATE)
            for name, value in zip(lists, (f"{key}.wav", speaker, " ".join(words)), strict=True):
                lists[name] += f"{key} {value}\n"
    for name, content in lists.items():
        (folder / name).write_text(content)
    return folder


def files(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}
