"""Context as HTK has it: an HMM for each triphone, named as in `w-ah+n`, and no tree."""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from online_mllr.acoustic.context import ContextTree, Window

_NAME = re.compile(r"(?:([^-+]+)-)?([^-+]+)(?:\+([^-+]+))?")


class Triphone(NamedTuple):
    left: str | None
    centre: str
    right: str | None

    @classmethod
    def named(cls, name: str) -> "Triphone":
        return cls(*match.groups()) if (match := _NAME.fullmatch(name)) else cls(None, name, None)

    @property
    def has_context(self) -> bool:
        return bool(self.left or self.right)


@dataclass(frozen=True, eq=False)
class Triphones:
    """The pdfs of each triphone that has an HMM, and the nearest ones for the rest."""

    pdfs: Mapping[Triphone, tuple[int, ...]]  # by state; the triphones of a phone have as many states
    _by_centre: dict[str, list[Triphone]] = field(default_factory=lambda: defaultdict(list), init=False)

    def __post_init__(self) -> None:
        for triphone in self.pdfs:
            self._by_centre[triphone.centre].append(triphone)

    def pdf(self, wanted: Triphone, state: int) -> int:
        """A missing triphone's state is the commonest of those that share the context nearer to it."""
        if wanted in self.pdfs:
            return self.pdfs[wanted][state]
        others = self._by_centre[wanted.centre]
        lefts = [each for each in others if each.left == wanted.left]
        rights = [each for each in others if each.right == wanted.right]
        lean = 2 * state + 1 - len(self.pdfs[others[0]])
        nearest = (lefts if lean < 0 else rights if lean > 0 else []) or lefts + rights or others
        return Counter(self.pdfs[each][state] for each in nearest).most_common(1)[0][0]


@dataclass(frozen=True, kw_only=True)
class NamedContext(ContextTree):
    """Answers from `triphones` for the phones in `places`, and from the tree for the others."""

    triphones: Triphones = field(repr=False)
    places: Mapping[int, tuple[str, str]] = field(repr=False)  # a phone's name, and _B, _I, _E or _S
    neighbours: Mapping[int, str] = field(repr=False)  # what a phone, or 0, is called as a context
    across_words: bool

    def pdf(self, window: Window, pdf_class: int) -> int | None:
        left, phone, right = window
        if phone not in self.places:
            return super().pdf(window, pdf_class)
        name, place = self.places[phone]
        wanted = Triphone(
            self.neighbours.get(left) if self.across_words or place in ("_I", "_E") else None,
            name,
            self.neighbours.get(right) if self.across_words or place in ("_B", "_I") else None,
        )
        return self.triphones.pdf(wanted, pdf_class)
