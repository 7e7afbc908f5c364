import sys
from pathlib import Path

import pytest

from online_mllr.errors import InputError, OutputError
from online_mllr.formats.pipes import open_sink, open_source
from tests.formats.forms import policy


def read(name):
    with open_source(name) as stream:
        return stream.read()


def write(name, content=b"data"):
    with open_sink(name) as send:
        send(content)


def test_commands_run_in_a_shell(tmp_path):
    assert read("echo abc | tr a x |") == b"xbc\n"
    write(f"| tr a x > '{tmp_path}/out'")
    assert (tmp_path / "out").read_bytes() == b"dxtx"


def test_a_failing_command_is_an_error():
    with pytest.raises(InputError, match="`echo a; exit 3` failed with status 3"):
        read("echo a; exit 3 |")
    with pytest.raises(InputError, match="add it to PATH"):
        read("no-such-program-here |")
    with pytest.raises(OutputError, match="status 4"):
        write("| cat > /dev/null; exit 4")
    with pytest.raises(OutputError, match="before it had read everything"):
        write("| true", bytes(1 << 20))


def test_bad_data_from_a_sound_command_is_not_blamed_on_it():
    def refuse():
        with open_source("yes |") as stream:
            stream.read(1)
            raise InputError("bad data")

    with pytest.raises(InputError, match=r"^bad data$"):
        refuse()


def test_commands_can_be_forbidden(tmp_path):
    with policy(commands=False):
        with pytest.raises(InputError, match="--no-commands"):
            read(f"touch '{tmp_path}/ran' |")
        with pytest.raises(OutputError, match="--no-commands"):
            write(f"| touch '{tmp_path}/ran'")
    assert not (tmp_path / "ran").exists()


def test_closed_standard_streams_are_named(monkeypatch):
    monkeypatch.setattr(sys, "stdin", None)
    monkeypatch.setattr(sys, "stdout", None)
    with pytest.raises(InputError, match="standard input is closed"):
        read("-")
    with pytest.raises(OutputError, match="standard output is closed"):
        write("-")


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="only Linux has a device that is always full")
def test_a_full_disk_is_named():
    with pytest.raises(OutputError, match="No space left"):
        write("/dev/full")
