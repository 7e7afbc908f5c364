"""Writing an MMF again, with adapted Gaussians or another regression tree."""

import zlib
from dataclasses import replace

import numpy as np

from online_mllr._arrays import Floats
from online_mllr.acoustic.mixtures import Mixtures
from online_mllr.errors import OutputError
from online_mllr.formats.htk.hmm_set import Array, Gaussian, HmmSet, HtkHmm, HtkTree, Part, State
from online_mllr.formats.htk.mmf import CODES
from online_mllr.formats.htk.tokens import Writer, escape
from online_mllr.trees.tree import RegressionTree

_ARRAYS = {"~u": "<MEAN>", "~v": "<VARIANCE>", "~t": "<TRANSP>"}


def with_mixtures(hmm_set: HmmSet, mixtures: Mixtures) -> HmmSet:
    """States and transitions stay shared. A Gaussian, mean or variance stays shared unless it has changed."""

    def changed(old: Array, values: Floats) -> Array:
        return old if np.array_equal(old.values, values) else Array(None, values)

    gaussians = []
    for old, means, variances in zip(hmm_set.gaussians, mixtures.means, mixtures.variances, strict=True):
        mean, variance = changed(old.mean, means), changed(old.variance, variances)
        gconst = old.gconst if variance is old.variance else float(np.log(2 * np.pi * variances).sum())
        same = mean is old.mean and variance is old.variance
        gaussians.append(old if same else Gaussian(None, old.leaf, mean, variance, gconst))
    return _with_gaussians(hmm_set, gaussians)


def with_tree(hmm_set: HmmSet, tree: RegressionTree) -> HmmSet:
    """In place of its own. The name follows from the classes, so that a TMF for other classes is refused."""
    name = f"rtree_{len(tree.leaves)}_{zlib.crc32(np.append(tree.parents, tree.gaussian_nodes).astype('<i8').data):08x}"
    children = {node + 1: (tree.children(node) + 1).tolist() for node in np.unique(tree.parents[1:]).tolist()}
    if any(len(pair) != 2 for pair in children.values()):
        raise OutputError(
            "HTK's trees are binary and this one is not, so no TMF is written. Use the adapted MMF."
        )
    sizes = np.bincount(tree.gaussian_nodes, minlength=tree.num_nodes)
    htk_tree = HtkTree(
        name,
        {number: (left, right) for number, (left, right) in children.items()},
        {leaf + 1: int(sizes[leaf]) for leaf in tree.leaves.tolist()},
    )
    others = {key: part for key, part in hmm_set.macros.items() if not isinstance(part, HtkTree)}
    pairs = zip(hmm_set.gaussians, tree.gaussian_nodes.tolist(), strict=True)
    return _with_gaussians(
        replace(hmm_set, macros={("~r", name): htk_tree, **others}),
        [replace(gaussian, name=None, leaf=node + 1) for gaussian, node in pairs],
    )


def _with_gaussians(hmm_set: HmmSet, gaussians: list[Gaussian]) -> HmmSet:
    supply = iter(gaussians)
    states = {
        state: replace(
            state, components={n: (weight, next(supply)) for n, (weight, _) in state.components.items()}
        )
        for state in hmm_set.pdfs
    }

    def renewed(part: Part) -> Part:
        if isinstance(part, HtkHmm):
            return replace(part, states=tuple(states[state] for state in part.states))
        return states.get(part, part) if isinstance(part, State) else part

    return replace(hmm_set, macros={key: renewed(part) for key, part in hmm_set.macros.items()})


def encode_mmf(hmm_set: HmmSet, binary: bool = False) -> bytes:
    writer = Writer(CODES, binary)
    writer.text("~o\n")
    if hmm_set.identifier is not None:
        writer.keyword("<HMMSETID>")
        writer.text(f" {escape(hmm_set.identifier)}\n")
    writer.line("<STREAMINFO>", 1, hmm_set.dim)
    writer.keyword("<VECSIZE>", hmm_set.dim)
    writer.keyword("<NULLD>")
    writer.text(f"{hmm_set.kind}<DIAGC>")
    writer.end_line()
    for (kind, _), part in hmm_set.macros.items():
        _use(writer, kind, part)
        _spell(writer, kind, part)
    return bytes(writer)


def _use(writer: Writer, kind: str, part: Part) -> None:
    if part.name is None:
        _spell(writer, kind, part)
    else:
        writer.text(f'{kind} "{escape(part.name)}"')
        writer.end_line()


def _spell(writer: Writer, kind: str, part: Part) -> None:
    match part:
        case Array():
            writer.array(_ARRAYS[kind], part.values)
        case Gaussian():
            if part.leaf is not None:
                writer.line("<RCLASS>", part.leaf)
            _use(writer, "~u", part.mean)
            _use(writer, "~v", part.variance)
            if part.gconst is not None:
                writer.line("<GCONST>", reals=part.gconst)
        case State():
            if part.size > 1:
                writer.line("<NUMMIXES>", part.size)
            for number, (weight, gaussian) in part.components.items():
                if part.size > 1:
                    writer.line("<MIXTURE>", number, reals=weight)
                _use(writer, "~m", gaussian)
        case HtkHmm():
            writer.line("<BEGINHMM>")
            writer.line("<NUMSTATES>", len(part.states) + 2)
            for number, state in enumerate(part.states, 2):
                writer.line("<STATE>", number)
                _use(writer, "~s", state)
            _use(writer, "~t", part.transitions)
            writer.line("<ENDHMM>")
        case HtkTree():
            writer.line("<REGTREE>", len(part.sizes))
            for number in part.numbers:
                if number in part.children:
                    writer.keyword("<NODE>", number, *part.children[number])
                else:
                    writer.keyword("<TNODE>", number)
                    writer.integer(part.sizes[number], 4)
                writer.end_line()
