"""python -m recipes.demo [--install]"""

import subprocess
from io import BytesIO
from pathlib import Path

import click
import numpy as np
import soundfile
import soxr

from online_mllr import load_model
from online_mllr.live.demo import DEMO, compare
from recipes.tables import print_table, work_option

SCRIPT = Path(__file__).with_name("script.txt")
VOICE = "en-us+f3"  # chosen because adaptation visibly helps it
RATE = 16000
_MARGIN = 0.3  # seconds of quiet on each side of a line
_HISS = 0.001  # of full scale; no microphone gives the synthesiser's exact zeros


def speak(text, voice):
    command = ["espeak-ng", "-v", voice, "-s", "150", "--stdout", "--stdin"]
    wav = subprocess.run(command, input=text.encode(), capture_output=True, check=True).stdout
    sound, rate = soundfile.read(BytesIO(wav))
    sound = np.pad(soxr.resample(np.trim_zeros(sound), rate, RATE), round(_MARGIN * RATE))
    return 0.5 * sound[: len(sound) // 160 * 160]  # whole frames, so that the segments' times are exact


def write_recording(folder, voice):
    """A Kaldi data directory."""
    lines = SCRIPT.read_text().splitlines()
    parts = [speak(line, voice) for line in lines]
    times, sound = np.cumsum([0, *map(len, parts)]) / RATE, np.concatenate(parts)
    sound += np.random.default_rng(0).normal(0, _HISS, len(sound))
    folder.mkdir(parents=True, exist_ok=True)
    with soundfile.SoundFile(folder / "synthetic.ogg", "w", RATE, 1, compression_level=0.7) as file:
        file.comment = f"Synthetic speech: espeak-ng, voice {voice}"
        for block in np.array_split(sound, len(lines)):  # the Vorbis encoder crashes on a very long one
            file.write(block)
    keys = [f"synthetic-{number:02}" for number in range(1, len(lines) + 1)]
    tables = {
        "wav.scp": ["synthetic synthetic.ogg"],
        "segments": [f"{key} synthetic {times[n]:.2f} {times[n + 1]:.2f}" for n, key in enumerate(keys)],
        "text": [f"{key} {line.upper()}" for key, line in zip(keys, lines, strict=True)],
        "utt2spk": [f"{key} synthetic" for key in keys],
    }
    for name, rows in tables.items():
        (folder / name).write_text("".join(f"{row}\n" for row in rows))


@click.command()
@click.option("--voice", "voices", multiple=True, default=[VOICE], show_default=True, help="May be repeated.")
@work_option("demo")
@click.option("--install", is_flag=True, help="Replace the package's recording with the last voice's.")
def main(voices, work, install):
    """Speak the script with espeak-ng, and count the bundled model's errors."""
    model, folder, rows = load_model(), DEMO if install else work, []
    for voice in voices:
        write_recording(folder, voice)
        plain, adapted = list(compare(model, folder))[-1].errors
        rows.append((voice, plain.words, plain.total, adapted.total))
    print_table("The demo", ["Synthetic voice", "Words", "Errors without adaptation", "With"], rows)


if __name__ == "__main__":
    main()
