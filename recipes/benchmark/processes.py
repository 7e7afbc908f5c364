"""Whole commands, start-up included."""

import os
import tempfile
from pathlib import Path
from statistics import median
from typing import NamedTuple

from recipes.commands import SEARCH, run


class Usage(NamedTuple):
    cpu: float
    wall: float
    first_line: float
    megabytes: float
    stolen: float  # seconds for which a virtual machine's host ran something else on its cores


def _stolen():
    return int(Path("/proc/stat").read_text().split()[8]) / os.sysconf("SC_CLK_TCK")


def decode(work, *flags, shard=None, **environment):
    before, chosen = _stolen(), {"model": work.folder, "shard": shard or work.shard}
    done = run("decode", work.data, *flags, environment=environment, **chosen, **SEARCH)
    return Usage(*done[1:], _stolen() - before)


def in_turns(work, *variants, rounds=3):
    """The median usage of `decode` with each list of options. They take turns, since the machine's speed drifts."""
    runs = [[decode(work, *options) for options in variants] for _ in range(rounds)]
    return [Usage(*map(median, zip(*own, strict=True))) for own in zip(*runs, strict=True)]


def start_up(work):
    """Seconds for the help, to the first words of a warm start, and of compilation."""
    one_speaker = "1/1000000"
    warm = min((decode(work, shard=one_speaker) for _ in range(4)), key=lambda usage: usage.first_line)
    with tempfile.TemporaryDirectory() as empty:
        cold = decode(work, shard=one_speaker, NUMBA_CACHE_DIR=empty)
    return min(run("--help").wall for _ in range(3)), warm.first_line, cold.cpu - warm.cpu
