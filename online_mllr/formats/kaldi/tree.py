"""Kaldi's `tree`: the phonetic decision tree."""

import numpy as np

from online_mllr.acoustic.context import PDF_CLASS, ContextTree, Node, Split, Table
from online_mllr.formats.files import PathLike
from online_mllr.formats.kaldi.stream import Reader, Writer

_WIDEST = 9
_DEEPEST = 200  # real trees stay under 60 or so


def read_tree(path: PathLike) -> ContextTree:
    """Binary or text."""
    reader = Reader.open(path)
    reader.expect("ContextDependency")
    width, centre = reader.integer(), reader.integer()
    if not 0 <= centre < width <= _WIDEST:
        reader.fail(f"a window of {width} phones with its centre at {centre} is not possible")
    reader.expect("ToPdf")
    root = _read_node(reader, width, 0)
    reader.expect("EndContextDependency")
    return ContextTree(width, centre, root)


def encode_tree(tree: ContextTree) -> bytes:
    writer = Writer()
    writer.token("ContextDependency")
    writer.integer(tree.width, tree.centre)
    writer.token("ToPdf")
    _write_node(writer, tree.root)
    writer.token("EndContextDependency")
    return bytes(writer)


def _read_node(reader: Reader, width: int, depth: int) -> Node:
    kind = reader.token()
    if kind == "NULL":
        return None
    if kind == "CE":
        if (pdf := reader.integer()) < 0:
            reader.fail("a pdf is negative")
        return pdf
    if kind not in ("SE", "TE"):
        reader.fail(f"expected a node of the tree, found {kind[:40]!r}")
    if depth > _DEEPEST:
        reader.fail(f"the tree is more than {_DEEPEST} questions deep")
    if not PDF_CLASS <= (key := reader.integer()) < width:
        reader.fail(f"a question is about place {key} in a window of {width} phones")
    if kind == "SE":
        values = frozenset(reader.integers().tolist())
        reader.expect("{")
        yes, no = _read_node(reader, width, depth + 1), _read_node(reader, width, depth + 1)
        reader.expect("}")
        return Split(key, values, yes, no)
    size = reader.integer()
    reader.expect("(")
    children = tuple(_read_node(reader, width, depth + 1) for _ in range(size))
    reader.expect(")")
    return Table(key, children)


def _write_node(writer: Writer, node: Node) -> None:
    if node is None:
        writer.token("NULL")
    elif isinstance(node, Split):
        writer.token("SE")
        writer.integer(node.key)
        writer.integers(np.array(sorted(node.values)))
        writer.token("{")
        _write_node(writer, node.yes)
        _write_node(writer, node.no)
        writer.token("}")
    elif isinstance(node, Table):
        writer.token("TE")
        writer.integer(node.key)
        writer.integer(len(node.children), unsigned=True)
        writer.token("(")
        for child in node.children:
            _write_node(writer, child)
        writer.token(")")
    else:
        writer.token("CE")
        writer.integer(node)
