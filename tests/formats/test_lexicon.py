import pytest

from online_mllr.errors import InputError
from online_mllr.formats.lexicon import english_lexicon, english_path, read_lexicon, read_words
from online_mllr.graph.lexicon import Lexicon, Pauses, has_tones
from online_mllr.graph.lexicon import Pronunciation as Way


def read(tmp_path, text, encoding="utf-8"):
    (tmp_path / "lexicon").write_text(text, encoding)
    return read_lexicon(tmp_path / "lexicon")


@pytest.mark.parametrize(
    ("text", "entries"),
    [
        ("B B IY\r\n\r\nB\tB  EY\r\n", {"B": (Way(("B", "IY")), Way(("B", "EY")))}),
        ("A 1 AH\nA 5e-1 EY\n", {"A": (Way(("AH",)), Way(("EY",), 0.5))}),
        ("eux 2 z\nça s a\n", {"eux": (Way(("2", "z")),), "ça": (Way(("s", "a")),)}),
        (
            ";;; notes\n# more\nA  AH0\nA(2)  EY1 # letter\n#SIGN  S\n",
            {"A": (Way(("AH0",)), Way(("EY1",))), "#SIGN": (Way(("S",)),)},
        ),
        (
            "\\'EM [them] 0.5 m sp\nSILENCE [] sil\n!ENTER []\n",
            {"'EM": (Way(("m", "sp"), 0.5, "them"),), "SILENCE": (Way(("sil",), 1.0, ""),)},
        ),
        ("<eps> <eps> SIL\nB B B_B IY_E\n", {"B": (Way(("B", "IY")),)}),
        (
            "a\t0.99\t0.14\t1.2\t0.9\tə\na\t1\t0.0\t0.0\t0.0\te j\nb\t0.0\t1.0\tb\nc\t1\ts\nd\td\n",
            {
                "a": (Way(("ə",), 0.99, None, Pauses(0.14, 1.2, 0.9)), Way(("e", "j"))),
                "b": (Way(("b",), 0.01, None, Pauses(0.99)),),
                "c": (Way(("s",)),),
                "d": (Way(("d",)),),
            },
        ),
        (
            "eux 0.5 2 z\noeuf 1 0.5 1 1 9 f\n",
            {"eux": (Way(("2", "z"), 0.5),), "oeuf": (Way(("9", "f"), 1, None, Pauses(0.5)),)},
        ),
        ("caf\\303\\251 k a f e\n", {"café": (Way(("k", "a", "f", "e")),)}),
    ],
    ids=["kaldi", "lexiconp", "sampa", "cmudict", "htk", "align", "mfa", "weighted sampa", "htk octal"],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_each_dialect(tmp_path, text, entries, encoding):
    assert read(tmp_path, text, encoding).entries == entries


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("A AH\nB\n", "line 2: B has no phones"),
        ("A -0.5 AH\n", "line 1: the probability"),
        ("A 0.5 1.5 1.0 1.0 AH\n", "line 1: after the word's probability"),
        ("A 0.5 0.5 1.0 1.0\n", "line 1: A has no phones"),
        ("\n", "no words"),
    ],
)
def test_a_bad_line_is_named(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


@pytest.mark.parametrize("text", ["# answers\nyes, no\n\nC#\n", "<eps> 0\nyes 1\nno 2\nC# 3\n#0 4\n<s> 5\n"])
def test_word_lists(tmp_path, text):
    (tmp_path / "words").write_text(text)
    assert read_words(tmp_path / "words") == ["yes", "no", "C#"]


def test_english_words_come_from_cmudict():
    lexicon = Lexicon({"the": (Way(("D",)),)}, fallback=english_lexicon)
    assert lexicon.pronunciations("THE") == (Way(("D",)),)
    assert lexicon.unknown(["Tomato", "qqqq"]) == ["qqqq"]
    from pocketsphinx import Decoder

    peer = Decoder(lm=None, dict=str(english_path()), loglevel="FATAL")
    for word in ("tomato", "aalborg", "either", "zero"):
        expected = filter(None, (peer.lookup_word(word + variant) for variant in ("", "(2)", "(3)")))
        assert [" ".join(way.phones) for way in lexicon.pronunciations(word.upper())] == list(expected)


def test_a_stray_byte_costs_its_line_but_another_encoding_is_refused(tmp_path, caplog):
    (tmp_path / "lexicon").write_bytes("né n e\n".encode() + b"caf\xe9 k\nb b\n")
    assert list(read_lexicon(tmp_path / "lexicon").entries) == ["né", "b"]
    assert "line 2" in caplog.text
    with pytest.raises(InputError, match="--encoding"):
        read(tmp_path, "né n e\ncafé k\n" + "b b\n" * 20, "cp1252")


def test_a_clitic_joins_its_word(tmp_path):
    lexicon = read(tmp_path, "there 0.5 0.1 2.0 0.5 D r\n's 0.5 0.3 1.0 1.0 z\nl' l\nhomme o m\ni'm a m\n")
    assert lexicon.pronunciations("There’s") == (Way(("D", "r", "z"), 0.25, None, Pauses(0.3, 2, 0.5)),)
    assert lexicon.pronunciations("l'homme") == (Way(("l", "o", "m")),)
    assert lexicon.unknown(["i’m", "here's", "there'", "'"]) == ["here's", "there'", "'"]


@pytest.mark.parametrize(
    ("phones", "tonal"),
    [("AH0 AH1 ER2 NSN1 T", False), ("2 9 a", False), ("an1 an2 ao1 i1", True), ("AO1 AO2 ER2 ER3", True)],
)
def test_tones_are_told_from_stress(phones, tonal):
    assert has_tones(phones.split()) == tonal
