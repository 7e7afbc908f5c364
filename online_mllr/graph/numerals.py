"""How numerals and signs are read aloud in English. Where there are several ways, the sound decides."""

import re
from itertools import product

Reading = tuple[str, ...]

_SMALL = (
    *("zero", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine", "ten", "eleven"),
    *("twelve", "thirteen", "fourteen", "fifteen", "sixteen", "seventeen", "eighteen", "nineteen"),
)
_TENS = ("twenty", "thirty", "forty", "fifty", "sixty", "seventy", "eighty", "ninety")
_POWERS = {"trillion": 10**12, "billion": 10**9, "million": 10**6, "thousand": 1000, "hundred": 100}
_ORDINALS = {
    "one": "first",
    "two": "second",
    "three": "third",
    "five": "fifth",
    "eight": "eighth",
    "nine": "ninth",
    "twelve": "twelfth",
}
_SIGNS = {"&": ["and"], "%": ["percent"], "+": ["plus"], "=": ["equals"], "@": ["at"], "°": ["degrees"]}
_MONEY = {"$": ("dollar", "cents"), "£": ("pound", "pence"), "€": ("euro", "cents")}
_NUMBER = r"(\d{1,3}(?:,\d{3}){1,4}|\d{1,24})"
_MOST_READINGS = 24


def readings(written: str) -> list[Reading]:
    """In small letters, the usual one first. Empty for what is no numeral."""
    ways = _SIGNS.get(written) or _read(written.lower().replace("−", "-").replace("’", "'"))
    return [tuple(way.split()) for way in dict.fromkeys(ways)][:_MOST_READINGS]


def _read(text: str) -> list[str]:
    def match(pattern: str) -> re.Match[str] | None:
        return re.fullmatch(pattern, text, re.ASCII) if len(text) < 40 else None

    if match(_NUMBER):
        return _whole(text)
    if found := match(_NUMBER + r"?\.(\d+)"):
        return _joined(_whole(found[1]) if found[1] else [""], ["point"], _digits(found[2])) + (
            _joined(["point"], _digits(found[2])) if found[1] == "0" else []
        )
    if found := match(_NUMBER + "(?:st|nd|rd|th)"):
        return [_ordinal(way) for way in _cardinal(int(found[1].replace(",", "")))]
    if found := match(r"'?(\d{1,3}0)'?s"):
        return [re.sub("y$", "ie", way) + "s" for way in _whole(found[1])]
    if found := match(r"(\d\d?):([0-5]\d)"):
        minutes = ["o'clock", "", "hundred"] if found[2] == "00" else _pair(int(found[2]))
        return _joined(_cardinal(int(found[1])), minutes)
    if found := match("([$£€])" + _NUMBER + r"(?:\.(\d\d))?"):
        return _money(*_MONEY[found[1]], found[2], int(found[3] or 0))
    if found := match(r"([1-9])/([2-9]|10)"):
        parts = {"2": ["half"], "4": ["quarter", "fourth"]}.get(found[2], [_ordinal(_SMALL[int(found[2])])])
        if found[1] == "1":
            return _joined(["one", "a", "and a"], parts)
        return _joined([_SMALL[int(found[1])]], [part.replace("lf", "lve") + "s" for part in parts])
    if found := match(r"([-#])([.\d][\d.,]*)"):
        return _joined(["number"] if found[1] == "#" else ["minus", "negative"], _read(found[2]))
    if found := match(r"(.+)([%°])"):
        return _joined(_read(found[1]), _SIGNS[found[2]])
    if found := match(r"(\d[\d.,]*)[-/](.+)"):
        return _joined(_read(found[1]), ["", "to"], _read(found[2]))
    if found := match(r"([a-z]*)(\d+)([a-z]*)"):  # as in MP3 and 3D
        return _joined([found[1], " ".join(found[1])], _whole(found[2]), [found[3], " ".join(found[3])])
    return []


def _whole(text: str) -> list[str]:
    """As a quantity, as a year or a house number, and digit by digit."""
    number = int(text.replace(",", ""))
    if text.startswith("0") or number >= 1000 * max(_POWERS.values()):
        return [*_digits(text.replace(",", "")), *(_cardinal(number) if len(text) == 2 else [])]
    ways = _cardinal(number)
    hundreds, rest = divmod(number, 100)
    if 10 < hundreds < 100 and hundreds % 10:
        ways += _joined(_cardinal(hundreds), ["hundred"], _after_hundreds(rest))
    if "," in text or number < 10:
        return ways
    return (
        ways
        + (_joined(_cardinal(hundreds), _pair(rest)) if rest and 0 < hundreds < 100 else [])
        + _digits(text)
    )


def _cardinal(number: int) -> list[str]:
    """With and without "and", and with "a" for a leading "one"."""
    ways = [" ".join(_words(number, joint)) for joint in ([], ["and"])]
    return list(dict.fromkeys(ways + [re.sub("^one (?=.)", "a ", way) for way in ways]))


def _words(number: int, joint: list[str]) -> list[str]:
    for name, power in _POWERS.items():
        if number >= power:
            count, rest = divmod(number, power)
            return [
                *_words(count, joint),
                name,
                *(joint * (rest < 100) + _words(rest, joint) if rest else []),
            ]
    if number < 20:
        return [_SMALL[number]]
    return [_TENS[number // 10 - 2], *([_SMALL[number % 10]] if number % 10 else [])]


def _after_hundreds(rest: int) -> list[str]:
    return _joined(["", "and"], _cardinal(rest)) if rest else [""]


def _pair(number: int) -> list[str]:
    return _cardinal(number) if number >= 10 else [f"oh {_SMALL[number]}"]


def _digits(text: str) -> list[str]:
    way = " ".join(_SMALL[int(digit)] for digit in text)
    return [way, way.replace("zero", "oh")]


def _ordinal(way: str) -> str:
    before, _, last = way.rpartition(" ")
    return f"{before} {_ORDINALS.get(last) or re.sub('y$', 'ie', last) + 'th'}".strip()


def _money(unit: str, hundredths: str, amount: str, cents: int) -> list[str]:
    number = int(amount.replace(",", ""))
    whole = [*_cardinal(number), "a"] if number == 1 else _cardinal(number)
    named = _joined(whole, [unit + "s" * (number != 1)])
    if not cents:
        return named + _joined(whole, [unit])
    small = _joined(_cardinal(cents), [hundredths])
    return _joined(named, ["and", ""], small) + _joined(whole + named, _pair(cents)) if number else small


def _joined(*choices: list[str]) -> list[str]:
    ways = dict.fromkeys(" ".join(parts).strip() for parts in product(*choices))
    return list(ways)[:_MOST_READINGS]
