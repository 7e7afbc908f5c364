"""N-gram language models in the ARPA format, plain or gzipped."""

import math
import re
import sys

from online_mllr.errors import InputError
from online_mllr.formats.files import PathLike
from online_mllr.formats.text import Line, read_lines
from online_mllr.graph.grammars import END, START, Ngrams

_COUNT = re.compile(r"ngram\s+(\d{1,3})\s*=\s*(\d{1,12})", re.IGNORECASE)
_SECTION = re.compile(r"\\(\d{1,3})-grams:", re.IGNORECASE)
_NEVER = -99  # the format's logarithm of zero
_MARKS = {START.upper(): START, END.upper(): END}


def read_arpa(path: PathLike) -> Ngrams:
    """Text above `\\data\\` and below `\\end\\` is ignored."""
    lines = read_lines(path)
    if not any(line.text.lower() == "\\data\\" for line in lines):
        raise InputError(f"{path}: there is no \\data\\ line. Give a language model in the ARPA text format.")
    promised: dict[int, int] = {}
    found: dict[int, int] = {}
    ngrams: dict[tuple[str, ...], tuple[float, float]] = {}
    order = 0
    for line in lines:
        if line.text.lower() == "\\end\\":
            _check_counts(line, promised, found)
            return ngrams
        if section := _SECTION.fullmatch(line.text):
            order = int(section[1])
            if order not in promised or not order:
                line.fail(f"the \\data\\ section has no line `ngram {order}=COUNT`. Add it.")
        elif order:
            words, cost, backoff = _read_ngram(line, order)
            ngrams[words] = (cost, backoff if order + 1 in promised else 0.0)
            found[order] = found.get(order, 0) + 1
        elif count := _COUNT.fullmatch(line.text):
            promised[int(count[1])] = int(count[2])
        elif line.text.startswith("\\data\\"):  # the first was part of the prose
            promised.clear()
        elif promised:
            line.fail(f"expected `ngram N=COUNT` or `\\1-grams:`, found {line.text[:60]!r}.")
    raise InputError(f"{path}: there is no \\end\\ line. The file is cut short; copy or make it again.")


def _read_ngram(line: Line, order: int) -> tuple[tuple[str, ...], float, float]:
    fields = line.fields
    try:
        logarithm, backoff = map(float, (fields[0], *(fields[order + 1 :] or ["0"])))
    except ValueError:
        logarithm = backoff = math.nan
    if len(fields) <= order or not (logarithm < 1e-3 and backoff < -_NEVER):
        line.fail(
            f"expected a log probability (at most 0), {order} word(s) and perhaps a back-off weight, "
            f"found {line.text[:60]!r}."
        )
    words = tuple(sys.intern(_MARKS.get(word, word)) for word in fields[1 : order + 1])
    return words, _cost(logarithm), _cost(backoff)


def _cost(logarithm: float) -> float:
    return -logarithm * math.log(10) if logarithm > _NEVER else math.inf


def _check_counts(end: Line, promised: dict[int, int], found: dict[int, int]) -> None:
    if not found:
        end.fail("the language model has no n-grams. Make it again.")
    for order, count in promised.items():
        if found.get(order, 0) != count:
            end.fail(
                f"the \\data\\ section promises {count} {order}-grams, but there are {found.get(order, 0)}. "
                "Correct the count, or make the file again."
            )
