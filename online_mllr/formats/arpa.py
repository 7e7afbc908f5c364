"""N-gram language models in the ARPA format, plain or gzipped."""

import math
import re
from array import array
from collections.abc import Iterator

import numpy as np

from online_mllr.errors import InputError
from online_mllr.formats.files import PathLike
from online_mllr.formats.text import Line, read_text
from online_mllr.language.ngrams import END, START, Listed, NgramModel, check_size

_COUNT = re.compile(r"ngram\s+(\d{1,3})\s*=\s*(\d{1,12})", re.IGNORECASE)
_SECTION = re.compile(r"\\(\d{1,3})-grams:", re.IGNORECASE)
_NEVER = -99  # the format's logarithm of zero
_MARKS = {START.upper(): START, END.upper(): END, "!ENTER": START, "!EXIT": END}
_PIECE = 1 << 20  # characters that are split into lines at once


class _Vocabulary(dict[str, int]):
    """Numbers each word when it is first met. All spellings of a sentence mark have one number."""

    def __init__(self) -> None:
        self.words: list[str] = []

    def __missing__(self, word: str) -> int:
        if word in _MARKS:
            self[word] = self[_MARKS[word]]
        else:
            self[word] = len(self.words)
            self.words.append(word)
        return self[word]


def read_arpa(path: PathLike, most: float = math.inf) -> NgramModel:
    """Text above `\\data\\` and below `\\end\\` is ignored."""
    return NgramModel.of(*_read_lists(path, most))


def _read_lists(path: PathLike, most: float) -> tuple[list[str], list[Listed]]:
    lines = enumerate(_lines(read_text(path)), 1)
    if not any(text.strip().lower() == "\\data\\" for _, text in lines):
        raise InputError(
            f"{path}: there is no \\data\\ line. Give a language model as ARPA text or a Sphinx binary."
        )
    vocabulary = _Vocabulary()
    promised: dict[int, int] = {}
    found: dict[int, Listed] = {}
    place = next(lines, None)
    while place:
        line, place = Line(place[1].strip(), str(path), place[0]), None
        if line.text.lower() == "\\end\\":
            _check_counts(line, promised, found)
            return vocabulary.words, [found[order] for order in range(1, max(found) + 1)]
        if section := _SECTION.fullmatch(line.text):
            order = int(section[1])
            if order not in promised or not order:
                line.fail(f"the \\data\\ section has no line `ngram {order}=COUNT`. Add it.")
            if order in found:
                line.fail(f"the {order}-grams begin a second time. Join the two lists.")
            check_size(path, sum(promised.values()), most)
            found[order], place = _read_section(lines, order, vocabulary, str(path))
        elif count := _COUNT.fullmatch(line.text):
            promised[int(count[1])] = int(count[2])
        elif line.text.startswith("\\data\\") and not found:  # the first was part of the prose
            promised.clear()
        elif promised and line.text:
            line.fail(f"expected `ngram N=COUNT` or `\\1-grams:`, found {line.text[:60]!r}.")
        place = place or next(lines, None)
    raise InputError(f"{path}: there is no \\end\\ line. The file is cut short; copy or make it again.")


def _lines(text: str) -> Iterator[str]:
    """A list of all the lines would take several times the memory of the text."""
    start = 0
    while (end := text.find("\n", start + _PIECE)) >= 0:
        yield from text[start:end].split("\n")
        start = end + 1
    yield from text[start:].split("\n")


def _read_section(
    lines: Iterator[tuple[int, str]], order: int, vocabulary: _Vocabulary, source: str
) -> tuple[Listed, tuple[int, str] | None]:
    """The n-grams up to the next heading, and that line. This loop may run millions of times."""
    words, logarithms, backoffs = array("i"), array("f"), array("f")
    number_of, heading = vocabulary.__getitem__, None
    for number, text in lines:
        if not (fields := text.split()):
            continue
        try:
            logarithm, spare = float(fields[0]), len(fields) - order - 1
            backoff = float(fields[-1]) if spare == 1 else math.nan if spare else 0.0
        except ValueError:
            if fields[0].startswith("\\"):
                heading = number, text
                break
            logarithm = backoff = math.nan
        if not (logarithm < 1e-3 and backoff < -_NEVER):
            Line(text, source, number).fail(
                f"expected a log probability (at most 0), {order} word(s) and perhaps a back-off weight, "
                f"found {text.strip()[:60]!r}."
            )
        words.extend(map(number_of, fields[1 : order + 1]))
        logarithms.append(logarithm)
        backoffs.append(backoff)
    costs = [
        np.where(values > _NEVER, values.clip(_NEVER) * np.float32(-math.log(10)), np.inf)
        for values in map(np.asarray, (logarithms, backoffs))
    ]
    return Listed(np.asarray(words).reshape(-1, order), *costs), heading


def _check_counts(end: Line, promised: dict[int, int], found: dict[int, Listed]) -> None:
    """An order that is promised no n-grams need have no section; it gets an empty list."""
    if not any(len(listed.costs) for listed in found.values()):
        end.fail("the language model has no n-grams. Make it again.")
    for order in range(1, max(promised) + 1):
        listed = found.setdefault(order, Listed(np.empty((0, order), np.int32), np.empty(0), np.empty(0)))
        if len(listed.costs) != promised.get(order, 0):
            end.fail(
                f"the \\data\\ section promises {promised[order]} {order}-grams, but there are "
                f"{len(listed.costs)}. Correct the count, or make the file again."
            )
