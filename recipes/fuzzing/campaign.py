"""The process that atheris drives, in the folder of the samples. An input's first byte chooses the sample."""

import json
import logging
import os
import pkgutil
import random
import re
import resource
import signal
import sys
import time
import traceback
import warnings
from collections import Counter
from importlib import import_module
from pathlib import Path
from types import FunctionType

import atheris

import online_mllr.formats
from online_mllr import OnlineMllrError
from recipes.fuzzing.mutation import edited, repaired, with_awkward_number
from recipes.fuzzing.targets import SAMPLES

_LONGEST = 20  # CPU seconds for one input
_MEMORY = 4 << 30
_OTHER_PARSERS = ("graph.numerals", "graph.prose", "serve.protocol", "speaker.storage")

counts, faults = Counter(), {}
chosen = [number for number, (name, _, _) in enumerate(SAMPLES) if re.search(sys.argv[2], name)]


class TooSlow(BaseException):
    """No handler of the product's may swallow it."""


def give_up(*_) -> None:
    raise TooSlow


def instrument_parsers() -> None:
    """Function by function, since numba cannot compile a kernel that has been instrumented."""
    formats = [
        each.name for each in pkgutil.walk_packages(online_mllr.formats.__path__, "online_mllr.formats.")
    ]
    for module in (*formats, *(f"online_mllr.{name}" for name in _OTHER_PARSERS)):
        members = list(vars(import_module(module)).values())
        members += [member for kind in members if isinstance(kind, type) for member in vars(kind).values()]
        for member in members:
            if isinstance(member, FunctionType) and member.__module__ == module:
                atheris.instrument_func(member)


def attempt(data: bytes) -> None:
    if data[0] not in chosen:
        return
    name, file, use = SAMPLES[data[0]]
    content, original = repaired(data[1:]), Path(file).read_bytes()
    if file.endswith(".scp") and any(mark in content.replace(b"one/", b"") for mark in (b"/", b"\\", b"~")):
        return  # a list may name only the samples
    if file == "options.conf" and any(mark in content.lower() for mark in (b"/", b"~", b"sched")):
        return  # nor may an option name another folder, or a host
    Path(file).write_bytes(content)
    counts[f"{name}: tried"] += 1
    try:
        signal.setitimer(signal.ITIMER_VIRTUAL, _LONGEST)
        use(file)
        counts[f"{name}: used"] += 1
    except OnlineMllrError:
        pass
    except (Exception, TooSlow) as error:
        steps = traceback.extract_tb(error.__traceback__)
        last = [step for step in steps if step is steps[0] or "online_mllr/" in step.filename][-1]
        fault = f"{name}: {type(error).__name__} at {Path(last.filename).name}:{last.lineno}"
        if fault not in faults:
            faults[fault] = f"faults/{len(faults)}"
            Path("..", faults[fault]).write_bytes(data)
            Path("..", f"{faults[fault]}.txt").write_text(f"{file}\n{traceback.format_exc()}")
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        Path(file).write_bytes(original)


def mutate(data: bytes, most: int, seed: int) -> bytes:
    chance, content = random.Random(seed), data[1:]
    if chance.random() < 0.5:  # left alone, libFuzzer would starve the formats whose files are large
        number = chance.choice(chosen)
        data, content = bytes([number]), Path(SAMPLES[number][1]).read_bytes()
    if chance.random() < 0.7:
        change = edited if b"\0" not in content and chance.random() < 0.6 else with_awkward_number
        return (data[:1] + change(content, chance))[:most]
    return (data[:1] or b"\0") + atheris.Mutate(content, min(len(content) + 64, most - 1))


def main(seconds: float) -> None:
    logging.disable()
    for number in chosen:  # each is sound as it is, and compiles its kernels
        _, file, use = SAMPLES[number]
        original = Path(file).read_bytes()
        Path(file).write_bytes(repaired(original))
        use(file)
        Path(file).write_bytes(original)
        Path(f"../corpus/sample-{number}").write_bytes(bytes([number]) + original)
    signal.signal(signal.SIGVTALRM, give_up)
    resource.setrlimit(resource.RLIMIT_DATA, (_MEMORY, _MEMORY))  # so that a huge array is a MemoryError
    instrument_parsers()
    warnings.simplefilter("error", RuntimeWarning)  # an overflow is a misreading too
    end = time.process_time() + seconds

    def step(data: bytes) -> None:
        attempt(data or b"\0")
        if time.process_time() > end:
            Path("../result.json").write_text(json.dumps([counts, faults]))
            os._exit(0)

    limits = ["-timeout=300", "-rss_limit_mb=0", "-artifact_prefix=../faults/"]
    atheris.Setup(
        [sys.argv[0], "../corpus", "-max_len=60000", "-mutate_depth=1", *limits], step, custom_mutator=mutate
    )
    atheris.Fuzz()


if __name__ == "__main__":
    main(float(sys.argv[1]))
