"""A tree for people to read: its nodes in order, with their phones."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from online_mllr._arrays import Floats, Ints
from online_mllr.acoustic.hmms import AcousticModel
from online_mllr.trees.tree import RegressionTree
from online_mllr.trees.units import SILENCE, Units

_MOST_PHONES = 12
_MAIN_PHONES = 6


@dataclass(frozen=True)
class Row:
    node: int
    children: list[int]  # those that are shown
    indent: str  # the branches that lead to it
    name: str
    label: str  # its name and phones
    coefficient: float
    facts: str  # its size, and any fuzzy weights
    frames: float | None
    in_use: bool


def outline(
    tree: RegressionTree,
    acoustic: AcousticModel | None = None,
    occupancies: Floats | None = None,
    nodes_in_use: Ints | None = None,
) -> list[Row]:
    """Depth first. Phones need the model. The base classes of a fuzzy tree are summed up in their parent's row."""
    mixed = [] if tree.mixing is None else tree.mixing.nodes.tolist()
    used = np.zeros(0, np.int64) if nodes_in_use is None else nodes_in_use
    used = np.where(np.isin(tree.parents[used], mixed), tree.parents[used], used)
    units = None if acoustic is None else Units.of(acoustic)
    sizes = tree.sum_gaussians(np.ones(len(tree.gaussian_nodes)))
    coefficients = np.zeros(tree.num_nodes) if tree.coefficients is None else tree.coefficients
    rows, waiting = [], [(0, "", "")]
    while waiting:
        node, indent, stem = waiting.pop()
        children = [] if node in mixed else tree.children(node).tolist()
        facts = ", ".join([f"{sizes[node]:.0f} Gaussians", *_weights(tree, node)])
        frames = None if occupancies is None else float(occupancies[node])
        name, coefficient = tree.names[node] if tree.names else "", float(coefficients[node])
        label = name if units is None or (name and not children) else _label(tree, node, name, units)
        rows.append(Row(node, children, indent, name, label, coefficient, facts, frames, node in used))
        for child in reversed(children):
            last = child == children[-1]
            waiting.append((child, stem + ("└─" if last else "├─"), stem + ("  " if last else "│ ")))
    return rows


def as_text(rows: list[Row]) -> str:
    """A line for each node. A star marks those in use."""
    lines = []
    for row in rows:
        frames = "" if row.frames is None else f", {row.frames:.0f} frames"
        merge = f"r = {row.coefficient:.2f}" if row.coefficient else ""
        parts = [f"{row.indent}{row.node}{'*' * row.in_use}", merge, row.label, f"({row.facts}{frames})"]
        lines.append(" ".join(filter(None, parts)))
    return "\n".join(lines)


def phone_sets(tree: RegressionTree, acoustic: AcousticModel) -> list[list[str]]:
    """Questions for a context tree: the phones of speech that lie mostly below each node, with no set twice."""
    states = acoustic.transitions.states
    phones, _, pdfs = states[~np.isin(states[:, 0], list(acoustic.phones.silence))].T
    names, owners = np.unique(
        [acoustic.phones.base_name(phone) for phone in phones.tolist()], return_inverse=True
    )
    uses = np.zeros((len(names), acoustic.mixtures.num_pdfs), bool)
    uses[owners, pdfs] = True
    below = np.array([tree.sum_gaussians(own[acoustic.mixtures.pdfs]) for own in uses])
    sets = dict.fromkeys(tuple(names[2 * column > below[:, 0]].tolist()) for column in below.T)
    return [list(each) for each in sets if 0 < len(each) < len(names)]


def _label(tree: RegressionTree, node: int, name: str, units: Units) -> str:
    if node == 0:
        return name
    everywhere, here = (
        np.bincount(each - SILENCE, minlength=len(units.names) + 1)
        for each in (units.of_gaussians, units.of_gaussians[tree.gaussians(node)])
    )
    names, present = np.array(["silence", *units.names]), np.flatnonzero(here)
    if len(present) and (here[1:] == everywhere[1:]).all() and not here[0]:
        return name or "speech"
    if (here == everywhere)[present].all():
        phones = " ".join(names[present[:_MOST_PHONES]]) + " …" * (len(present) > _MOST_PHONES)
    else:
        main = present[np.argsort(-here[present], kind="stable")][:_MAIN_PHONES]
        phones = "mostly " * (len(present) > _MAIN_PHONES) + " ".join(names[main])
    return ": ".join(filter(None, [name, phones]))


def _weights(tree: RegressionTree, node: int) -> Iterator[str]:
    if tree.mixing is not None and node in tree.mixing.nodes:
        weights = tree.mixing.weights[tree.parents[tree.leaves] == node]
        if len(weights):
            yield f"{len(weights)} base classes with mean weights " + " ".join(
                map("{:.2f}".format, weights.mean(0))
            )
