import pytest

from online_mllr.errors import InputError
from online_mllr.formats.htk.labels import read_labels

MLF = r"""#!MLF!#
"*/one.lab"
0 300000 sil -80.5 SENT-START
300000 900000 "1"
\'em
caf\303\251
///
other
.

"C:\data\two.rec"
7
.
#!MLF!#
"*/go*.lab"
GO
.
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_an_mlf_with_times_quotes_alternatives_and_patterns(tmp_path, encoding):
    (path := tmp_path / "a").write_text(MLF, encoding, newline="\r\n")
    found = [read_labels(path).get(key) for key in ("one", "two", "go12", "stop")]
    assert found == [["sil", "1", "'em", "café"], ["7"], ["GO"], None]


def test_label_files_and_kaldis_text(tmp_path):
    (tmp_path / "a.lab").write_text("0 10 x\n10 20 y\n")
    (tmp_path / "text").write_text("a x y\n")
    assert [read_labels(tmp_path / name).named for name in ("", "a.lab", "text")] == [{"a": ["x", "y"]}] * 3


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("other\n.", "other", "line 2: the labels of one do not end"),
        ("GO\n.", "GO", "do not end"),
        ("two.rec", "one.rec", "already on line 2"),
        ("GO", "GO ON", "one label"),
        ('go*.lab"', 'go*.lab" -> labels', "folder"),
        ("#!MLF!#\n", "", "starts with"),
    ],
)
def test_faults_are_named(tmp_path, old, new, message):
    (path := tmp_path / "a").write_text(MLF.replace(old, new))
    with pytest.raises(InputError, match=message):
        read_labels(path)
