"""Kaldi's compact lattices, read plainly from its description of them."""

import io
import struct

import numpy as np


def parse_text(content):
    """By key: arcs (source, target, word, graph, acoustic, ids), where a final weight has the target None."""
    lattices = {}
    for entry in content.decode().split("\n\n")[:-1]:
        key, *lines = entry.split("\n")
        arcs = lattices[key.removesuffix(" ")] = []
        for fields in (line.split("\t") for line in lines):
            graph, acoustic, ids = (fields.pop() if "," in fields[-1] else "0,0,").split(",")
            source, target, word = map(int, fields) if len(fields) == 3 else (int(fields[0]), None, 0)
            arcs.append(
                (source, target, word, float(graph), float(acoustic), [int(i) for i in ids.split("_") if i])
            )
    return lattices


def parse_binary(content):
    stream, lattices = io.BytesIO(content), {}

    def take(layout):
        return struct.unpack("<" + layout, stream.read(struct.calcsize("<" + layout)))

    def weight():
        graph, acoustic, count = take("ffi")
        return graph, acoustic, list(take(f"{count}i"))

    while key := b"".join(iter(lambda: stream.read(1).strip(), b"")):
        assert take("ii6si16sii") == (2125659606, 6, b"vector", 16, b"compactlattice44", 2, 0)
        _, start, states, _ = take("Qqqq")
        assert start == (0 if states else -1)
        arcs = lattices[key.decode()] = []
        for state in range(states):
            final = weight()
            for _ in range(*take("q")):
                (word, again), own, (target,) = take("ii"), weight(), take("i")
                assert word == again
                arcs.append((state, target, word, *own))
            if final[0] < np.inf:
                arcs.append((state, None, 0, *final))
    return lattices


def best_path(arcs, scale):
    """Its cost, words and transition ids."""
    best, changed = {0: (0.0, [], [])}, True
    while changed:
        changed = False
        for source, target, word, graph, acoustic, ids in arcs:
            if source in best:
                cost, words, alignment = best[source]
                cost += graph + scale * acoustic
                if target not in best or cost < best[target][0]:
                    best[target], changed = (cost, words + [word] * bool(word), alignment + ids), True
    return best[None]
