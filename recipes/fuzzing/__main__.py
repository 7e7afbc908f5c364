"""python -m recipes.fuzzing"""

import json
import os
import shutil
import subprocess
import sys
from contextlib import chdir
from pathlib import Path

import click

from recipes.comparison import print_table
from recipes.fuzzing.samples import make_samples
from recipes.fuzzing.targets import TARGETS


@click.command()
@click.option("--seconds", type=click.FloatRange(min=0), default=120, show_default=True, help="Of CPU time.")
@click.option("--work", type=click.Path(path_type=Path), default="exp/fuzzing", show_default=True)
def main(seconds, work):
    """Needs atheris. The corpus in the work folder grows from run to run. Exits with 1 if there is a fault."""
    work = work.absolute()
    if not (work / "samples").is_dir():
        (work / "draft").mkdir(parents=True, exist_ok=True)
        with chdir(work / "draft"):
            make_samples()
        (work / "draft").rename(work / "samples")
    shutil.copytree(work / "samples", work / "changed", dirs_exist_ok=True)
    shutil.rmtree(work / "faults", ignore_errors=True)
    for name in ("corpus", "faults"):
        (work / name).mkdir(exist_ok=True)
    environment = os.environ | {
        "NUMBA_BOUNDSCHECK": "1",  # so that a bad index in a kernel raises
        "NUMBA_CACHE_DIR": str(work / "kernels"),
        "OPENBLAS_NUM_THREADS": "1",
        "PYTHONPATH": os.pathsep.join(sys.path),
    }
    with (work / "log").open("w") as log:
        campaign = [sys.executable, "-m", "recipes.fuzzing.campaign", str(seconds)]
        if subprocess.call(campaign, cwd=work / "changed", env=environment, stdout=log, stderr=log):
            sys.exit(f"The process crashed, hung or ran out of memory: see {work / 'log'}.")
    counts, faults = json.loads((work / "result.json").read_text())
    rows = [
        (
            name,
            counts.get(f"{name}: tried", 0),
            counts.get(f"{name}: used", 0),
            sum(f.startswith(name) for f in faults),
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
