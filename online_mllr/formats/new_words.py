"""The file of --add-words: names and jargon, with how they sound."""

from itertools import islice, product

from online_mllr.errors import InputError
from online_mllr.formats.files import PathLike
from online_mllr.formats.text import Line, read_lines
from online_mllr.graph.lexicon import Pronunciation
from online_mllr.graph.spelling import Speller
from online_mllr.language.ngrams import END, START

_MOST_WAYS = 16  # of a word that sounds like several others, each of which has several
_EXAMPLE = "Tintoret = tin toe ray"


def read_new_words(path: PathLike, speller: Speller) -> dict[str, tuple[Pronunciation, ...]]:
    """Lines of `WORD`, which the lexicon pronounces; `WORD = WORDS IT SOUNDS LIKE`; or `WORD PHONE...`."""
    entries: dict[str, tuple[Pronunciation, ...]] = {}
    for line in read_lines(path):
        if line.fields[0] != "#":
            word, ways = _entry(line, speller)
            entries[word] = entries.get(word, ()) + ways
    if not entries:
        raise InputError(f"{path}: there are no words to add. Write one on each line.")
    return entries


def _entry(line: Line, speller: Speller) -> tuple[str, tuple[Pronunciation, ...]]:
    before, equals, after = line.text.partition("=")
    word, *phones = before.split() or [START]
    cure = (
        f"Write one word on a line, and after it its phones or `= WORDS IT SOUNDS LIKE`, as in `{_EXAMPLE}`."
    )
    if word in (START, END) or (equals and (phones or not after)):
        line.fail(f"cannot make sense of {line.text[:60]!r}. {cure}")
    if phones:
        if lacking := speller.lacks(phones):
            line.fail(f"the model has no phone {lacking[0][:60]}. {cure}")
        return word, (Pronunciation(tuple(phones)),)
    parts = after.split() or [word]
    if unknown := speller.unknown(parts):
        line.fail(f"{unknown[0][:60]} is not in {speller.lexicon.name}. {cure}")
    ways = islice(product(*map(speller.lexicon.pronunciations, parts)), _MOST_WAYS)
    return word, tuple(Pronunciation(tuple(phone for part in way for phone in part.phones)) for way in ways)
