import struct

from online_mllr.formats.corpus import find_files
from tests.formats.forms import saved

FEATURES = struct.pack(">IIHH", 1, 100000, 4, 6) + bytes(4)


def found(folder, files):
    for name, content in files.items():
        saved(folder / name, content)
    return [(key, speaker, path.relative_to(folder).as_posix()) for key, speaker, path in find_files(folder)]


def test_subfolders_are_speakers_and_shared_stems_are_told_apart(tmp_path):
    names = ["top.wav", "bob/1.WAV", "ann b/1.wav", "ann b/2.flac", "dr1/cy/3.wav"]
    assert found(tmp_path, dict.fromkeys(names, "")) == [
        ("2", "ann_b", "ann b/2.flac"),
        ("ann_b-1", "ann_b", "ann b/1.wav"),
        ("bob-1", "bob", "bob/1.WAV"),
        ("3", "dr1-cy", "dr1/cy/3.wav"),
        ("top", "speaker", "top.wav"),
    ]


def test_sound_is_known_by_its_suffix_or_its_content(tmp_path, caplog):
    files = {"a.dat": b"RIFF\0\0\0\0WAVE", "b": b"fLaC", "c.txt": "hi", "._d.wav": "", ".e.wav": ""}
    assert [key for key, _, _ in found(tmp_path, files)] == ["a", "b"]
    assert ".e.wav is left out" in caplog.text
    assert "._d" not in caplog.text


def test_features_count_unless_their_recording_is_there(tmp_path):
    files = {"a.wav": "", "a.mfc": FEATURES, "b.mfc": "", "c.feat": FEATURES}
    assert [path for _, _, path in found(tmp_path, files)] == ["a.wav", "b.mfc", "c.feat"]


def test_links_are_followed_but_not_in_circles(tmp_path):
    saved(tmp_path / "elsewhere/a.wav", "")
    (corpus := tmp_path / "corpus").mkdir()
    (corpus / "ann").symlink_to(tmp_path / "elsewhere")
    (corpus / "again").symlink_to(corpus)
    assert found(corpus, {}) == [("a", "ann", "ann/a.wav")]
