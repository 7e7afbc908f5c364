import os
import shutil
import subprocess
import sys

import pytest

from tests.commands import ROOT

MODULES = {
    "__init__": "",
    "far": "FACTOR = 2",
    "near": "from online_mllr.far import FACTOR",
    "other": "",
    "toy": """
from online_mllr import (
    near,
)
from online_mllr.kernels.jit import kernel

@kernel
def scale(number):
    return near.FACTOR * number
""",
}


@pytest.fixture
def package(tmp_path):
    """A package with the real cache and one kernel, whose constant is two imports away."""
    folder = tmp_path / "online_mllr"
    shutil.copytree(ROOT / "online_mllr/kernels", folder / "kernels", ignore=lambda *_: ["__pycache__"])
    for name, text in MODULES.items():
        (folder / f"{name}.py").write_text(text)
    return folder


def run(package):
    """The kernel's result in a new process, and whether it was compiled."""
    code = "from online_mllr.toy import scale; print(scale(21), len(scale.stats.cache_misses))"
    kept = {name: value for name, value in os.environ.items() if "CACHE" not in name}
    said = subprocess.check_output([sys.executable, "-B", "-c", code], cwd=package.parent, env=kept)
    return tuple(map(int, said.split()))


def test_a_kernel_is_compiled_again_just_when_the_text_that_it_builds_on_changes(package):
    assert run(package) == (42, True)
    (package / "other.py").write_text("UNUSED = 1")
    for file in package.rglob("*.py"):
        os.utime(file, (1, 1))
    assert run(package) == (42, False)
    (package / "far.py").write_text("FACTOR = 3")
    os.utime(package / "far.py", (1, 1))
    assert run(package) == (63, True)


def test_a_damaged_or_unwritable_file_means_compiling_again(package):
    run(package)
    (file,) = package.rglob("*.nbc")
    sound = file.read_bytes()
    for damaged in (b"", sound[:2000] + bytes([sound[2000] ^ 1]) + sound[2001:]):
        file.write_bytes(damaged)
        assert run(package) == (42, True)
    assert run(package) == (42, False)
    file.unlink()
    file.mkdir()  # which stops even root
    assert run(package) == (42, True)
