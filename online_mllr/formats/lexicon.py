"""Pronunciation dictionaries as Kaldi, MFA, CMUdict and HTK write them; and lists of words and phrases."""

import logging
import re
from collections.abc import Iterator, Mapping
from functools import cache, cached_property
from importlib.util import find_spec
from itertools import takewhile
from pathlib import Path

from online_mllr.errors import InputError
from online_mllr.formats.files import PathLike, read_capped
from online_mllr.formats.htk.tokens import unescape
from online_mllr.formats.text import Line, composed, decode, read_lines
from online_mllr.graph.lexicon import Lexicon, Pauses, Pronunciation, listing
from online_mllr.language.ngrams import END, START

_log = logging.getLogger(__name__)

# CMUdict has words such as #HASH-MARK and ;SEMI-COLON, so one such character starts no comment.
_COMMENT = re.compile(r"^(;;;|##).*|(^|\s)#(\s.*|$)")
_VARIANT = re.compile(r"(?<=.)\(\d+\)$")
_HTK_ESCAPE = re.compile(r"""^\\['"]|\\[23][0-7]{2}""")
_NUMBER = re.compile(r"[-+]?(\d+([.,]\d*)?|[.,]\d+)([eE][-+]?\d+)?")
_USUAL_NUMBERS = re.compile(r"(0\.\d+|1\.0)\s+(0\.\d+\s+(\d\d?\.\d+\s+){2})?[^\W\d]")
_PLACE = re.compile(r"_[BEIS]$")
_EPSILON = "<eps>"
_LEAST = 0.01  # MFA rounds its probabilities to two places, and takes none as less than this


def read_lexicon(path: PathLike) -> Lexicon:
    """Lines of `WORD [OUTPUT] NUMBER... PHONE...`, the middle two optional; or an align_lexicon.txt.

    The numbers are a probability, and then those of `Pauses`.
    """
    lines = _read_past_strays(path).split("\n")
    lines = [_COMMENT.sub("", line.strip()) if "#" in line or ";;;" in line else line for line in lines]
    if not (entries := _Entries(_without_doubling(lines, Path(path).name), str(path))):
        raise InputError(f"{path}: the lexicon has no words. Each line is a word followed by its phones.")
    return Lexicon(entries, str(path))


def _read_past_strays(path: PathLike) -> str:
    """The text, less the odd line that is not in its encoding. Many such lines mean another encoding."""
    content = read_capped(path)
    try:
        return composed(decode(content, str(path)))
    except InputError:
        lines = content.splitlines()
        strays = [
            n for n, line in enumerate(lines) if 0 in line or line.decode(errors="ignore").encode() != line
        ]
        if not 0 < len(strays) <= min(1 + len(lines) // 100, len(lines) // 3):
            raise
    for number in strays:
        lines[number] = b""
    _log.warning(
        "%s, line %s: not UTF-8 text, and so left out. Correct it, or name a code page, as in --encoding=cp1252.",
        path,
        listing(str(number + 1) for number in strays),
    )
    return composed(decode(b"\n".join(lines), str(path)))


def _without_doubling(lines: list[str], name: str) -> list[str]:
    """An align_lexicon.txt has each word twice, and marks each phone's place in it."""
    if not all(fields[1:2] == fields[:1] for fields in map(str.split, lines)):
        return lines
    rows = [line.split() for line in lines]
    if not name.startswith("align_lexicon") and all(row[:1] != [_EPSILON] for row in rows):
        return lines
    return [" ".join([*row[:1], *(_PLACE.sub("", phone) for phone in row[2:])]) for row in rows]


class _Entries(Mapping[str, tuple[Pronunciation, ...]]):
    """Parses an ordinary line only when its word is asked for, since few of a large dictionary's are."""

    def __init__(self, lines: list[str], source: str) -> None:
        self._lines, self._source = lines, source
        self._places: dict[str, tuple[int, ...]] = {}
        for place, line in enumerate(lines):
            if not (fields := line.split(None, 1)):
                continue
            word, rest = fields[0], fields[-1]
            ordinary = len(fields) == 2 and (rest[0].isalpha() or _USUAL_NUMBERS.match(rest))
            if word == _EPSILON or not (ordinary or self._pronunciation(place).phones):
                continue
            if word[-1] == ")":
                word = _VARIANT.sub("", word)
            if "\\" in word and _HTK_ESCAPE.search(word):
                word = unescape(word.encode(), source)
            self._places[word] = (*self._places.get(word, ()), place)

    def __getitem__(self, word: str) -> tuple[Pronunciation, ...]:
        return tuple(map(self._pronunciation, self._places[word]))

    def __contains__(self, word: object) -> bool:
        return word in self._places

    def __iter__(self) -> Iterator[str]:
        return iter(self._places)

    def __len__(self) -> int:
        return len(self._places)

    def _pronunciation(self, place: int) -> Pronunciation:
        word, *fields = self._lines[place].split()
        if fields and fields[0][0].isalpha():
            return Pronunciation(tuple(fields))
        line, output = Line(self._lines[place], self._source, place + 1), None
        if fields and fields[0].startswith("[") and fields[0].endswith("]"):
            output, fields = fields[0][1:-1], fields[1:]
        count = self._count_numbers(fields)
        # HTK's sentence marks, such as `!ENTER []`, have no sound.
        if count == len(fields) and output is None:
            line.fail(f"{word[:60]} has no phones. Write them after the word, with spaces between.")
        probability, pauses = _weights(line, fields[:count])
        return Pronunciation(tuple(fields[count:]), probability, output, pauses)

    def _count_numbers(self, fields: list[str]) -> int:
        """A bare digit is a phone in SAMPA, unless the numbers around it show that it is not."""
        numbers = list(takewhile(_NUMBER.fullmatch, fields[:4]))
        if len(numbers) == 4:
            return 4
        count = max((place for place, field in enumerate(numbers, 1) if not field.isdigit()), default=0)
        return count or int(bool(numbers) and len(fields) > 1 and numbers[0] in self._whole_probabilities)

    @cached_property
    def _whole_probabilities(self) -> set[str]:
        """The whole numbers that are probabilities here: any if each line has a number, 1 if some have a point."""
        firsts = {fields[1] for fields in map(str.split, self._lines) if len(fields) > 1}
        numbers = set(filter(_NUMBER.fullmatch, firsts))
        return numbers if numbers == firsts else set() if all(map(str.isdigit, numbers)) else {"1"}


def _weights(line: Line, fields: list[str]) -> tuple[float, Pauses]:
    """Among the numbers for pauses, zero stands for one that is not known."""
    numbers = [float(field.replace(",", ".")) for field in fields]
    probability, following, *factors = [*numbers, *(1.0, 0.0, 0.0, 0.0)[len(numbers) :]]
    if not 0 <= probability <= 1:
        line.fail(f"the probability {fields[0][:20]} must be from 0 to 1.")
    if not (0 <= following <= 1 and all(0 <= factor < 1e6 for factor in factors)):
        line.fail("after the word's probability come that of a pause, from 0 to 1, and two positive factors.")
    if len(numbers) > 1 or not probability:
        probability = max(probability, _LEAST)
    return probability, Pauses(min(following, 1 - _LEAST) or None, factors[0] or 1.0, factors[1] or 1.0)


def read_phrases(path: PathLike) -> list[str]:
    return [phrase for line in read_lines(path) if (phrase := _COMMENT.sub("", line.text))]


def read_words(path: PathLike) -> list[str]:
    """Words parted by white space or commas, or those of a symbol table such as Kaldi's words.txt."""
    rows = [phrase.split() for phrase in read_phrases(path)]
    if [_EPSILON, "0"] in rows:
        return [word for word, *_ in rows if word not in (_EPSILON, START, END, "#0")]
    return [word for row in rows for word in " ".join(row).replace(",", " ").split()]


def english_path() -> Path | None:
    """CMUdict in the pocketsphinx package, which is not imported; None without the `english` extra."""
    spec = find_spec("pocketsphinx")
    folders = (spec and spec.submodule_search_locations) or ()
    return next(
        filter(Path.is_file, (Path(each, "model/en-us/cmudict-en-us.dict") for each in folders)), None
    )


@cache
def english_lexicon() -> Lexicon:
    """CMUdict, without stress; empty without the `english` extra."""
    path = english_path()
    return Lexicon(read_lexicon(path).entries, "CMUdict") if path else Lexicon({})
