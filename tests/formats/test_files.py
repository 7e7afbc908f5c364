import errno
import os
from pathlib import Path

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from online_mllr.errors import InputError, OutputError
from online_mllr.formats.files import atomic_output, locate, read_bytes, safe_name, write_bytes
from tests.formats.forms import saved


def test_an_interrupted_write_leaves_the_old_file_and_no_litter(tmp_path):
    def interrupted():
        with atomic_output(path) as stream:
            stream.write(b"new")
            raise KeyboardInterrupt

    path = saved(tmp_path / "file", b"old")
    with pytest.raises(KeyboardInterrupt):
        interrupted()
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"old"]


def test_a_full_disk_is_named_and_keeps_the_old_file(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    path = saved(tmp_path / "file", b"old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OutputError, match=r"file: cannot be written \(No space"):
        write_bytes(path, b"new")
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"old"]


@pytest.mark.parametrize("name", ["missing", ".", "nul\0l"])
def test_an_unreadable_path_is_named(tmp_path, name):
    with pytest.raises(InputError, match="cannot be read"):
        read_bytes(tmp_path / name)


def test_the_working_directory_comes_before_the_lists_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    beside = saved(tmp_path / "data" / "a.wav", "")
    assert locate("a.wav", Path("data")) == beside
    here = saved(tmp_path / "a.wav", "")
    assert locate("a.wav", Path("data")) == here


@pytest.mark.parametrize(
    "spelling", ["my audio/e\u0301.wav", '"my audio/é.wav"', "my audio\\é.wav", "~/my audio/é.wav"]
)
def test_paths_as_people_type_them(tmp_path, monkeypatch, spelling):
    monkeypatch.setenv("HOME", str(tmp_path))
    path = saved(tmp_path / "my audio" / "é.wav", "")
    assert locate(spelling, tmp_path).samefile(path)


@pytest.mark.parametrize("name", ["s0024", "speaker", "Zoé O'Neil", "张三", "sw-02001_A.1", "console"])
def test_ordinary_names_are_kept(name):
    assert safe_name(name) == name


@given(st.text() | st.text("./\\%2Ea"))
@example("")
@example("..")
@example("../../x")
@example("/x")
@example("\udcff")
@example("語" * 500)
def test_any_name_is_one_visible_file_in_the_folder(tmp_path, name):
    path = tmp_path / safe_name(name)
    path.touch()
    assert path.resolve().parent == tmp_path.resolve()
    assert path.is_file()
    assert not path.name.startswith(".")


def test_different_names_never_share_a_file():
    names = ["a/b", "a%2Fb", "a_b", "a\\b", ".", "%2E", "", "nul", "%6Eul", "x" * 300, "x" * 301]
    names += [safe_name(""), safe_name("x" * 300)]
    assert len({safe_name(name) for name in names}) == len(names)
