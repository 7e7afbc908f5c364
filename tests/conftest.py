import os
import signal
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from threadpoolctl import threadpool_limits

import online_mllr
from online_mllr.formats.kaldi.tables import read_table
from tests.support import require

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=25, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")
threadpool_limits(1)
os.environ.setdefault("ONLINE_MLLR_CACHE", str(Path(__file__).parents[1] / ".pytest_cache" / "online_mllr"))
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job inherits it ignored


@pytest.fixture
def piped():
    """Gives a few bytes a name, as the shell's <(...) does: it can be read only once."""
    ends = []

    def name_of(content):
        reading, writing = os.pipe()
        ends.append(reading)
        os.write(writing, content)
        os.close(writing)
        return f"/dev/fd/{reading}"

    yield name_of
    for end in ends:
        os.close(end)


@pytest.fixture(scope="session")
def shared():
    """The folder of corpora and reference outputs, which is not part of the repository."""
    folder = Path(os.environ.get("ONLINE_MLLR_SHARED", Path(__file__).parents[2] / "shared"))
    require(folder.is_dir(), f"no reference data in {folder}; ONLINE_MLLR_SHARED names another folder")
    return folder


@pytest.fixture(scope="session")
def kaldi(shared):
    return shared / "reference" / "kaldi"


@pytest.fixture(scope="session")
def tri1(kaldi):
    return online_mllr.load_model(kaldi / "tri1")


@pytest.fixture(scope="session")
def s0024(kaldi):
    """One speaker's 20 utterances, as features that are ready for tri1."""
    return {entry.key: entry.load().copy() for entry in read_table(f"ark:{kaldi}/speaker/feats.ark")}


@pytest.fixture(scope="session")
def htk(shared):
    return shared / "reference" / "htk"
