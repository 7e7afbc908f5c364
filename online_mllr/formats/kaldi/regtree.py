"""The regression tree of gmm-make-regtree. It numbers its nodes the other way: base classes first, the root last."""

import numpy as np

from online_mllr._arrays import Ints
from online_mllr.acoustic.mixtures import Mixtures
from online_mllr.errors import InputError
from online_mllr.formats.files import PathLike, is_file, open_input, write_bytes
from online_mllr.formats.kaldi.stream import Reader, Writer, unwrapped
from online_mllr.trees.tree import NO_NODE, RegressionTree

_CURE = "Use the model that the tree was made for, or build it again with `online-mllr tree`."


def base_class_nodes(tree: RegressionTree) -> Ints:
    """(B,) our leaf behind each of Kaldi's base classes. Kaldi allows no empty one, so those are left out."""
    return np.unique(tree.gaussian_nodes)[::-1]


def is_regtree(path: PathLike) -> bool:
    if not is_file(path):
        return False
    with open_input(path) as raw, unwrapped(raw, str(path)) as stream:
        return b"<REGTREE>" in stream.read(64)


def read_regtree(path: PathLike, mixtures: Mixtures) -> RegressionTree:
    """Binary or text. The file has no fingerprint, but it must name each Gaussian of `mixtures` once."""
    reader = Reader.open(path)
    if reader.token() != "<REGTREE>":
        raise InputError(
            f"{path}: not a regression tree. Name one from `online-mllr tree` or gmm-make-regtree."
        )
    reader.expect("<NUMNODES>")
    count = reader.integer()
    reader.expect("<PARENTS>")
    parents = reader.integers().astype(np.int64)
    if not 0 < count == len(parents) or parents[-1] != count - 1:
        reader.fail("the nodes do not form a tree")
    reader.expect("</PARENTS>", "<BASECLASSES>", "<NUMBASECLASSES>")
    nodes = np.full(mixtures.num_gaussians, NO_NODE)
    for number in range(reader.integer()):
        gaussians = _read_class(reader, number, mixtures)
        if (nodes[gaussians] != NO_NODE).any() or len(np.unique(gaussians)) < len(gaussians):
            reader.fail(f"class {number} names a Gaussian that is already in a class")
        nodes[gaussians] = count - 1 - number
    reader.expect("</BASECLASSES>")
    if reader.peek():
        reader.fail("something follows the tree")
    if (named := int((nodes != NO_NODE).sum())) < len(nodes):
        raise InputError(f"{path}: the tree has {named} Gaussians, but the model has {len(nodes)}. {_CURE}")
    tree = RegressionTree(
        np.append(NO_NODE, count - 1 - parents[-2::-1] if count > 1 else parents[:0]), nodes
    )
    if fault := tree.fault():
        reader.fail(fault)
    return tree


def write_regtree(path: PathLike, tree: RegressionTree, mixtures: Mixtures, binary: bool = True) -> None:
    """Only the classes: the format has no place for fuzzy weights, coefficients or predictors."""
    parents, sizes = _kaldi_parents(tree), np.diff(mixtures.offsets)
    pairs = np.column_stack([mixtures.pdfs, np.arange(sizes.sum()) - np.repeat(mixtures.offsets[:-1], sizes)])
    classes = [pairs[tree.gaussian_nodes == node] for node in base_class_nodes(tree)]
    write_bytes(path, _as_binary(parents, classes) if binary else _as_text(parents, classes))


def _read_class(reader: Reader, number: int, mixtures: Mixtures) -> Ints:
    reader.expect("<CLASS>")
    if reader.integer() != number:
        reader.fail(f"expected class {number}")
    if not 0 < (size := reader.integer()) <= mixtures.num_gaussians:
        reader.fail(f"class {number} has {size} Gaussians, and the model {mixtures.num_gaussians}", _CURE)
    pdfs, places = np.array([reader.integer() for _ in range(2 * size)]).reshape(-1, 2).T
    reader.expect("</CLASS>")
    known = (pdfs >= 0) & (pdfs < mixtures.num_pdfs) & (places >= 0)
    known[known] = places[known] < np.diff(mixtures.offsets)[pdfs[known]]
    if not known.all():
        reader.fail(f"the model has no Gaussian {places[~known][0]} in pdf {pdfs[~known][0]}", _CURE)
    return np.asarray(mixtures.offsets[pdfs] + places, np.int64)


def _kaldi_parents(tree: RegressionTree) -> Ints:
    leaves = base_class_nodes(tree)
    if len(leaves) == 1:  # Kaldi wants a lone class to be the root
        return np.zeros(1, np.int64)
    filled = np.flatnonzero(tree.sum_gaussians(np.ones(len(tree.gaussian_nodes))))
    order = np.concatenate([leaves, np.setdiff1d(filled, leaves)[::-1]])
    numbers = np.zeros(tree.num_nodes, np.int64)
    numbers[order] = np.arange(len(order))
    return np.asarray(numbers[tree.parents[order].clip(0)])


def _as_binary(parents: Ints, classes: list[Ints]) -> bytes:
    writer = Writer()
    writer.token("<REGTREE>", "<NUMNODES>")
    writer.integer(len(parents))
    writer.token("<PARENTS>")
    writer.integers(parents)
    writer.token("</PARENTS>", "<BASECLASSES>", "<NUMBASECLASSES>")
    writer.integer(len(classes))
    for number, pairs in enumerate(classes):
        writer.token("<CLASS>")
        writer.integer(number, len(pairs), *pairs.ravel().tolist())
        writer.token("</CLASS>")
    writer.token("</BASECLASSES>")
    return bytes(writer)


def _as_text(parents: Ints, classes: list[Ints]) -> bytes:
    lines = [f"<REGTREE> <NUMNODES> {len(parents)}", "<PARENTS>", f"[ {' '.join(map(str, parents))} ]"]
    lines += ["</PARENTS>", "<BASECLASSES>", f"<NUMBASECLASSES> {len(classes)}"]
    for number, pairs in enumerate(classes):
        lines += [f"<CLASS> {number} {len(pairs)}", *(f"{pdf} {place}" for pdf, place in pairs), "</CLASS>"]
    return "\n".join([*lines, "</BASECLASSES>\n"]).encode()
