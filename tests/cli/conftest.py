import pytest

from tests.commands import call, write_data


@pytest.fixture(scope="session")
def spoken(tmp_path_factory):
    """A data directory of three speakers with three WAV files each. Copy it before changing it."""
    return write_data(tmp_path_factory.mktemp("spoken"))


@pytest.fixture(scope="session")
def decoded(spoken):
    return call("decode", spoken)
