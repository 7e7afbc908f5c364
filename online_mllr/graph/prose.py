"""From text as people write it to the words of a lexicon."""

import re
import unicodedata
from collections.abc import Callable, Iterator
from typing import NamedTuple

Known = Callable[[str], bool]

_SPOKEN_SIGNS = "%&#@+=°×§"  # and those of currencies
_PLAIN = str.maketrans("’‘ʼ′´`‐‑−", "''''''---", "\xad\u200b\u200e\u200f\u2060")
_ANNOTATION = re.compile(
    r"<[^<>\s]+>|[\[{](?:laugh|nois|cough|breath|sigh|sil|unk|music|applause|inaudible|unintelligible)\w*[\]}]",
    re.IGNORECASE,
)
# Where a field that the lexicon lacks may be cut, surest first. Digits hold on to their points and commas.
_BREAK = re.compile(r"\.{2,}|-{2,}|[—–―…;!?¿¡\"“”„«»()\[\]{}\\|_*，。、！？；：]|[,:/](?!\d)|(?<!\d)[,:/]")
_HYPHEN = re.compile(r"(?<=[\w.'’%])[-‐‑]")
_POINT = re.compile(r"(?<=[^\W\d]\.)|(?<=\.)(?=[^\W\d])")
_APOSTROPHE = re.compile("['’ʼ]")
_LONGEST_WORD = 100  # a longer field is cut at punctuation, but no more is tried


class Written(NamedTuple):
    spelling: str
    """As in the text, without the punctuation around it."""
    word: str
    """What the lexicon knows it as; or, if nothing, the spelling."""


def split_prose(text: str, known: Known) -> list[Written]:
    """The words of `text`. Only punctuation is dropped: unknown words, numerals and signs such as & stay.

    The lexicon, through `known`, decides whether "well-known" and "l'eau" are one word or two, and whether the marks
    of "U.S." and "'em" belong to the word.
    """
    return [word for field in text.split() for word in _split_field(field, known)]


def _split_field(field: str, known: Known) -> Iterator[Written]:
    if (note := _ANNOTATION.search(field)) and not known(field):
        yield from _split_plain(field[: note.start()], known)
        yield Written(note[0], note[0])
        yield from _split_plain(field[note.end() :], known)
    elif whole := _find(field, known):
        yield whole
    else:
        yield from _split_plain(field, known)


def _split_plain(field: str, known: Known) -> Iterator[Written]:
    for part in _BREAK.split(field):
        yield from _split_compound(part, known)


def _split_compound(field: str, known: Known) -> list[Written]:
    if whole := _find(field, known):
        return [whole]
    start, stop = _bare(field)
    if not (core := field[start:stop]):
        return []
    if len(core) <= _LONGEST_WORD:
        parts = _HYPHEN.split(core)
        if not all(_find(part, known) for part in parts) and (joined := _find("".join(parts), known)):
            return [Written(core, joined.word)]
        for mark in (_HYPHEN, _POINT):
            if mark.search(core) and field not in (parts := mark.split(field)):
                words = [word for part in parts for word in _split_compound(part, known)]
                if any(known(each.word) for each in words):
                    return words
        for match in _APOSTROPHE.finditer(core):
            for cut in (match.end(), match.start()):  # l' eau, and John 's
                left, right = _spelled(core[:cut], known), _spelled(core[cut:], known)
                if left and right:
                    return [left, right]
    return [Written(core, core)]


def _find(field: str, known: Known) -> Written | None:
    """The field as one word, with as many of the marks that touch it as the lexicon knows it by."""
    start, stop = _bare(field)
    before, after = max(start - 1, 0), stop + 1
    spans = [(0, len(field))]
    if start < stop:
        spans += [(before, after), (start, after), (before, stop), (start, stop)]
    return next(filter(None, (_spelled(field[a:b], known) for a, b in dict.fromkeys(spans))), None)


def _spelled(spelling: str, known: Known) -> Written | None:
    if not spelling:
        return None
    if known(spelling):
        return Written(spelling, spelling)
    plain = unicodedata.normalize("NFKC", spelling.translate(_PLAIN))
    unaccented = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFD", plain))
    forms = dict.fromkeys((plain, plain.lower(), plain.upper(), plain.replace("'", "’"), unaccented))
    return next((Written(spelling, form) for form in forms if form and known(form)), None)


def _bare(field: str) -> tuple[int, int]:
    """The span that is left without the punctuation at both ends. A number keeps its minus sign or point."""
    spoken = [
        place
        for place, character in enumerate(field)
        if (kind := unicodedata.category(character))[0] in "LMN" or kind == "Sc" or character in _SPOKEN_SIGNS
    ]
    if not spoken:
        return 0, 0
    signed = re.fullmatch(r"[(\[\"“]*[-−.]\d", field[: spoken[0] + 1])
    return spoken[0] - bool(signed), spoken[-1] + 1
