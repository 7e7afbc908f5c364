"""Words and how they are spoken."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Generic, NamedTuple, TypeVar

_Value = TypeVar("_Value")
_MOST_NAMED = 20
_NUMBERED = re.compile(r"\D+\d")
_ARPABET_VOWEL = re.compile(r"A[AEHOWXY]|AXR|E[HRY]|I[HXY]|O[WY]|U[HWX]", re.IGNORECASE)


class Pauses(NamedTuple):
    """How a pronunciation goes with silence, as MFA's dictionaries and Kaldi's lexiconp_silprob.txt have it."""

    following: float | None = None  # the probability that a pause follows, if not the model's usual one
    after_pause: float = 1.0  # a factor for being said after a pause
    after_word: float = 1.0  # and for being said straight after a word


class Pronunciation(NamedTuple):
    phones: tuple[str, ...]  # without marks of their place in the word
    probability: float = 1.0
    output: str | None = None  # what a decoder writes in place of the word, as in HTK; may be empty
    pauses: Pauses = Pauses()


@dataclass(frozen=True)
class AnyCase(Generic[_Value]):
    """Finds a key as spelled, or else in another letter case if only one key fits."""

    table: Mapping[str, _Value]

    def get(self, key: str) -> _Value | None:
        if key in self.table:
            return self.table[key]
        spelled = self._spellings.get(key.casefold())
        return None if spelled is None else self.table[spelled]

    @cached_property
    def _spellings(self) -> dict[str, str | None]:
        spellings: dict[str, str | None] = {}
        for key in self.table:
            folded = key.casefold()
            spellings[folded] = None if folded in spellings else key
        return spellings


@dataclass(frozen=True, eq=False)
class Lexicon:
    entries: Mapping[str, tuple[Pronunciation, ...]]
    name: str = "the lexicon"  # for messages
    fallback: Callable[[], "Lexicon"] | None = None  # called for each word that the entries lack

    def pronunciations(self, word: str) -> tuple[Pronunciation, ...]:
        """Empty for an unknown word."""
        return self._listed(word) or self._with_clitic(word)

    def unknown(self, words: Iterable[str]) -> list[str]:
        """The words that have no pronunciation, once each."""
        return [word for word in dict.fromkeys(words) if not self.pronunciations(word)]

    @property
    def phones(self) -> list[str]:
        """Every phone of the entries, sorted."""
        return sorted({phone for entry in self.entries.values() for way in entry for phone in way.phones})

    def _listed(self, word: str) -> tuple[Pronunciation, ...]:
        return self._finder.get(word) or (self.fallback()._listed(word) if self.fallback else ())

    def _with_clitic(self, word: str) -> tuple[Pronunciation, ...]:
        """MFA's dictionaries leave out what can be put together: there + 's, l' + homme."""
        plain = word.replace("’", "'")
        if plain != word and (ways := self._listed(plain)):
            return ways
        for cut in (plain.rfind("'"), plain.find("'") + 1):
            if 0 < cut < len(plain):
                pairs = product(self._listed(plain[:cut]), self._listed(plain[cut:]))
                if ways := tuple(_joined(*pair) for pair in pairs):
                    return ways
        return ()

    @cached_property
    def _finder(self) -> AnyCase[tuple[Pronunciation, ...]]:
        return AnyCase(self.entries)


def _joined(first: Pronunciation, second: Pronunciation) -> Pronunciation:
    pauses = first.pauses._replace(following=second.pauses.following)
    return Pronunciation(first.phones + second.phones, first.probability * second.probability, None, pauses)


def is_vowel(phone: str) -> bool:
    """Whether it is one of ARPAbet's, without stress."""
    return bool(_ARPABET_VOWEL.fullmatch(phone))


def has_tones(phones: Iterable[str]) -> bool:
    """Whether final digits tell phones apart, as in pinyin's an1 to an4, and are not ARPAbet's stress.

    One phone cannot show it: AO1 and ER2 are in both.
    """
    numbered = {phone for phone in phones if _NUMBERED.fullmatch(phone)}
    vowels = [phone for phone in numbered if is_vowel(phone[:-1])]
    return 2 * len(vowels) < len(numbered) or any(
        re.match(r"(?i)[aeiou]\D*[3-9]", phone) for phone in numbered
    )


def listing(names: Iterable[str]) -> str:
    """For a message: the first names, and how many follow."""
    names = list(names)
    more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(names[:_MOST_NAMED]) + more
