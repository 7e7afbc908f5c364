"""From a graph of phones to a graph of transition ids.

Self-loops come last, as in Kaldi's graphs: the first frame in an HMM state takes the transition that leaves
it, and further frames take its self-loop. They are added at the very end, so all else works on fewer arcs.
"""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from online_mllr._arrays import Floats, Ints
from online_mllr.acoustic.context import Window
from online_mllr.acoustic.hmms import AcousticModel
from online_mllr.acoustic.transitions import NO_PDF, Hmm, Transitions
from online_mllr.errors import InputError
from online_mllr.graph.draft import PADDING, SKIPPED, Draft
from online_mllr.search.graph import Graph

_EXIT = -1
_IMPOSSIBLE = 1e-30  # stands for a probability of zero, so that costs stay finite


class _Unit(NamedTuple):
    """One HMM with its pdfs chosen, less its self-loops. A target is one of its `size` states, or _EXIT."""

    size: int
    entries: list[tuple[int, int, float]]  # target, label, cost
    arcs: list[tuple[int, int, int, float]]  # source, target, label, cost


class Expander:
    """Replaces phones by the HMMs that they have in their context."""

    def __init__(self, model: AcousticModel) -> None:
        self._model = model
        tree, transitions = model.context, model.transitions
        self._width, self._centre = (tree.width, tree.centre) if tree else (1, 0)
        self._transparent = tree.transparent if tree else frozenset()
        rows = [tuple(row) for row in transitions.states.tolist()]
        self._first_ids = dict(zip(rows, transitions.first_ids.tolist(), strict=False))
        self._only_pdfs = {(phone, state): pdf for phone, state, pdf in rows}
        if tree is None and len(self._only_pdfs) < len(rows):
            raise InputError("The model's phones depend on their context. Put its `tree` beside final.mdl.")
        self._by_window: dict[Window, _Unit] = {}
        self._by_pdfs: dict[tuple[int, ...], _Unit] = {}

    def expand(self, phones: Draft) -> Draft:
        """A state of the result is a state of `phones` with the last phones read, or lies inside an HMM.

        A phone's HMM is laid down once its right context is read, so words come that much early.
        """
        leaving = self._leaving(phones)
        draft = Draft()
        pending = [(phones.start, (0,) * (self._width - 1), 0)]  # the last is a transparent phone that waits
        states = {pending[0]: 0}
        insides: dict[tuple[int, int], int] = {}
        pauses: dict[tuple[int, int], int] = {}

        def lay(source: int, target: int, window: Window, mark: int, word: int, cost: float) -> None:
            if not window[self._centre]:
                draft.arcs.append((source, target, mark, word, cost))
                return
            unit = self._by_window.get(window) or self._unit(window)
            if (first := insides.get((id(unit), target))) is None:
                first = insides[id(unit), target] = draft.add_states(unit.size)
                draft.arcs += [
                    (first + origin, target if to == _EXIT else first + to, label, 0, own)
                    for origin, to, label, own in unit.arcs
                ]
            for to, label, own in unit.entries:
                draft.arcs.append((source, target if to == _EXIT else first + to, label, word, cost + own))

        def before(pause: int, target: int) -> int:
            if (pause, target) not in pauses:
                pauses[pause, target] = draft.add_states()
                lay(pauses[pause, target], target, (0, pause, 0), 0, 0, 0.0)
            return pauses[pause, target]

        end = phones.num_states + self._width - 1 - self._centre
        for here in pending:
            state, history, waiting = here
            source = states[here]
            if state == end:
                draft.finals[source] = 0.0
            elif end == phones.num_states and state in phones.finals:
                draft.finals[source] = phones.finals[state]
            for onward, phone, mark, word, cost in leaving[state]:
                if phone is None or (phone in self._transparent and not waiting):
                    window, there = None, (onward, history, phone or waiting)
                else:
                    window = (*history, phone)
                    there = (onward, () if onward == end else window[1:], 0)
                if (target := states.get(there)) is None:
                    target = states[there] = draft.add_states()
                    pending.append(there)
                if window is None:
                    draft.arcs.append((source, target, mark, word, cost))
                else:
                    lay(source, before(waiting, target) if waiting else target, window, mark, word, cost)
        return draft

    def _leaving(self, phones: Draft) -> dict[int, list[tuple[int, int | None, int, int, float]]]:
        """Each state's (target, phone if any, label if no HMM is due, word, cost).

        Further states read phone 0 after the final ones, until the last phone has its right context.
        """
        leaving: dict[int, list[tuple[int, int | None, int, int, float]]] = defaultdict(list)
        for source, target, label, word, cost in phones.arcs:
            leaving[source].append(
                (target, label, PADDING, word, cost) if label > 0 else (target, None, label, word, cost)
            )
        finals = phones.finals
        for step in range(1, self._width - self._centre):
            for state, cost in finals.items():
                leaving[state].append((phones.num_states + step, 0, PADDING, 0, cost))
            finals = {phones.num_states + step: 0.0}
        return leaving

    def first_ids(self, window: Window) -> dict[int, int]:
        """The first transition id of each emitting state of the HMM that a window has."""
        phone, tree = window[self._centre], self._model.context
        hmm = self._model.transitions.hmms[phone]
        first_ids = {}
        for index, state in enumerate(hmm):
            if state.pdf_class != NO_PDF:
                pdf = tree.pdf(window, state.pdf_class) if tree else self._only_pdfs.get((phone, index))
                if (phone, index, pdf) not in self._first_ids:
                    name = self._model.phones.names.get(phone, phone)
                    raise InputError(
                        f"The tree gives the phone {name} no pdf that the model has for it. "
                        "Use the `tree` that final.mdl was trained with."
                    )
                first_ids[index] = self._first_ids[phone, index, pdf]
        return first_ids

    def _unit(self, window: Window) -> _Unit:
        phone, first_ids = window[self._centre], self.first_ids(window)
        key = (phone, *first_ids.values())
        if key not in self._by_pdfs:
            self._by_pdfs[key] = _lay_out(phone, self._model.transitions.hmms[phone], first_ids)
        self._by_window[window] = self._by_pdfs[key]
        return self._by_pdfs[key]


def _lay_out(phone: int, hmm: Hmm, first_ids: dict[int, int]) -> _Unit:
    """`first_ids` has the first transition id of each emitting state. The other states are passed over."""
    last = len(hmm) - 1
    moves = {
        state: [
            (target, first + place, cost)
            for place, (successor, _) in enumerate(hmm[state].arcs)
            if successor != state
            for target, cost in landings(hmm, successor)
        ]
        for state, first in first_ids.items()
    }
    inside = sorted({target for arcs in moves.values() for target, _, _ in arcs} - {last})
    places = {state: place for place, state in enumerate(inside)} | {last: _EXIT}
    moves[last] = [(last, SKIPPED - phone, 0.0)]
    return _Unit(
        len(inside),
        [(places[to], label, cost + own) for at, cost in landings(hmm, 0) for to, label, own in moves[at]],
        [(places[at], places[to], label, own) for at in inside for to, label, own in moves[at]],
    )


def landings(hmm: Hmm, state: int) -> list[tuple[int, float]]:
    """The emitting states, and the exit, that `state` is or leads to without a frame; and at what cost."""
    landed: dict[int, float] = defaultdict(float)
    moving = {state: 1.0}
    for _ in hmm:
        arrived, moving = moving, defaultdict(float)
        for at, probability in arrived.items():
            if hmm[at].pdf_class != NO_PDF or at == len(hmm) - 1:
                landed[at] += probability
            else:
                for target, chance in hmm[at].arcs:
                    moving[target] += probability * chance
    if moving:
        raise InputError("An HMM has a cycle of states that emit nothing. Correct its topology.")
    return [(at, -math.log(probability)) for at, probability in landed.items() if probability > 0]


def self_loop_ids(transitions: Transitions) -> Ints:
    """By transition id, the self-loop of the state that it leaves, or 0."""
    rows = np.searchsorted(transitions.first_ids, np.arange(transitions.num_ids + 1), side="right")
    loops = 1 + np.flatnonzero(transitions.sources[1:] == transitions.targets[1:])
    by_row = np.zeros(len(transitions.first_ids), np.int64)
    by_row[rows[loops]] = loops
    return by_row[rows]


def transition_costs(transitions: Transitions, transition_scale: float, self_loop_scale: float) -> Floats:
    """By transition id. One scale weighs whether to leave a state, the other where to go from it."""
    loops = self_loop_ids(transitions)
    log_probs = np.maximum(transitions.log_probs, math.log(_IMPOSSIBLE))
    log_leave = np.log(np.maximum(1 - np.where(loops > 0, np.exp(log_probs[loops]), 0), _IMPOSSIBLE))
    scores: Floats = transition_scale * (log_probs - log_leave) + self_loop_scale * log_leave
    scores[loops] = self_loop_scale * log_probs[loops]
    scores[0] = 0
    return -scores


def add_self_loops(graph: Graph, loop_ids: Ints, costs: Floats) -> Graph:
    """Finish a graph: drop its marks, and add the self-loops and the cost of each transition id.

    A state takes the loop of the arcs that enter it. Where those differ, each loop gets a state before it.
    """
    arcs, size = graph.arcs, graph.num_states
    labels = np.maximum(arcs["label"], 0)
    # The start counts as entered by an arc with no loop.
    entered = np.append(arcs["target"], graph.start).astype(np.int64)
    pairs, pair_of_arc = np.unique(entered << 32 | np.append(loop_ids[labels], 0), return_inverse=True)
    states, loops = pairs >> 32, pairs & 0xFFFFFFFF
    looping = loops > 0
    apart = looping & (np.bincount(states)[states] > 1)
    homes = np.where(apart, size + np.cumsum(apart) - 1, states)
    blanks = np.zeros(apart.sum(), np.int64)
    labels = np.concatenate([labels, loops[looping], blanks])
    unweighted = np.zeros(len(labels) - len(arcs), np.int64)
    return Graph.from_arcs(
        graph.start,
        np.append(graph.final_costs, np.full(len(blanks), np.inf)),
        sources=np.concatenate([graph.sources, homes[looping], homes[apart]]),
        targets=np.concatenate([homes[pair_of_arc[:-1]], homes[looping], states[apart]]),
        labels=labels,
        words=np.append(arcs["word"], unweighted),
        costs=np.append(arcs["cost"], unweighted) + costs[labels],
    )
