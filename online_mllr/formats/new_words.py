"""The file of --add-words: names and jargon, with how they sound."""

from itertools import islice, product

from online_mllr.errors import InputError
from online_mllr.formats.files import PathLike
from online_mllr.formats.text import Line, read_lines
from online_mllr.graph.lexicon import Lexicon, Pronunciation
from online_mllr.language.ngrams import END, START

_MOST_WAYS = 16  # of a word that sounds like several others, each of which has several


def read_new_words(path: PathLike, lexicon: Lexicon) -> list[tuple[Line, str, tuple[Pronunciation, ...]]]:
    """Lines of `WORD`, which `lexicon` pronounces; `WORD = WORDS IT SOUNDS LIKE`; or `WORD PHONE...`."""
    lines = [line for line in read_lines(path) if line.fields[0] != "#"]
    if not lines:
        raise InputError(f"{path}: there are no words to add. Write one on each line.")
    return [(line, *_entry(line, lexicon)) for line in lines]


def _entry(line: Line, lexicon: Lexicon) -> tuple[str, tuple[Pronunciation, ...]]:
    before, equals, after = line.text.partition("=")
    word, *phones = [" ".join(before.split())] if equals else line.fields
    if word in ("", START, END) or (equals and not after):
        line.fail(
            f"expected a word, and perhaps its phones or `= WORDS IT SOUNDS LIKE`; found {line.text[:60]!r}."
        )
    if phones:
        return word, (Pronunciation(tuple(phones)),)
    parts = after.split() or [word]
    if unknown := lexicon.unknown(parts):
        line.fail(
            f"{unknown[0][:60]} is not in {lexicon.name}. "
            f"Write `{word[:60]} = WORDS IT SOUNDS LIKE`, or follow the word with its phones."
        )
    ways = islice(product(*map(lexicon.pronunciations, parts)), _MOST_WAYS)
    return word, tuple(Pronunciation(tuple(phone for part in way for phone in part.phones)) for way in ways)
