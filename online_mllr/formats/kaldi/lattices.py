"""Kaldi's compact lattices, as values of a table."""

import struct
from collections.abc import Iterator
from itertools import groupby

import numpy as np

from online_mllr._arrays import Ints
from online_mllr.formats.openfst import vector_header
from online_mllr.search.lattice import Lattice

_NOT_FINAL = struct.pack("<ffi", np.inf, np.inf, 0)

_Weight = tuple[float, float, Ints]  # the graph's cost, the unscaled acoustic cost, and transition ids
_Arc = tuple[int, int, _Weight]  # with its target and its word


def encode_lattice(lattice: Lattice, binary: bool) -> bytes:
    return _binary(lattice) if binary else _text(lattice)


def _binary(lattice: Lattice) -> bytes:
    def packed(graph: float, acoustic: float, ids: Ints) -> bytes:
        return struct.pack("<ffi", graph, acoustic, len(ids)) + ids.tobytes()

    states = max(lattice.num_states - 1, 0)
    parts = [vector_header("compactlattice44", 0 if states else -1, states)]
    for _, final, arcs in _states(lattice):
        parts += packed(*final) if final else _NOT_FINAL, struct.pack("<q", len(arcs))
        for target, word, weight in arcs:
            parts += struct.pack("<ii", word, word), packed(*weight), struct.pack("<i", target)
    return b"".join(parts)


def _text(lattice: Lattice) -> bytes:
    names = np.arange(lattice.labels.max(initial=0) + 1).astype(str).astype(object)

    def spelled(graph: float, acoustic: float, ids: Ints) -> str:
        return f"{graph:.8g},{acoustic:.8g},{'_'.join(names[ids].tolist())}"

    lines = [""]
    for state, final, arcs in _states(lattice):
        lines += (f"{state}\t{target}\t{word}\t{spelled(*weight)}" for target, word, weight in arcs)
        if final:
            lines.append(f"{state}\t{spelled(*final)}")
    return "\n".join([*lines, "", ""]).encode()


def _states(lattice: Lattice) -> Iterator[tuple[int, _Weight | None, list[_Arc]]]:
    """All but the last state, since the arcs into it are Kaldi's final weights."""
    emits, last = lattice.labels != 0, lattice.num_states - 1
    ids, frames = lattice.labels[emits].astype("<i4"), np.append(0, np.cumsum(emits))
    arcs = lattice.arcs.copy()
    arcs["first"], arcs["end"] = frames[arcs["first"]], frames[arcs["end"]]
    for state, own in groupby(arcs.tolist(), key=lambda arc: arc[0]):
        final, onward = None, []
        for _, target, word, first, end, graph, acoustic in own:
            weight = (graph, acoustic / lattice.acoustic_scale, ids[first:end])
            if target == last:
                final = weight
            else:
                onward.append((target, word, weight))
        yield state, final, onward
