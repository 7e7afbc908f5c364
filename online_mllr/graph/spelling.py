"""From a graph of words to a graph of the model's phones."""

import logging
import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from online_mllr.acoustic.hmms import AcousticModel, PauseOdds
from online_mllr.errors import InputError
from online_mllr.graph.draft import BACKOFF, HOMOPHONE, Draft
from online_mllr.graph.lexicon import AnyCase, Lexicon, Pauses, Pronunciation, has_tones, is_vowel, listing

_log = logging.getLogger(__name__)

_SHORT_PAUSE = "sp"  # ends each word of an HTK dictionary

# A word's phone sequences, each with its cost and what it writes.
Ways = dict[tuple[int, ...], tuple[float, str]]


class Spelling(NamedTuple):
    labels: tuple[int, ...]  # phones, and perhaps a mark
    word: int
    cost: float
    pauses: Pauses = Pauses()


class Speller:
    """Matches a lexicon's phones with a model's."""

    def __init__(self, model: AcousticModel, lexicon: Lexicon) -> None:
        self.lexicon = lexicon
        hmms = model.transitions.hmms
        self._ids = AnyCase({name: phone for phone, name in model.phones.names.items() if phone in hmms})
        bases = set(map(model.phones.base_name, model.phones.names))
        self._toned = {base[:-1] for base in bases if base[-1:].isdigit()} if has_tones(bases) else set()
        stressed = {base[:-1] for base in bases if base[-1:] == "1" and is_vowel(base[:-1])} - bases
        self._only_stressed = {form for base in stressed - self._toned for form in (base, base.swapcase())}
        self._known: dict[str, Ways] = {}
        self._pauses: dict[tuple[str, tuple[int, ...]], Pauses] = {}
        self._reported: set[str] = set()

    def phones(self, names: Sequence[str]) -> list[int]:
        phones = [self._phone(name, "") for name in names]
        self._refuse([name for name, phone in zip(names, phones, strict=True) if not phone], "the labels")
        return phones

    def pronounce(self, words: Sequence[str]) -> list[Ways]:
        """Of each word. Raises if any has none."""
        new = [word for word in dict.fromkeys(words) if word not in self._known]
        if unknown := self.lexicon.unknown(new):
            raise InputError(
                f"No pronunciation in {self.lexicon.name} for {listing(unknown)}. "
                "Correct the spelling, or give a --lexicon that has every word."
            )
        lacking: dict[str, str] = {}
        needed: dict[str, str] = {}
        found = {}
        for word in new:
            found[word], phones = self._pronounce(word)
            for phone in phones:
                (lacking if found[word] else needed).setdefault(phone, f"{phone} (in {word})")
        self._refuse(needed.values(), "the lexicon")
        if named := [use for phone, use in lacking.items() if phone not in self._reported]:
            _log.warning(
                "The model has no phone %s, so such words keep their other pronunciations.", listing(named)
            )
        self._reported.update(lacking)
        self._known |= found
        return [self._known[word] for word in words]

    def spellings(self, word: str, label: int) -> list[Spelling]:
        """The ways to say `word`, each writing `label`."""
        ways = self.pronounce([word])[0]
        return [
            Spelling(phones, label, cost, self.pauses(word, phones)) for phones, (cost, _) in ways.items()
        ]

    def pauses(self, word: str, phones: tuple[int, ...]) -> Pauses:
        """Of one of the sequences that `pronounce` gave."""
        return self._pauses.get((word, phones), Pauses())

    def lacks(self, names: Sequence[str]) -> list[str]:
        """Those of a word's phones that the model does not have."""
        names = self._variants(Pronunciation(tuple(names)))[0]
        return [name for name, phone in zip(names, self._in_word(names), strict=True) if not phone]

    def unknown(self, words: Iterable[str]) -> list[str]:
        """The words that have no pronunciation in the model's phones, once each."""
        return [
            word for word in dict.fromkeys(words) if word not in self._known and not self._pronounce(word)[0]
        ]

    def _pronounce(self, word: str) -> tuple[Ways, list[str]]:
        """The ways that the model can say, and the phones that it lacks for the others."""
        ways: Ways = {}
        lacking = []
        for entry in self.lexicon.pronunciations(word):
            way = (-math.log(entry.probability), word if entry.output is None else entry.output)
            for names in self._variants(entry):
                phones = self._in_word(names)
                if not all(phones):
                    lacking += [name for name, phone in zip(names, phones, strict=True) if not phone]
                elif phones not in ways or way < ways[phones]:
                    ways[phones] = way
                    if entry.pauses != Pauses():
                        self._pauses[word, phones] = entry.pauses
        return ways, lacking

    def _variants(self, entry: Pronunciation) -> list[tuple[str, ...]]:
        """Where the model has stress and the lexicon has none, any one vowel may bear it, or none."""
        names = entry.phones
        if len(names) > 1 and names[-1] == _SHORT_PAUSE and not self._phone(_SHORT_PAUSE, "_E"):
            names = names[:-1]
        if self._only_stressed.isdisjoint(names):
            return [names]
        vowels = [place for place, name in enumerate(names) if name in self._only_stressed]
        return [
            tuple(
                name + "01"[place == stressed] if place in vowels else name
                for place, name in enumerate(names)
            )
            for stressed in (*vowels, None)
        ]

    def _in_word(self, names: Sequence[str]) -> tuple[int, ...]:
        places = ["_S"] if len(names) == 1 else ["_B", *["_I"] * (len(names) - 2), "_E"]
        return tuple(map(self._phone, names, places))

    def _phone(self, name: str, place: str) -> int:
        """0 if the model has no such phone, with or without its place in the word and its stress."""
        for base in (name,) if name[:-1] in self._toned else (name, name.rstrip("012")):
            if phone := self._ids.get(base + place) or self._ids.get(base):
                return phone
        return 0

    def _refuse(self, lacking: Iterable[str], source: str) -> None:
        if not (lacking := dict.fromkeys(lacking)):
            return
        if not self._ids.table:
            raise InputError("The model's phones have no names. Put its phones.txt beside final.mdl.")
        raise InputError(
            f"The model has no phone {listing(lacking)}. Write {source} in the phones of the model."
        )


def distinguish(sequences: Sequence[tuple[int, ...]]) -> list[tuple[int, ...]]:
    """Add a mark to each phone sequence that equals or starts another."""
    counts = Counter(sequences)
    prefixes = {phones[:length] for phones in counts for length in range(1, len(phones))}
    used: Counter[tuple[int, ...]] = Counter()
    marked = []
    for phones in sequences:
        alike = counts[phones] > 1 or phones in prefixes
        marked.append((*phones, HOMOPHONE - used[phones]) if alike else phones)
        used[phones] += 1
    return marked


def spell(
    grammar: Draft,
    spellings: Mapping[int, Sequence[Spelling]],
    pause: tuple[int, ...],
    odds: PauseOdds = PauseOdds(),  # noqa: B008 (it is a tuple)
) -> Draft:
    """Replace each label of `grammar` by its spellings, and allow `pause`, if any, around every word.

    If it matters to what follows whether there was a pause, each state has a twin that is reached by one.
    """
    factors = {way.pauses[1:] for ways in spellings.values() for way in ways}
    factors.add((odds.end_after_pause, odds.end_after_word))
    twin = grammar.num_states if pause and factors != {(1, 1)} else 0
    draft = Draft(grammar.num_states + twin, grammar.start, [], {})
    tails: dict[tuple[tuple[int, ...], int], int] = {}
    arrivals: dict[tuple[int, float], int] = {}

    def before(labels: tuple[int, ...], target: int) -> int:
        """A state from which `labels` lead to `target`."""
        if labels and (labels, target) not in tails:
            state = target
            for label in reversed(labels):
                draft.arcs.append((draft.num_states, state, label, 0, 0.0))
                state = draft.add_states()
            tails[labels, target] = state
        return tails.get((labels, target), target)

    def arrival(state: int, chance: float) -> int:
        """Where a word ends on its way to `state`, with that `chance` of a pause."""
        if pause and (state, chance) not in arrivals:
            arrivals[state, chance] = choice = draft.add_states()
            draft.arcs.append((choice, state, 0, 0, -math.log(1 - chance)))
            draft.arcs.append((choice, before(pause[1:], state + twin), pause[0], 0, -math.log(chance)))
        return arrivals.get((state, chance), state)

    draft.start = arrival(grammar.start, odds.first)
    for offset in dict.fromkeys((0, twin)):
        ending = math.log(odds.end_after_pause if offset else odds.end_after_word)
        draft.finals |= {state + offset: cost - ending for state, cost in grammar.finals.items()}
        for source, target, label, _, cost in grammar.arcs:
            if label == BACKOFF:
                draft.arcs.append((source + offset, target + offset, BACKOFF, 0, cost))
                continue
            for labels, word, own_cost, pauses in spellings[label]:
                onward = before(labels[1:], arrival(target, pauses.following or odds.usual))
                factor = pauses.after_pause if offset else pauses.after_word
                draft.arcs.append(
                    (source + offset, onward, labels[0], word, cost + own_cost - math.log(factor))
                )
    return draft
