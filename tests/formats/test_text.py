import gzip
import pickle

import pytest
from hypothesis import given
from hypothesis import strategies as st

from online_mllr.errors import InputError, OptionError
from online_mllr.formats import text
from online_mllr.formats.policy import Policy
from tests.formats.forms import SAVED_AS, policy, saved

TRANSCRIPTS = {"zoé-1": ["café", "Ångström"], "b": ["一", "二", "привет", "مرحبا"], "empty": []}
TEXT = "".join(f"{' '.join([key, *words])}\n" for key, words in TRANSCRIPTS.items())


@pytest.mark.parametrize("form", SAVED_AS)
def test_every_saved_form_reads_alike(tmp_path, form):
    assert text.read_transcripts(saved(tmp_path / "text", SAVED_AS[form](TEXT))) == TRANSCRIPTS
    table = saved(tmp_path / "words.txt", SAVED_AS[form]("<eps> 0\n#0 2\ncafé 1\n"))
    assert text.read_symbols(table) == {0: "<eps>", 1: "café", 2: "#0"}


def test_files_joined_by_cat_lose_their_inner_marks(tmp_path):
    path = saved(tmp_path / "text", "a x\n".encode("utf-8-sig") + "b y\n".encode("utf-8-sig"))
    assert list(text.read_keyed(path)) == ["a", "b"]


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16-be"])
def test_zero_bytes_inside_characters_do_not_flip_the_byte_order(encoding):
    assert text.decode("a 一一一一一一一\n".encode(encoding), "f") == "a 一一一一一一一\n"


@pytest.mark.parametrize(("encoding", "word"), [("cp1252", "café"), ("cp1251", "мир"), ("gbk", "你好")])
def test_a_code_page_is_never_guessed(tmp_path, encoding, word):
    path = saved(tmp_path / "text", f"a b\r\nc {word}\r\n".encode(encoding))
    with pytest.raises(InputError, match=r"text, line 2: .*--encoding"):
        text.read_text(path)
    with policy(encoding=encoding):
        assert text.read_transcripts(path)["c"] == [word]
        assert text.read_text(saved(tmp_path / "unicode", word)) == word


def test_a_wrong_or_unknown_code_page_is_named():
    with policy(encoding="cp1252"), pytest.raises(InputError, match="0x81 is not cp1252"):
        text.decode(b"a \x81\n", "f")
    for name in ("klingon", "hex"):
        with pytest.raises(OptionError, match=name):
            Policy(encoding=name)


def test_the_policy_can_travel_to_a_worker():
    assert pickle.loads(pickle.dumps(Policy("gbk", commands=False))) == Policy("gbk", commands=False)


def test_lines_know_their_place_and_lose_their_comments(tmp_path):
    path = saved(tmp_path / "list", "# title\n\n a  b # note\nc\x0cd\ne\n")
    lines = [(line.fields, line.place) for line in text.read_lines(path, comment="#")]
    assert lines == [
        (["a", "b"], f"{path}, line 3"),
        (["c", "d"], f"{path}, line 4"),
        (["e"], f"{path}, line 5"),
    ]


def test_words_may_be_unusual_spaces(tmp_path):
    symbols = {0: "<eps>", 1: "\u3000", 2: "10\u00a0000"}
    text.write_symbols(tmp_path / "words.txt", symbols)
    assert text.read_symbols(tmp_path / "words.txt") == symbols


@pytest.mark.parametrize(
    ("read", "content", "message"),
    [
        (text.read_keyed, "é 1\nb 2\ne\u0301 3\n", "line 3: the key é is already on line 1"),
        (text.read_symbols, "a 1\nb 1\n", "line 2: 1 is the number of both a and b"),
        (text.read_symbols, "a 1\nb\n", "line 2: expected a symbol"),
        (text.read_symbols, "\n", "is empty"),
        (text.read_text, "a b c\nd e f\0\ng h\n\n", "line 2: .*zero byte"),
        (text.read_symbols, "a -1\n", "line 1: expected a symbol"),
        (text.read_symbols, "a 9999999999\n", "line 1: expected a symbol"),
        (text.read_text, b"key \0BFM \4\1\0\0\0\4\1\0\0\0\0\0\x80?", "binary data"),
        (text.read_text, "a b\n".encode("utf-16")[:-1], "damaged UTF-16"),
        (text.read_text, gzip.compress(b"a b\n" * 9, mtime=0)[:-6], "gzip data is damaged"),
    ],
)
def test_bad_text_is_named(tmp_path, read, content, message):
    with pytest.raises(InputError, match=message):
        read(saved(tmp_path / "file", content))


def test_the_size_limit_holds_after_unzipping(tmp_path, monkeypatch):
    monkeypatch.setattr(text, "MAX_TEXT_BYTES", 1000)
    with pytest.raises(InputError, match="at most"):
        text.read_text(saved(tmp_path / "big.gz", gzip.compress(b"a" * 1001, mtime=0)))


@given(st.text(st.characters(categories=["L", "N"]), min_size=1), st.sampled_from(["utf-16-le", "utf-16-be"]))
def test_any_script_survives_utf16_without_a_mark(word, encoding):
    assert text.decode(f"key {word}\n".encode(encoding), "f") == f"key {word}\n"
