"""Words and how they are spoken."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Generic, NamedTuple, TypeVar

_Value = TypeVar("_Value")
_MOST_NAMED = 20


class Pronunciation(NamedTuple):
    phones: tuple[str, ...]  # without marks of their place in the word
    probability: float = 1.0
    output: str | None = None  # what a decoder writes in place of the word, as in HTK; may be empty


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
        return self._finder.get(word) or (self.fallback().pronunciations(word) if self.fallback else ())

    def unknown(self, words: Iterable[str]) -> list[str]:
        """The words that have no pronunciation, once each."""
        return [word for word in dict.fromkeys(words) if not self.pronunciations(word)]

    @property
    def phones(self) -> list[str]:
        """Every phone of the entries, sorted."""
        return sorted({phone for entry in self.entries.values() for way in entry for phone in way.phones})

    @cached_property
    def _finder(self) -> AnyCase[tuple[Pronunciation, ...]]:
        return AnyCase(self.entries)


def listing(names: Iterable[str]) -> str:
    """For a message: the first names, and how many follow."""
    names = list(names)
    more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(names[:_MOST_NAMED]) + more
