"""Determinisation and minimisation, by kaldifst. It takes graphs in bulk only as files."""

import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from online_mllr.errors import InputError
from online_mllr.formats.files import write_bytes
from online_mllr.formats.openfst import encode_fst, read_fst
from online_mllr.search.graph import Graph


def optimised(graph: Graph) -> Graph:
    """The same paths and costs in fewer arcs. Labels may be negative, but must determine the words."""
    import kaldifst

    labels = graph.arcs["label"]
    unsigned = _relabelled(graph, np.where(labels < 0, -2 * labels - 1, 2 * labels))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "graph.fst")
        write_bytes(path, encode_fst(unsigned))
        fst = kaldifst.StdVectorFst.read(str(path))
        kaldifst.connect(fst)
        if not fst.num_states:
            raise InputError("The grammar allows no sentence. Check that the language model can reach </s>.")
        # Summing alike paths, not taking the best, moves costs early, where they help the beam.
        kaldifst.determinize_star(fst, use_log=True)
        kaldifst.minimize_encoded(fst)
        kaldifst.StdConstFst(fst).write(str(path))
        graph = read_fst(path)
    labels = graph.arcs["label"]
    return _relabelled(graph, np.where(labels % 2, -(labels + 1) // 2, labels // 2))


def _relabelled(graph: Graph, labels: np.ndarray) -> Graph:
    arcs = graph.arcs.copy()
    arcs["label"] = labels
    return replace(graph, arcs=arcs)
