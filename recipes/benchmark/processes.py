"""Whole commands, start-up included."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median
from typing import NamedTuple

from recipes.comparison import SEARCH

# Linux counts a child's memory from its parent's, so the command reports its own peak as it ends.
_LAUNCHER = """
import atexit, sys
atexit.register(lambda: print(*(l for l in open("/proc/self/status") if "VmHWM" in l), file=sys.stderr))
from online_mllr.cli.main import main
main()
"""


class Usage(NamedTuple):
    cpu: float
    wall: float
    first_line: float  # seconds until it came
    megabytes: float
    stolen: float  # seconds for which a virtual machine's host ran something else on its cores


def run(*arguments, **environment):
    before, stolen, began = os.times(), _stolen(), time.perf_counter()
    command = [sys.executable, "-c", _LAUNCHER, *map(str, arguments)]
    with tempfile.TemporaryFile("w+") as log:
        with subprocess.Popen(
            command, stdout=subprocess.PIPE, stderr=log, env=os.environ | environment
        ) as child:
            child.stdout.readline()
            first_line = time.perf_counter() - began
            child.stdout.read()
        wall, after = time.perf_counter() - began, os.times()
        log.seek(0)
        messages = log.read()
    if child.returncode:
        raise SystemExit(messages)
    cpu = after.children_user + after.children_system - before.children_user - before.children_system
    return Usage(cpu, wall, first_line, int(messages.split()[-2]) * 1024 / 1e6, _stolen() - stolen)


def _stolen():
    return int(Path("/proc/stat").read_text().split()[8]) / os.sysconf("SC_CLK_TCK")


def decode(work, *options, shard=None, **environment):
    search = [f"--{name.replace('_', '-')}={value}" for name, value in SEARCH.items()]
    return run(
        "decode",
        work.data,
        "--model",
        work.folder,
        "--shard",
        shard or work.shard,
        *search,
        *options,
        **environment,
    )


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
