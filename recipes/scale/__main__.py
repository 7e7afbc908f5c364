"""python -m recipes.scale DATA MODEL [OPTIONS OF DECODE]"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import click

from online_mllr.formats.kaldi.data import read_speakers
from online_mllr.formats.kaldi.scp import read_scp
from recipes.comparison import FOLDER, print_table


def write_copies(data, folder, copies):
    """Each copy has speakers of its own."""
    places, speakers = read_scp(str(data / "feats.scp")), read_speakers(data)
    keys = [(f"{copy:03d}-", key) for copy in range(copies) for key in places]
    (folder / "feats.scp").write_text(
        "".join(f"{c}{k} {places[k].source}:{places[k].offset}\n" for c, k in keys)
    )
    (folder / "utt2spk").write_text("".join(f"{c}{k} {c}{speakers[k]}\n" for c, k in keys))


def measure(data, copies, options):
    """The lines without their copy's prefix, CPU seconds, wall seconds, and the peak of resident MiB."""
    with tempfile.TemporaryDirectory() as folder:
        write_copies(data, Path(folder), copies)
        began, decode = time.monotonic(), [sys.executable, "-m", "online_mllr", "decode", folder, *options]
        with subprocess.Popen(decode, stdout=subprocess.PIPE) as process:
            lines = [line.partition(b"-")[2] for line in process.stdout]
            _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise click.ClickException("decode failed.")
    peak = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return lines, round(usage.ru_utime + usage.ru_stime), round(time.monotonic() - began), round(peak)


@click.command(context_settings={"ignore_unknown_options": True})
@click.argument("data", type=FOLDER)
@click.argument("model", type=FOLDER)
@click.argument("options", nargs=-1, type=click.UNPROCESSED)
@click.option("--copies", type=click.IntRange(2, 999), default=10, show_default=True)
def main(data, model, options, copies):
    """DATA is a data directory whose feats.scp points into archives."""
    runs = {count: measure(data, count, ["--model", str(model), *options]) for count in (1, copies)}
    rows = [
        (count, len(lines), *costs, "yes" if lines == runs[1][0] * count else "NO")
        for count, (lines, *costs) in runs.items()
    ]
    print_table(
        "Scale", ["Copies", "Utterances", "CPU s", "Wall s", "Peak MiB", "Same words in each copy"], rows
    )


if __name__ == "__main__":
    main()
