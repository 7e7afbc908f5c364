"""OpenFst's binary files with standard arcs, const and vector."""

import struct

import numpy as np

from online_mllr._arrays import Floats, Ints
from online_mllr.errors import InputError
from online_mllr.formats.cursor import Cursor
from online_mllr.formats.files import PathLike, read_bytes
from online_mllr.kernels.jit import kernel
from online_mllr.search.graph import ARC, Graph

_MAGIC = 2125659606
_CONST_STATE = np.dtype([("final", "<f4"), ("first", "<u4"), ("arcs", "<u4"), ("epsilons", "<u4", 2)])
_INPUT_SYMBOLS, _OUTPUT_SYMBOLS, _ALIGNED = 1, 2, 4
_EXPANDED_AND_MUTABLE = 3  # the only properties that we claim; OpenFst works out the rest


def read_fst(path: PathLike) -> Graph:
    return decode_fst(read_bytes(path), str(path))


def decode_fst(content: bytes, name: str) -> Graph:
    """Every state index in the result is checked."""
    cursor = Cursor(content, name, "Copy or build the graph again.")
    if content[:4] != struct.pack("<i", _MAGIC):
        raise InputError(f"{name}: not a binary OpenFst file. Compile a text one with fstcompile.")
    cursor.place = 4
    kind, arc_kind = _string(cursor), _string(cursor)
    if kind not in ("const", "vector") or arc_kind != "standard":
        raise InputError(
            f"{name}: a {kind[:20]!r} FST with {arc_kind[:20]!r} arcs is not supported. "
            "Convert it to a const or vector FST with standard arcs, with fstconvert."
        )
    (version, flags), (_, start, states, arcs) = cursor.ints(2), cursor.ints(4, "i8")
    for present in (flags & _INPUT_SYMBOLS, flags & _OUTPUT_SYMBOLS):
        if present:
            _skip_symbols(cursor)
    if kind == "const":
        graph = Graph(start, *_const_body(cursor, states, arcs, bool(flags & _ALIGNED) or version == 1))
    else:
        graph = Graph(start, *_vector_body(cursor, states))
    if not 0 <= start < graph.num_states:
        raise InputError(f"{name}: the graph is empty or has no start state. Build it again.")
    targets, labels, words, costs = (graph.arcs[field] for field in ("target", "label", "word", "cost"))
    astray = (targets < 0) | (targets >= graph.num_states) | (labels < 0) | (words < 0)
    if astray.any() or not (costs > -np.inf).all() or not (graph.final_costs > -np.inf).all():
        cursor.fail("an arc has an impossible state, label or weight")
    return graph


def encode_fst(graph: Graph) -> bytes:
    """As a vector FST, which every Kaldi and OpenFst tool reads."""
    heads, is_arc = _vector_layout(graph.offsets)
    body = np.zeros(len(is_arc), "<i4")
    body[heads] = graph.final_costs.astype("<f4").view("<i4")
    body[heads + 1] = np.diff(graph.offsets)
    body[is_arc] = np.ascontiguousarray(graph.arcs).view("<i4")
    return vector_header("standard", graph.start, graph.num_states) + body.tobytes()


def vector_header(arc_kind: str, start: int, states: int) -> bytes:
    kinds = struct.pack("<ii6si", _MAGIC, 6, b"vector", len(arc_kind)) + arc_kind.encode()
    return kinds + struct.pack("<iiQqqq", 2, 0, _EXPANDED_AND_MUTABLE, start, states, 0)


def _string(cursor: Cursor) -> str:
    return cursor.counted("u1").tobytes().decode(errors="replace")


def _skip_symbols(cursor: Cursor) -> None:
    cursor.ints(1)
    _string(cursor)
    for _ in range(cursor.ints(2, "i8")[1]):
        _string(cursor)
        cursor.ints(1, "i8")


def _const_body(cursor: Cursor, states: int, arcs: int, aligned: bool) -> tuple[Floats, Ints, np.ndarray]:
    def array(dtype: np.dtype, count: int) -> np.ndarray:
        cursor.array("u1", -cursor.place % 16 if aligned else 0)
        return cursor.array(dtype, count)

    table = array(_CONST_STATE, states)
    offsets = np.concatenate([[0], np.cumsum(table["arcs"], dtype=np.int64)])
    if offsets[-1] != arcs or (offsets[:-1] != table["first"]).any():
        cursor.fail("the states do not account for the arcs")
    return table["final"].copy(), offsets, array(ARC, arcs)


def _vector_body(cursor: Cursor, states: int) -> tuple[Floats, Ints, np.ndarray]:
    body = cursor.array("i4", cursor.left // 4).copy()
    offsets = np.zeros(len(body) // 3 + 1, np.int64)
    found = _walk_states(body, offsets)
    if found < 0 or states not in (found, -1):  # a file written to a pipe may not know its count
        cursor.fail("it is cut short or damaged")
    offsets = offsets[: found + 1].copy()
    heads, is_arc = _vector_layout(offsets)
    return body[heads].view("<f4"), offsets, body[is_arc].view(ARC)


def _vector_layout(offsets: Ints) -> tuple[Ints, np.ndarray]:
    """In 32-bit words: where each state's final weight and 64-bit arc count stand, and a mask of the arcs."""
    bounds = 3 * np.arange(len(offsets)) + 4 * offsets
    is_arc = np.ones(bounds[-1], bool)
    is_arc[bounds[:-1, None] + np.arange(3)] = False
    return bounds[:-1], is_arc


@kernel
def _walk_states(body: Ints, offsets: Ints) -> int:
    """Fill `offsets`. Returns the number of states, or -1 if the last does not end with the file."""
    position = state = 0
    while position + 3 <= len(body) and body[position + 1] >= 0 and body[position + 2] == 0:
        offsets[state + 1] = offsets[state] + body[position + 1]
        position += 3 + 4 * body[position + 1]
        state += 1
    return state if position == len(body) else -1
