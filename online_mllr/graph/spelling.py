"""From a graph of words to a graph of the model's phones."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from online_mllr.acoustic.hmms import AcousticModel
from online_mllr.errors import InputError
from online_mllr.graph.draft import BACKOFF, HOMOPHONE, Draft
from online_mllr.graph.lexicon import AnyCase, Lexicon, listing

_EITHER_WAY = math.log(2)  # a pause between words is as likely as none
_SHORT_PAUSE = "sp"  # ends each word of an HTK dictionary


class Spelling(NamedTuple):
    labels: tuple[int, ...]  # phones, and perhaps a mark
    word: int
    cost: float


class Speller:
    """Matches a lexicon's phones with a model's."""

    def __init__(self, model: AcousticModel, lexicon: Lexicon) -> None:
        self.lexicon = lexicon
        hmms = model.transitions.hmms
        self._ids = AnyCase({name: phone for phone, name in model.phones.names.items() if phone in hmms})
        self._known: dict[str, dict[tuple[int, ...], tuple[float, str]]] = {}

    def phones(self, names: Sequence[str]) -> list[int]:
        phones = [self._phone(name, "") for name in names]
        self._refuse([name for name, phone in zip(names, phones, strict=True) if not phone], "the labels")
        return phones

    def pronounce(self, words: Sequence[str]) -> list[dict[tuple[int, ...], tuple[float, str]]]:
        """For each word, its distinct phone sequences, each with its cost and the word to be written."""
        new = [word for word in dict.fromkeys(words) if word not in self._known]
        if unknown := self.lexicon.unknown(new):
            raise InputError(
                f"No pronunciation in {self.lexicon.name} for {listing(unknown)}. "
                "Correct the spelling, or give a --lexicon that has every word."
            )
        lacking: dict[str, str] = {}
        found = {word: self._pronounce(word, lacking) for word in new}
        self._refuse([f"{phone} (in {word})" for phone, word in lacking.items()], "the lexicon")
        self._known |= found
        return [self._known[word] for word in words]

    def _pronounce(self, word: str, lacking: dict[str, str]) -> dict[tuple[int, ...], tuple[float, str]]:
        ways: dict[tuple[int, ...], tuple[float, str]] = {}
        for names, probability, output in self.lexicon.pronunciations(word):
            if len(names) > 1 and names[-1] == _SHORT_PAUSE and not self._phone(_SHORT_PAUSE, "_E"):
                names = names[:-1]
            places = ["_S"] if len(names) == 1 else ["_B", *["_I"] * (len(names) - 2), "_E"]
            phones = tuple(map(self._phone, names, places))
            for name, phone in zip(names, phones, strict=True):
                if not phone:
                    lacking.setdefault(name, word)
            way = (-math.log(probability), word if output is None else output)
            ways[phones] = min(way, ways.get(phones, way))
        return ways

    def _phone(self, name: str, place: str) -> int:
        """0 if the model has no such phone, with or without its place in the word and its stress."""
        for base in (name, name.rstrip("012")):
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


def spell(grammar: Draft, spellings: Mapping[int, Sequence[Spelling]], pause: tuple[int, ...]) -> Draft:
    """Replace each label of `grammar` by its spellings, and allow `pause`, if any, around every word."""
    draft = Draft(grammar.num_states, grammar.start, [], dict(grammar.finals))
    tails: dict[tuple[tuple[int, ...], int], int] = {}
    arrivals: dict[int, int] = {}

    def before(labels: tuple[int, ...], target: int) -> int:
        """A state from which `labels` lead to `target`."""
        if labels and (labels, target) not in tails:
            state = target
            for label in reversed(labels):
                draft.arcs.append((draft.num_states, state, label, 0, 0.0))
                state = draft.add_states()
            tails[labels, target] = state
        return tails.get((labels, target), target)

    def arrival(state: int) -> int:
        """Where a word ends on its way to `state`."""
        if pause and state not in arrivals:
            arrivals[state] = choice = draft.add_states()
            draft.arcs.append((choice, state, 0, 0, _EITHER_WAY))
            draft.arcs.append((choice, before(pause[1:], state), pause[0], 0, _EITHER_WAY))
        return arrivals.get(state, state)

    draft.start = arrival(grammar.start)
    for source, target, label, _, cost in grammar.arcs:
        if label == BACKOFF:
            draft.arcs.append((source, target, BACKOFF, 0, cost))
            continue
        for labels, word, own_cost in spellings[label]:
            draft.arcs.append((source, before(labels[1:], arrival(target)), labels[0], word, cost + own_cost))
    return draft
