"""Trees whose leaves are phones, their states, or their states in context."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from online_mllr._arrays import Ints
from online_mllr.acoustic.hmms import AcousticModel
from online_mllr.trees.tree import NO_NODE, RegressionTree

SILENCE = -1

Group = frozenset[int]  # of units


@dataclass(frozen=True, eq=False)
class Units:
    """The phones of speech, their states, or their pdfs, which are the context-dependent states."""

    names: list[str]
    of_gaussians: Ints  # (G,) SILENCE, or a place in `names`

    @classmethod
    def of(cls, acoustic: AcousticModel, kind: str = "phones") -> "Units":
        """A pdf that several phones share counts as the first one's."""
        phones, owners = acoustic.phones, dict[int, str]()
        marks = {"phones": "", "states": ".{}", "pdfs": ".{}.{}"}[kind]
        for phone, state, pdf in acoustic.transitions.states.tolist():
            if phone not in phones.silence:
                owners.setdefault(pdf, phones.base_name(phone) + marks.format(state + 1, pdf))
        places = {name: place for place, name in enumerate(dict.fromkeys(owners.values()))}
        pdfs = np.full(acoustic.mixtures.num_pdfs, SILENCE)
        pdfs[list(owners)] = [places[name] for name in owners.values()]
        return cls(list(places), pdfs[acoustic.mixtures.pdfs])


def nested_tree(
    units: Units, names: Mapping[Group, str], coefficients: Mapping[Group, float] | None = None
) -> RegressionTree:
    """A node for each group in `names` and a leaf for each unit, with silence apart.

    Any two groups must be disjoint, or one inside the other.
    """
    count = len(units.names)
    labels = {frozenset(range(count)): "speech", **{group: name for group, name in names.items() if group}}
    labels |= {frozenset([unit]): name for unit, name in enumerate(units.names)}
    if (units.of_gaussians == SILENCE).any():
        labels = {frozenset(range(SILENCE, count)): "", frozenset([SILENCE]): "silence", **labels}
    groups = sorted(filter(None, labels), key=lambda group: (-len(group), min(group)))
    parents, homes = [], np.full(count + 1, NO_NODE)  # each unit's smallest group so far; silence's is last
    for node, group in enumerate(groups):
        parents.append(homes[min(group)])
        homes[list(group)] = node
    return RegressionTree(
        np.array(parents),
        homes[units.of_gaussians],
        tuple(labels[group] for group in groups),
        None if coefficients is None else np.array([coefficients.get(group, 0.0) for group in groups]),
    )
