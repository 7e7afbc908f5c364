"""python -m recipes.fuzzing"""

import json
import os
import shutil
import subprocess
import sys
from contextlib import chdir

import click

from recipes.fuzzing.samples import make_samples
from recipes.fuzzing.targets import TARGETS
from recipes.kept import kept
from recipes.tables import print_table, work_option


@click.command()
@click.option("--seconds", type=click.FloatRange(min=0), default=120, show_default=True, help="Of CPU time.")
@click.option("--only", default="", metavar="PATTERN", help="Only the formats whose names match.")
@work_option("fuzzing")
def main(seconds, only, work):
    """Needs atheris. The corpus in the work folder grows from run to run. Exits with 1 if there is a fault."""
    work = work.absolute()
    if not (samples := kept(work) / "samples").is_dir():
        (draft := samples.with_name("draft")).mkdir(exist_ok=True)
        with chdir(draft):
            make_samples()
        draft.rename(samples)
    shutil.copytree(samples, work / "changed", dirs_exist_ok=True)
    shutil.rmtree(work / "faults", ignore_errors=True)
    for name in ("corpus", "faults"):
        (work / name).mkdir(exist_ok=True)
    environment = os.environ | {
        "NUMBA_BOUNDSCHECK": "1",  # so that a bad index in a kernel raises
        "ONLINE_MLLR_CACHE": "cache",
        "OPENBLAS_NUM_THREADS": "1",
        "PYTHONPATH": os.pathsep.join(sys.path),
    }
    with (work / "log").open("w") as log:
        campaign = [sys.executable, "-m", "recipes.fuzzing.campaign", str(seconds), only]
        if subprocess.call(campaign, cwd=work / "changed", env=environment, stdout=log, stderr=log):
            sys.exit(f"The process crashed, hung or ran out of memory: see {work / 'log'}.")
    counts, faults = json.loads((work / "result.json").read_text())
    rows = [
        (
            name,
            counts.get(f"{name}: tried", 0),
            counts.get(f"{name}: used", 0),
            sum(f.startswith(f"{name}:") for f in faults),
        )
        for name in TARGETS
    ]
    rows.append(("all", *(sum(row[column] for row in rows) for column in (1, 2, 3))))
    print_table("Fuzzing", ["Format", "Inputs", "Accepted and used", "Faults"], rows)
    for fault, file in faults.items():
        print(f"{work / file}.txt  {fault}")
    sys.exit(bool(faults))


if __name__ == "__main__":
    main()
