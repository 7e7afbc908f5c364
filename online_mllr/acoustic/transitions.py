"""Phone HMMs, and Kaldi's numbering of their transitions."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from online_mllr._arrays import Floats, Ints

NO_PDF = -1


@dataclass(frozen=True)
class HmmState:
    pdf_class: int  # NO_PDF where the state emits nothing
    arcs: tuple[tuple[int, float], ...]  # (next state, probability before training)


Hmm = tuple[HmmState, ...]  # entered at the first state and left from the last, which has no pdf and no arcs


@dataclass(frozen=True, eq=False)
class Transitions:
    """Transition ids count from 1 through the arcs of each row of `states`, in order.

    Arrays indexed by transition id have an unused entry 0, the graph's epsilon.
    """

    hmms: Mapping[int, Hmm]  # by phone
    states: Ints  # (S, 3) every (phone, HMM state, pdf) that can occur, sorted
    log_probs: Floats  # by transition id

    @classmethod
    def untrained(cls, hmms: Mapping[int, Hmm], states: Ints) -> "Transitions":
        """With the probabilities that the HMMs state."""
        probs = [prob for phone, state, _ in states.tolist() for _, prob in hmms[phone][state].arcs]
        return cls(hmms, states, np.log([1.0, *probs]))

    @property
    def num_ids(self) -> int:
        return len(self.log_probs) - 1

    @cached_property
    def first_ids(self) -> Ints:
        """(S+1,) the first transition id of each row of `states`."""
        return np.cumsum(
            [1] + [len(self.hmms[phone][state].arcs) for phone, state, _ in self.states.tolist()]
        )

    @cached_property
    def phones(self) -> Ints:
        return self._by_id(0)

    @cached_property
    def sources(self) -> Ints:
        """The HMM state that each transition leaves."""
        return self._by_id(1)

    @cached_property
    def pdfs(self) -> Ints:
        return self._by_id(2)

    @cached_property
    def targets(self) -> Ints:
        """The HMM state that each transition enters."""
        rows = self.states.tolist()
        return np.array(
            [0] + [target for phone, state, _ in rows for target, _ in self.hmms[phone][state].arcs]
        )

    @cached_property
    def rows(self) -> Ints:
        """The row of `states` that each transition leaves."""
        return np.concatenate([[0], np.repeat(np.arange(len(self.states)), np.diff(self.first_ids))])

    @cached_property
    def stays(self) -> Floats:
        """The probability of the self-loop of the state that each transition leaves."""
        loops = 1 + np.flatnonzero((self.sources == self.targets)[1:])
        by_row = np.bincount(self.rows[loops], np.exp(self.log_probs[loops]), len(self.states))
        return np.asarray(by_row[self.rows], float)

    def phone_starts(self, alignment: Ints) -> Ints:
        """The frames at which a phone begins, whether self-loops precede or follow their forward transition."""
        loops = self.sources[alignment] == self.targets[alignment]
        reordered = self._loops_follow(alignment, loops)
        exits = np.flatnonzero(self.exits[alignment])
        if reordered:  # the phone lasts until the next transition that is no self-loop
            moves = np.append(np.flatnonzero(~loops), len(alignment))
            ends = moves[np.searchsorted(moves, exits, side="right")]
        else:
            ends = exits + 1
        starts = np.concatenate([[0], ends])
        return starts[starts < len(alignment)]

    def _loops_follow(self, alignment: Ints, loops: np.ndarray) -> bool:
        """Kaldi's graphs put self-loops last, so there a loop can be followed by another state."""
        return bool((loops & (np.diff(self.rows[alignment], append=-1) != 0)).any() and not loops[0])

    @cached_property
    def exits(self) -> np.ndarray:
        """Whether each transition leaves its phone."""
        phones = self.phones[1:].tolist()
        return np.equal(self.targets, [-1] + [len(self.hmms[phone]) - 1 for phone in phones])

    def _by_id(self, column: int) -> Ints:
        return np.concatenate([[0], np.repeat(self.states[:, column], np.diff(self.first_ids))])
