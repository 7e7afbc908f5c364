"""The command line, as recipes use it. Keywords become flags: `max_active=10` is `--max-active=10`."""

import os
import subprocess
import sys
import tempfile
import time
from collections import Counter
from contextlib import contextmanager
from typing import NamedTuple

SEARCH = {"acoustic_scale": 0.06, "beam": 10, "max_active": 1500}  # as the reference decodes had it

# Linux counts a child's memory from its parent's, so the command reports its own peak as it ends.
_LAUNCHER = """
import atexit, os, runpy, sys
peak = lambda: [line.split()[1] for line in open("/proc/self/status") if "VmHWM" in line][0]
atexit.register(lambda: print(peak() if sys.platform == "linux" else "nan", file=sys.stderr))
runpy.run_module("online_mllr", run_name="__main__")
"""


class Run(NamedTuple):
    output: str
    cpu: float  # seconds, start-up included
    wall: float
    first_line: float  # seconds until it came
    megabytes: float  # resident, at the peak

    @property
    def words(self):
        """Of each utterance, from `decode`."""
        return {key: words for key, *words in map(str.split, self.output.splitlines())}


def run(*arguments, environment=None, **options):
    """`online-mllr` in a process of its own. True is a bare flag, and None is left out. A failure ends the recipe."""
    flags = [
        f"--{name.replace('_', '-')}" + f"={value}" * (value is not True)
        for name, value in options.items()
        if value is not None
    ]
    command = [sys.executable, "-c", _LAUNCHER, *map(str, arguments), *flags]
    before, began = os.times(), time.perf_counter()
    with tempfile.TemporaryFile() as log:
        with subprocess.Popen(
            command, stdout=subprocess.PIPE, stderr=log, env=os.environ | (environment or {})
        ) as child:
            output, first_line = child.stdout.readline(), time.perf_counter() - began
            output += child.stdout.read()
        wall, after = time.perf_counter() - began, os.times()
        log.seek(0)
        messages, _, peak = log.read().decode(errors="replace").rstrip().rpartition("\n")
    if child.returncode:
        raise SystemExit(f"online-mllr {' '.join(command[3:])}: status {child.returncode}\n{messages}")
    cpu = after.children_user + after.children_system - before.children_user - before.children_system
    return Run(output.decode(), cpu, wall, first_line, float(peak) * 1024 / 1e6)


class Stopwatch(Counter):
    """This process's CPU seconds, by name: `with watch("search"): ...`"""

    @contextmanager
    def __call__(self, name):
        began = time.process_time()
        yield
        self[name] += time.process_time() - began
