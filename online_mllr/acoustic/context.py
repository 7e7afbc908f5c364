"""The phonetic decision tree: which pdf an HMM state has, given the phones around it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import count

import numpy as np

from online_mllr._arrays import Ints
from online_mllr.acoustic.transitions import NO_PDF, Hmm

PDF_CLASS = -1  # the key that asks for the state's pdf class; keys from 0 are places in the phone window


@dataclass(frozen=True, slots=True)
class Split:
    key: int
    values: frozenset[int]
    yes: "Node"  # where the key has one of the values
    no: "Node"


@dataclass(frozen=True, slots=True)
class Table:
    key: int
    children: tuple["Node", ...]  # by the key's value


Node = Split | Table | int | None  # a leaf is a pdf, or None where there is no answer
Window = tuple[int, ...]  # consecutive phones; 0 stands beyond the utterance's ends


@dataclass(frozen=True)
class ContextTree:
    width: int  # phones in a window: 1 for monophones, 3 for triphones
    centre: int  # the place of the phone that is being modelled
    root: Node = field(repr=False)
    # Triphones see their neighbours through these, as through HTK's short pause.
    transparent: frozenset[int] = field(default=frozenset(), kw_only=True)
    _answers: dict[Window, int | None] = field(default_factory=dict, init=False, repr=False, compare=False)

    @classmethod
    def monophone(cls, hmms: Mapping[int, Hmm], shared: Mapping[int, int] | None = None) -> "ContextTree":
        """A pdf for each pdf class of each phone. Phones with one value in `shared` have the same pdfs."""
        pdfs = count()
        groups: dict[int, Node] = {}
        children: list[Node] = [None] * (max(hmms) + 1)
        for phone in sorted(hmms):
            group = phone if shared is None else shared[phone]
            if group not in groups:
                classes = 1 + max(state.pdf_class for state in hmms[phone])
                groups[group] = Table(PDF_CLASS, tuple(next(pdfs) for _ in range(classes)))
            children[phone] = groups[group]
        return cls(1, 0, Table(0, tuple(children)))

    def pdf(self, window: Window, pdf_class: int) -> int | None:
        event = (*window, pdf_class)  # so that PDF_CLASS indexes the last
        if event not in self._answers:
            node = self.root
            while isinstance(node, Split | Table):
                node = _child(node, event[node.key])
            self._answers[event] = node
        return self._answers[event]

    def states(self, hmms: Mapping[int, Hmm]) -> Ints:
        """(S, 3) every (phone, HMM state, pdf) that the tree can give, sorted: `Transitions.states`."""
        rows = {
            (phone, index, pdf)
            for phone, hmm in hmms.items()
            for index, state in enumerate(hmm)
            if state.pdf_class != NO_PDF
            for pdf in _leaves(self.root, {self.centre: phone, PDF_CLASS: state.pdf_class})
        }
        return np.array(sorted(rows))


def _child(node: Split | Table, value: int) -> Node:
    if isinstance(node, Split):
        return node.yes if value in node.values else node.no
    return node.children[value] if value < len(node.children) else None


def _leaves(root: Node, known: Mapping[int, int]) -> Iterator[int]:
    """The pdfs that can be reached when only some keys are known."""
    pending = [root]
    while pending:
        node = pending.pop()
        if isinstance(node, Split | Table):
            if node.key in known:
                pending.append(_child(node, known[node.key]))
            else:
                pending += (node.yes, node.no) if isinstance(node, Split) else node.children
        elif node is not None:
            yield node
