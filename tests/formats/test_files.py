import errno
import os
from pathlib import Path
from urllib.parse import unquote

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from online_mllr.errors import InputError, OutputError
from online_mllr.formats.files import atomic_output, locate, named_path, read_bytes, safe_name, write_bytes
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


def test_an_impossible_output_path_is_named(tmp_path):
    with pytest.raises(OutputError, match=r"nul.*cannot be written"):
        write_bytes(tmp_path / "nul\0l", b"")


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


def test_names_that_differ_only_in_case_get_files_that_differ_in_more(tmp_path):
    names = ["Zoé", "zoé", "ZOÉ", "zOé", "Zoe\u0301"]
    for name in names:
        write_bytes(named_path(tmp_path, name, ".profile"), name.encode())
    paths = [named_path(tmp_path, name, ".profile") for name in names]
    assert paths[0].name == "Zoé.profile"
    assert len({path.name.lower() for path in paths}) == len(names)
    assert [path.read_text() for path in paths] == [unquote(path.stem) for path in paths] == names
    paths[0].unlink()
    assert named_path(tmp_path, "zoé", ".profile") == paths[1]


def test_files_that_already_differ_only_in_case_are_still_found(tmp_path):
    paths = [saved(tmp_path / name, "") for name in ("S1", "s1")]
    assert [named_path(tmp_path, path.name) for path in paths] == paths


@pytest.mark.parametrize("mode", [0o600, 0o664, 0o444, 0o755])
def test_a_saved_file_keeps_its_permissions_throughout(tmp_path, mode):
    (path := saved(tmp_path / "file", "old")).chmod(mode)
    os.utime(path, (0, 0))
    with atomic_output(path):
        assert [file.stat().st_mode & 0o777 for file in tmp_path.iterdir()] == [mode, mode]
    assert (path.stat().st_mode & 0o777, path.read_bytes()) == (mode, b"")
    assert path.stat().st_mtime > 0
