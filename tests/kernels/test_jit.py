import os
import subprocess
import sys

from tests.commands import ROOT

KERNEL = """
import sys
from online_mllr.kernels.jit import kernel
from online_mllr.cli.terminal import show_log

__name__ = "online_mllr.toy"  # only the package's kernels are announced
sys.modules[__name__] = sys.modules["__main__"]

def double(number):
    return 2 * number

with show_log():
    print(kernel(double)(21))
"""


def run(folder):
    """What a new process says as it uses a kernel, with `folder` as both its install and its home."""
    if not (script := folder / "toy.py").exists():
        script.write_text(KERNEL)
    home = {"HOME": str(folder), "PYTHONPATH": str(ROOT)}
    kept = {name: value for name, value in os.environ.items() if "CACHE" not in name}
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, env=kept | home)
    assert done.stdout == "42\n", done.stderr
    return done.stderr


def test_compilation_is_announced_and_happens_once(tmp_path):
    assert "happens once" in run(tmp_path)
    assert run(tmp_path) == ""


def test_without_a_writable_cache_it_still_runs_and_names_the_cure(tmp_path):
    for name in ("__pycache__", ".cache", "Library"):  # files in the folders' way, which stop even root
        (tmp_path / name).touch()
    assert "Set NUMBA_CACHE_DIR" in run(tmp_path)
