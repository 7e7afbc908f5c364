import pytest

import online_mllr
from recipes.corpus import Corpus
from recipes.serving.clients import monologue
from recipes.serving.server import Served


@pytest.fixture(scope="session")
def model():
    return online_mllr.load_model()


@pytest.fixture(scope="session")
def guest(shared):
    """A human voice, as 16-bit PCM."""
    utterances = next(iter(Corpus(shared / "data/an4/test").by_speaker.values()))
    return monologue(utterances, 8).tobytes()


@pytest.fixture(scope="session")
def folder(tmp_path_factory):
    """Of the server's profiles, alone in its parent."""
    return tmp_path_factory.mktemp("served") / "profiles"


@pytest.fixture(scope="session")
def server(folder):
    with Served("--profiles", folder, "--allow-origin", "https://app.test") as served:
        yield served
        assert "Traceback" not in served.log
        assert "A connection failed" not in served.log
