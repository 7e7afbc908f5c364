import pytest

from online_mllr.errors import InputError
from online_mllr.formats.phone_classes import read_phone_classes


def read(tmp_path, text, phones):
    (tmp_path / "classes").write_text(text, "utf-8")
    classes = read_phone_classes(tmp_path / "classes", phones)
    return {" ".join(phones[place] for place in sorted(group)): name for group, name in classes.items()}


def test_case_stress_and_absent_phones_do_not_matter(tmp_path, caplog):
    text = "# vowels\nopen vowel: AA AX\n  nasal : M N\nEM EN\n"
    assert read(tmp_path, text, ["aa0", "aa1", "m", "n", "s"]) == {"aa0 aa1": "open vowel", "m n": "nasal"}
    assert "each is its own: s." in caplog.text


def test_commas_and_a_missing_blank_lose_no_phone(tmp_path):
    assert read(tmp_path, "nasal:M, N,NG\n", ["M", "N", "NG"]) == {"M N NG": "nasal"}


def test_sampa_keeps_its_case_and_its_colons(tmp_path):
    assert read(tmp_path, "long: a: i:\nS Z\n", ["a:", "i:", "s", "S", "Z"]) == {"a: i:": "long", "S Z": ""}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a: M N\nb: N S\n", "line 2: this class and the one on line 1 share N"),
        ("nasal:\nM N\n", "line 1: the class 'nasal:' has no phones"),
        ("click: X\n", "no class has any"),
    ],
)
def test_mistakes_are_named(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text, ["M", "N", "S"])
