import pytest
from hypothesis import given
from hypothesis import strategies as st

from online_mllr.graph.prose import split_prose

WORDS = "one three seven don't 'em dogs' u.s. mr a. b. well known x-ray email l' eau john 's cafe"
WORDS += " <unk> new_york laughter"


def known(word):
    return word.lower() in WORDS.split()


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('One, "three"... seven!', "one three seven"),
        ("«One» — ‘three’ (seven)? ¿one? *three* [seven]。", "one three seven one three seven"),
        ("one,three...seven—one--three/seven.One", "one three seven one three seven one"),
        ("'One' don’t, 'em; dogs'. “Don't!”", "one don't 'em dogs' don't"),
        ("(U.S.), Mr. A.B. U.S.-known", "u.s. mr a. b. u.s. known"),
        ("well-known X‑ray, e-mail well-nigh Jean-Luc", "well known x-ray email well nigh jean-luc"),
        ("L’eau, John's café o'er", "l' eau john 's cafe o'er"),
        ("$1,000.50, 3:30; -5 & 50%. 1/2 (.5)", "$1,000.50 3:30 -5 & 50% 1/2 .5"),
        ("<unk>, <odd> [laughter] New_York, one_three", "<unk> <odd> [laughter] new_york one three"),
        ("se\xadven ｏｎｅ - ... ♪", "seven one"),
    ],
)
def test_the_lexicon_decides_what_a_word_is(text, words):
    assert [each.word.lower() for each in split_prose(text, known)] == words.split()


def test_words_keep_their_spelling():
    found = split_prose("“Don’t,” e-mail Café-Zed.", known)
    assert [each.spelling for each in found] == ["Don’t", "e-mail", "Café", "Zed"]


@given(
    st.lists(st.sampled_from([*WORDS.split(), *" -.,'’\"—(7é"]) | st.text(max_size=2), max_size=20).map(
        "".join
    )
)
def test_no_letter_or_digit_is_lost(text):
    kept = "".join(each.spelling for each in split_prose(text, known))
    assert list(filter(str.isalnum, kept)) == list(filter(str.isalnum, text))
