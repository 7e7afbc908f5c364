import pytest

from online_mllr.errors import InputError
from online_mllr.formats.inputs import open_inputs
from online_mllr.formats.transcripts import read_labels, read_words
from tests.formats.forms import SAVED_AS, saved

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
        ('go*.lab"', 'go*.lab" -> labels', "folder"),
        ("#!MLF!#\n", "", "starts with"),
    ],
)
def test_faults_are_named(tmp_path, old, new, message):
    (path := tmp_path / "a").write_text(MLF.replace(old, new))
    with pytest.raises(InputError, match=message):
        read_labels(path)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("one three seven", None),
        ("ONE 3 SEVEN", None),
        ("1 THREE SEVEN", None),
        ("1 3 SEVEN", None),
        ("0 3 7", None),
        ("1984 2001 were years", None),
        ("1 3 7\n4 5 6", None),
        ("1 apple\n2 pears", None),
        ("1.5 litres", None),
        ("version 1.5", None),
        ("Yes.\nIt is 5 past.", None),
        ("7\n8", None),
        ("0 4600000 one", "one"),
        ("0 46797 She had 2 suits.", "She had 2 suits."),
        ("0.000000\t0.5\tone three\n0.7\t1.25\tseven", "one three seven"),
        ("0 one\n3000000 3", "one 3"),
        ("one -80.5\n3 -71.25", "one 3"),
        ("0 300000 w -80.5 ONE\n300000 900000 ah -7.0", "w ah"),
        ("0 300000 w ONE\n300000 900000 ah", "w ah"),
        ("separator ;\n#\n0.2 125 pau\n0.3 125 ao", "pau ao"),
    ],
)
def test_numerals_are_words_unless_they_run_like_times(tmp_path, content, words):
    assert read_words(saved(tmp_path / "a.lab", content)) == (words or content).split()


@pytest.mark.parametrize("form", SAVED_AS)
@pytest.mark.parametrize("name", ["ref.trn", "ref"])
def test_trn_files(tmp_path, name, form):
    content = ";; a note\n<s> ONE(2) café </s> (u1)\nONE (u2 -4711)\n(u3)\n"
    found = read_labels(saved(tmp_path / name, SAVED_AS[form](content)))
    assert found.named == {"u1": ["ONE", "café"], "u2": ["ONE"], "u3": []}


def test_prose_that_ends_in_a_bracket_is_not_trn(tmp_path):
    assert read_labels(saved(tmp_path / "text", "a one (two)\n")).named == {"a": ["one", "(two)"]}


def test_keys_may_be_paths_and_a_mismatch_is_shown(tmp_path):
    found = read_labels(saved(tmp_path / "text", "wav/a.wav ONE\nx/b TWO\ny/b THREE\nc.1 FOUR\n"))
    assert [found.get(key) for key in "abc"] == [["ONE"], None, None]
    assert "like wav/a.wav, x/b" in found.missing("c")


def test_a_txt_file_is_a_table_or_one_recordings_prose(tmp_path):
    assert read_labels(saved(tmp_path / "a.txt", "a ONE\nb TWO\n")).get("a") == ["ONE"]
    assert read_labels(saved(tmp_path / "a.txt", "One two.\n")).get("a") == ["One", "two."]
    saved(tmp_path / "a.wav", "")
    assert read_labels(saved(tmp_path / "a.txt", "Go on.\nGo.\n")).get("a") == ["Go", "on.", "Go."]


def test_transcripts_beside_the_audio_follow_its_keys_and_fail_alone(tmp_path):
    files = {
        "ann/1.lab": "one",
        "ann/1.txt": "no",
        "ann/2.TXT": "two",
        "bob/3.txt": b"\xe9",
        "README.txt": b"\xe9",
    }
    for name, content in {
        **files,
        **dict.fromkeys(["ann/1.wav", "ann/2.wav", "bob/1.wav", "bob/3.wav"], ""),
    }.items():
        saved(tmp_path / name, content)
    for found in (read_labels(tmp_path), open_inputs([str(tmp_path)]).transcripts()):
        assert found.named == {"ann-1": ["one"], "2": ["two"]}
        assert "3.txt, line 1" in found.missing("3")
    files = [str(tmp_path / "ann" / name) for name in ("1.wav", "2.wav")]
    assert open_inputs(files).transcripts().named == {"1": ["one"], "2": ["two"]}
    assert open_inputs([str(tmp_path / "bob/1.wav")]).transcripts() is None


@pytest.mark.parametrize(("name", "content"), [("txt/a.txt", "one"), ("wav/1-2.trans.txt", "a one")])
def test_transcripts_elsewhere_in_a_corpus(tmp_path, name, content):
    saved(tmp_path / "wav/a.wav", "")
    saved(tmp_path / name, content)
    assert open_inputs([str(tmp_path)]).transcripts().named == {"a": ["one"]}


def test_an_empty_file_is_not_taken_for_silence(tmp_path):
    found = read_labels(saved(tmp_path / "a.lab", "\n"))
    assert found.get("a") is None
    assert "a.lab is empty" in found.missing("a")
