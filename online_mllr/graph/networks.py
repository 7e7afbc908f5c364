"""From any network of words, as grammar files describe them, to a grammar that the compiler takes."""

import math
from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import breadth_first_order, connected_components

from online_mllr.errors import InputError
from online_mllr.graph.draft import BACKOFF, Draft
from online_mllr.language.ngrams import END, START

MAX_LINKS = 1_000_000
# The compiler lets silence stand at both ends, which is all that these say.
_MARKS = {"", "!NULL", "!ENTER", "!EXIT", "!SENT_START", "!SENT_END", "SENT-START", "SENT-END", "<SIL>"}
_MARKS |= {START.upper(), END.upper()}
_MOST_WEIGHINGS = 8  # of one set of states; loops that share words but not weights would have no end of them

_Subset = tuple[tuple[int, float], ...]  # states, each with the cost that it still owes


@dataclass
class WordNetwork:
    """Sentences lead from state 0 to state 1. Links may have no word, and paths may share their words."""

    source: str  # for messages
    num_states: int = 2
    links: list[tuple[int, int, str, float]] = field(default_factory=list)  # from, to, word, cost

    def add_state(self) -> int:
        self.num_states += 1
        return self.num_states - 1

    def link(self, source: int, target: int, word: str = "", cost: float = 0.0) -> None:
        self._check_size(len(self.links))
        self.links.append((source, target, "" if word.upper() in _MARKS else word, cost))

    def grammar(self) -> tuple[Draft, list[str]]:
        """A deterministic graph and its vocabulary, as in `grammars`. BACKOFF stands for no word."""
        onward = self._reached(0, [link[:2] for link in self.links])
        back = self._reached(1, [link[1::-1] for link in self.links])
        links = [link for link in self.links if link[0] in onward and link[1] in back]
        vocabulary = list(dict.fromkeys(word for _, _, word, _ in links if word))
        if not vocabulary:
            raise InputError(f"{self.source}: no words lead from the grammar's start to its end. Correct it.")
        labels = {"": BACKOFF} | {word: label for label, word in enumerate(vocabulary, 1)}
        # A search could not leave a cycle of links without words, so its states become one.
        wordless = self._matrix([link[:2] for link in links if not link[2]])
        merged = connected_components(wordless, connection="strong")[1].tolist()
        leaving = defaultdict(list)
        for source, target, word, cost in links:
            if word or merged[source] != merged[target]:
                leaving[merged[source]].append((labels[word], merged[target], cost))
        return self._determinised(leaving, merged[0], merged[1]), vocabulary

    def _determinised(self, leaving: dict[int, list[tuple[int, int, float]]], start: int, end: int) -> Draft:
        draft, work = Draft(), 0
        subsets: list[_Subset] = [((start, 0.0),)]
        weighings: dict[tuple[int, ...], dict[_Subset, int]] = defaultdict(dict, {(start,): {subsets[0]: 0}})
        for here, subset in enumerate(subsets):
            moves: dict[int, dict[int, float]] = defaultdict(dict)
            for state, owed in subset:
                self._check_size(work := work + len(leaving[state]))
                if state == end:
                    draft.finals[here] = owed
                for label, target, cost in leaving[state]:
                    moves[label][target] = min(owed + cost, moves[label].get(target, math.inf))
            for label, costs in moves.items():
                least, targets = min(costs.values()), tuple(sorted(costs))
                there, known = tuple((t, round(costs[t] - least, 4)) for t in targets), weighings[targets]
                if there not in known and len(known) < _MOST_WEIGHINGS:
                    known[there] = draft.add_states()
                    subsets.append(there)
                draft.arcs.append((here, known.get(there, max(known.values())), label, max(label, 0), least))
        return draft

    def _matrix(self, pairs: list[tuple[int, int]]) -> coo_array:
        rows, columns = np.array(pairs, np.int32).reshape(-1, 2).T
        return coo_array((np.ones(len(pairs)), (rows, columns)), (self.num_states, self.num_states))

    def _reached(self, start: int, pairs: list[tuple[int, int]]) -> set[int]:
        return set(breadth_first_order(self._matrix(pairs), start, return_predecessors=False).tolist())

    def _check_size(self, size: int) -> None:
        if size >= MAX_LINKS:
            raise InputError(
                f"{self.source}: the grammar unfolds to over {MAX_LINKS:,} links. "
                "Simplify it, or use an n-gram model."
            )
