import pytest
from hypothesis import given
from hypothesis import strategies as st

from online_mllr.graph.numerals import readings

SMALL = (
    "zero one two three four five six seven eight nine ten eleven twelve thirteen fourteen fifteen sixteen"
)
VALUES = {word: value for value, word in enumerate(f"{SMALL} seventeen eighteen nineteen".split())}
VALUES |= {
    word: 20 + 10 * at
    for at, word in enumerate(["twenty", "thirty", "forty", "fifty", "sixty", "seventy", "eighty", "ninety"])
}
POWERS = {"thousand": 10**3, "million": 10**6, "billion": 10**9, "trillion": 10**12}


@pytest.mark.parametrize(
    ("written", "spoken"),
    [
        ("1984", "nineteen eighty four"),
        ("1905", "nineteen oh five"),
        ("1900", "nineteen hundred"),
        ("2005", "two thousand and five"),
        ("137", "one three seven"),
        ("137", "a hundred and thirty seven"),
        ("1,250", "twelve hundred fifty"),
        ("007", "oh oh seven"),
        ("3.14", "three point one four"),
        ("0.5", "point five"),
        ("21st", "twenty first"),
        ("40TH", "fortieth"),
        ("1960s", "nineteen sixties"),
        ("7:05", "seven oh five"),
        ("12:00", "twelve o'clock"),
        ("$1", "a dollar"),
        ("$1,000.50", "one thousand dollars and fifty cents"),
        ("£3.20", "three pounds twenty"),
        ("50%", "fifty percent"),
        ("−4°", "minus four degrees"),
        ("3/4", "three quarters"),
        ("10-12", "ten to twelve"),
        ("MP3", "m p three"),
        ("&", "and"),
    ],
)
def test_numerals_have_the_reading_that_people_use(written, spoken):
    assert tuple(spoken.split()) in readings(written)


@given(st.integers(0, 10**15 - 1))
def test_the_first_reading_adds_up_to_the_number(number):
    total = group = 0
    for word in readings(f"{number:,}")[0]:
        if word in POWERS:
            total, group = total + group * POWERS[word], 0
        else:
            group = group * 100 if word == "hundred" else group + VALUES[word]
    assert total + group == number


@given(st.text("0123456789.,:/-$%#'sthx٣²", max_size=45))
def test_any_text_has_few_readings_and_none_is_empty(text):
    assert len(ways := readings(text)) <= 24
    assert all(ways)
    assert not ways or text == "%" or any(map(str.isdigit, text))
