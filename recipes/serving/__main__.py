"""python -m recipes.serving"""

import asyncio
import os
import tempfile
import time

import click
import numpy as np

from recipes.corpus import Corpus
from recipes.serving.clients import RATE, monologue, speak, visit
from recipes.serving.server import Served
from recipes.tables import FOLDER, print_table

_RAMP = 4  # seconds over which the streams start
_AT_ONCE = 10  # visits
_VISIT = 4 * RATE  # samples


async def carry(server, sounds):
    """One row: a stream for each sound, each with a speaker of its own."""
    await visit(
        server.address, sounds[0][:_VISIT], None, False
    )  # so that the base holds what all streams share
    base, cpu, began = server.megabytes, server.cpu, time.monotonic()
    streams = asyncio.gather(
        *(speak(server.address, sound, f"s{n}", _RAMP * n / len(sounds)) for n, sound in enumerate(sounds))
    )
    peak = base
    while not (await asyncio.wait([streams], timeout=0.25))[0]:
        peak = max(peak, server.megabytes)
    after_speech, after_chunk = np.transpose([delay for own in streams.result() for delay in own])
    return {
        "Streams": len(sounds),
        "Final results": len(after_speech),
        "Within 1 s, %": 100 * np.mean(after_speech <= 1),
        "Late ones that were a stream's first": sum(
            own[0].after_speech > 1 for own in streams.result() if own
        ),
        "Median, s": np.median(after_speech),
        "95%, s": np.percentile(after_speech, 95),
        "95% after the chunk, s": np.percentile(after_chunk, 95),
        "Cores used": (server.cpu - cpu) / (time.monotonic() - began),
        "MB before": round(base),
        "MB a stream": (peak - base) / len(sounds),
        "Load average": os.getloadavg()[0],
    }


async def churn(server, sounds, connections):
    """Rows of the memory at rest. Every third connection is cut, and every fifth resumes and saves a speaker."""
    rows, cuts = [], 0
    for part in np.array_split(np.arange(connections), min(5, connections)):
        for group in np.array_split(part, -(-len(part) // _AT_ONCE)):
            visits = (
                visit(
                    server.address,
                    sounds[n % len(sounds)][:_VISIT],
                    None if n % 5 else f"v{n % 50}",
                    not n % 3,
                )
                for n in group
            )
            cuts += sum(await asyncio.gather(*visits))
            server.settle()
        rows.append((part[-1] + 1, cuts, round(server.megabytes)))
    return rows


@click.command()
@click.argument("data", type=FOLDER)
@click.option("--model", help="As `serve` takes it.  [default: the bundled model]")
@click.option("--streams", type=click.IntRange(0, 100), default=40, show_default=True)
@click.option(
    "--seconds", type=click.IntRange(10, 3600), default=60, show_default=True, help="Of each stream."
)
@click.option(
    "--connections", type=click.IntRange(0), default=1000, show_default=True, help="That come and go."
)
def main(data, model, streams, seconds, connections):
    """Starts a server on loopback, and speaks to it with the voices of the data directory DATA."""
    speakers = list(Corpus(data, prefer_audio=True).by_speaker.values())
    sounds = []
    for n in range(max(streams, _AT_ONCE)):  # streams that share a voice start at different utterances
        turn, own = n // len(speakers), speakers[n % len(speakers)]
        sounds.append(monologue(own[turn % len(own) :] + own[: turn % len(own)], seconds))
    with tempfile.TemporaryDirectory() as folder:
        flags = ["--profiles", folder, *(["--model", model] if model else [])]
        if streams:
            with Served(*flags) as server:
                row = asyncio.run(carry(server, sounds[:streams]))
            print_table("Streams in real time", list(row), [row.values()])
        if connections:
            with Served(*flags) as server:
                rows = asyncio.run(churn(server, sounds, connections))
            print_table("Coming and going", ["Connections", "Cut in mid-utterance", "Resident MB"], rows)


if __name__ == "__main__":
    main()
