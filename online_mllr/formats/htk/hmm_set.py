"""What an MMF holds, in HTK's terms, and the same as our acoustic model.

A part has a `name` if it is a macro. Parts that the file shares are one object here.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from online_mllr._arrays import Floats
from online_mllr.acoustic.context import PDF_CLASS, ContextTree, Node, Table
from online_mllr.acoustic.hmms import AcousticModel, Phones
from online_mllr.acoustic.mixtures import Mixtures, scorable
from online_mllr.acoustic.transitions import NO_PDF, Hmm, HmmState, Transitions
from online_mllr.trees.tree import NO_NODE, RegressionTree

DEFUNCT = 1e-5  # HTK never scores a Gaussian of this weight or less
_SILENCE_NAMES = ("sil", "silence", "pau", "sp")  # the first that a model has may stand between words


@dataclass(frozen=True, eq=False)
class Array:
    """A mean (~u), a variance (~v) or a transition matrix (~t)."""

    name: str | None
    values: Floats


@dataclass(frozen=True, eq=False)
class Gaussian:
    name: str | None
    leaf: int | None  # <RCLASS>
    mean: Array
    variance: Array
    gconst: float | None

    @property
    def is_scorable(self) -> bool:
        return scorable(self.mean.values, self.variance.values)


@dataclass(frozen=True, eq=False)
class State:
    name: str | None
    size: int  # <NUMMIXES>, which counts the components that training has dropped
    components: dict[int, tuple[float, Gaussian]]  # by number, each with its weight


@dataclass(frozen=True, eq=False)
class HtkHmm:
    name: str
    states: tuple[State, ...]  # those that emit
    transitions: Array  # (states + 2) squared


@dataclass(frozen=True, eq=False)
class HtkTree:
    """Nodes go by number. The root is 1, and a parent's number is below its children's."""

    name: str
    children: dict[int, tuple[int, int]]
    sizes: dict[int, int]  # the Gaussians of each leaf

    @cached_property
    def numbers(self) -> list[int]:
        """Of each node of the matching RegressionTree."""
        return sorted([*self.children, *self.sizes])

    def left_to_right(self) -> list[int]:
        """Each node between its two subtrees, as a TMF lists them."""
        order, pending = [], [(1, False)]
        while pending:
            node, opened = pending.pop()
            if opened or node in self.sizes:
                order.append(node)
            else:
                left, right = self.children[node]
                pending += [(right, False), (node, True), (left, False)]
        return order


Part = Array | Gaussian | State | HtkHmm | HtkTree


@dataclass(eq=False)
class HmmSet:
    dim: int = 0
    kind: str = "<USER>"  # of its features
    identifier: str | None = None  # <HMMSETID>
    macros: dict[tuple[str, str], Part] = field(default_factory=dict)  # by type and name, in the file's order
    aliases: dict[str, str] = field(default_factory=dict)  # logical names of tied models

    @cached_property
    def hmms(self) -> list[HtkHmm]:
        """Phone 1 comes first."""
        return [part for part in self.macros.values() if isinstance(part, HtkHmm)]

    @cached_property
    def htk_tree(self) -> HtkTree | None:
        return next((part for part in self.macros.values() if isinstance(part, HtkTree)), None)

    @cached_property
    def pdfs(self) -> dict[State, int]:
        states = dict.fromkeys(state for hmm in self.hmms for state in hmm.states)
        return {state: pdf for pdf, state in enumerate(states)}

    @cached_property
    def tables(self) -> tuple[Node, ...]:
        """By phone, the pdf of each state."""
        return (None, *(Table(PDF_CLASS, tuple(map(self.pdfs.get, hmm.states))) for hmm in self.hmms))

    @cached_property
    def gaussians(self) -> list[Gaussian]:
        """(G,) in the order of `Mixtures`, where each state has its own copy of a shared one."""
        return [gaussian for state in self.pdfs for _, gaussian in state.components.values()]

    @cached_property
    def tree(self) -> RegressionTree | None:
        if self.htk_tree is None:
            return None
        nodes = {number: node for node, number in enumerate(self.htk_tree.numbers)}
        parents = np.full(len(nodes), NO_NODE)
        for number, pair in self.htk_tree.children.items():
            parents[[nodes[child] for child in pair]] = nodes[number]
        return RegressionTree(parents, np.array([nodes[gaussian.leaf or 0] for gaussian in self.gaussians]))

    def has_classes_of(self, tree: RegressionTree) -> bool:
        return self.tree is not None and self.tree.same_as(RegressionTree(tree.parents, tree.gaussian_nodes))

    def mixtures(self) -> Mixtures:
        """A Gaussian that training left with no weight and absurd numbers takes those of its state's heaviest."""
        weights, gaussians = [], []
        for state in self.pdfs:
            heaviest = max(state.components.values(), key=lambda component: component[0])[1]
            for weight, gaussian in state.components.values():
                weights.append(weight)
                gaussians.append(gaussian if weight > DEFUNCT or gaussian.is_scorable else heaviest)
        return Mixtures(
            np.cumsum([0, *(len(state.components) for state in self.pdfs)]),
            np.array(weights),
            np.array([gaussian.mean.values for gaussian in gaussians]),
            np.array([gaussian.variance.values for gaussian in gaussians]),
        )

    def acoustic(self) -> AcousticModel:
        """Each HMM is a phone. Its entry state emits nothing, which is all that a tee model needs."""
        hmms = {phone: topology(hmm.transitions.values) for phone, hmm in enumerate(self.hmms, 1)}
        states = [
            (phone, index, self.pdfs[state])
            for phone, hmm in enumerate(self.hmms, 1)
            for index, state in enumerate(hmm.states, 1)
        ]
        names = {phone: hmm.name for phone, hmm in enumerate(self.hmms, 1)}
        silence = [phone for silent in _SILENCE_NAMES for phone in names if names[phone].lower() == silent]
        return AcousticModel(
            Transitions.untrained(hmms, np.array(states)),
            self.mixtures(),
            Phones(names, frozenset(silence), next(iter(silence), None)),
            context=ContextTree(1, 0, Table(0, self.tables)),
        )


def topology(matrix: Floats) -> Hmm:
    states = [
        HmmState(index - 1 if index else NO_PDF, tuple((to, p) for to, p in enumerate(row) if p > 0))
        for index, row in enumerate(matrix[:-1].tolist())
    ]
    return (*states, HmmState(NO_PDF, ()))
