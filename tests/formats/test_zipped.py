import zipfile
from contextlib import suppress

import pytest

from online_mllr.errors import InputError
from online_mllr.formats.text import read_text
from online_mllr.formats.zipped import files_in, folder_with, is_file


def packed(path, files, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(path, "w", method) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return path


@pytest.mark.parametrize("inner", ["", "model/", "./a/b/", "model\\"])
def test_a_zip_is_read_as_a_folder(tmp_path, inner):
    files = {
        f"{inner}final.mdl": "x",
        f"{inner}conf/a": "é\r\n",
        "__MACOSX/final.mdl": "",
        "../final.mdl": "",
    }
    folder = folder_with(packed(tmp_path / "m.zip", files), "final.mdl")
    assert files_in(folder) == [folder / "final.mdl"]
    assert is_file(folder / "conf/a")
    assert not is_file(folder / "conf")
    assert read_text(folder / "conf/a") == "é\n"
    with pytest.raises(InputError, match="tree: the zip has no such file"):
        read_text(folder / "tree")
    assert [path.name for path in tmp_path.iterdir()] == ["m.zip"]


def test_a_folder_is_searched_one_deep_for_one_model(tmp_path):
    for name, found in (("a", tmp_path / "a"), ("b", None)):
        (tmp_path / name).mkdir()
        (tmp_path / name / "meta.json").touch()
        assert folder_with(tmp_path, "meta.json") == found
    assert folder_with(tmp_path / "a", "meta.json") == tmp_path / "a"


@pytest.mark.parametrize(
    ("size", "method", "message"),
    [(1 << 23, zipfile.ZIP_DEFLATED, "too large"), (9, zipfile.ZIP_BZIP2, "compression")],
)
def test_what_could_fill_the_memory_is_refused(tmp_path, size, method, message):
    with pytest.raises(InputError, match=message):
        read_text(packed(tmp_path / "m.zip", {"a": b" " * size}, method) / "a")


def test_any_damaged_byte_is_noticed_or_harmless(tmp_path):
    path = packed(tmp_path / "m.zip", {"m/a": "some words"})
    whole = path.read_bytes()
    damaged = [whole[:at] + bytes([whole[at] ^ 0xFF]) + whole[at + 1 :] for at in range(len(whole))]
    for content in [whole[:-9], *damaged]:
        path.write_bytes(content)
        with suppress(InputError):
            assert read_text(path / "m/a") == "some words"
