"""Kaldi's speaker transforms as values of tables: fMLLR's matrix, and gmm-est-regtree-mllr's set of them."""

from typing import NamedTuple

import numpy as np

from online_mllr._arrays import Floats, Ints
from online_mllr.acoustic.mixtures import LARGEST_ENTRY
from online_mllr.adapt.rows import identity
from online_mllr.adapt.transforms import Transforms
from online_mllr.formats.kaldi.matrices import read_matrix
from online_mllr.formats.kaldi.regtree import base_class_nodes
from online_mllr.formats.kaldi.stream import Reader, Writer
from online_mllr.trees.tree import NO_NODE, RegressionTree


class RegtreeMllr(NamedTuple):
    matrices: Floats  # (n, D, D+1)
    choices: Ints  # (L,) the matrix of each base class, or -1 for none

    @classmethod
    def of(cls, transforms: Transforms, dim: int) -> "RegtreeMllr":
        """The mean transforms, for the base classes that `write_regtree` makes of their tree."""
        nodes, classes = transforms.nodes_in_use, transforms.classes[base_class_nodes(transforms.tree)]
        if transforms.means is None or not len(nodes):
            return cls(identity(dim)[None], np.full(len(classes), NO_NODE))
        return cls(
            transforms.means[nodes], np.where(classes == NO_NODE, NO_NODE, np.searchsorted(nodes, classes))
        )

    def transforms(self, tree: RegressionTree, dim: int) -> Transforms:
        """With a transform for each leaf of `tree`: the file does not say which nodes they came from."""
        classes, means = np.full(tree.num_nodes, NO_NODE), np.tile(identity(dim), (tree.num_nodes, 1, 1))
        for leaf, choice in zip(base_class_nodes(tree), self.choices, strict=True):
            if choice != NO_NODE:
                classes[leaf], means[leaf] = leaf, self.matrices[choice]
        return Transforms(tree, np.zeros(tree.num_nodes), classes, means=means)


def read_transform(reader: Reader) -> Floats | RegtreeMllr:
    """Whichever kind the entry is; its numbers are finite."""
    value = _read_mllr(reader) if reader.peek() == b"<" else read_matrix(reader)
    with reader.consumed():
        if not (np.abs(value.matrices if isinstance(value, RegtreeMllr) else value) < LARGEST_ENTRY).all():
            reader.fail("a transform holds NaN or infinity, or a number far too large")
    return value


def _read_mllr(reader: Reader) -> RegtreeMllr:
    reader.expect("<MLLRXFORM>", "<NUMXFORMS>")
    count = reader.integer()
    reader.expect("<DIMENSION>")
    dim, matrices = reader.integer(), []
    if count < 1:
        reader.fail("an entry holds no transform")
    for _ in range(count):
        reader.expect("<XFORM>")
        matrices.append(reader.matrix())
        if matrices[-1].shape != (dim, dim + 1):
            reader.fail(f"a transform has shape {matrices[-1].shape}, not that of {dim} dimensions")
    reader.expect("<BCLASS2XFORMS>")
    choices = reader.integers()
    if ((choices < NO_NODE) | (choices >= count)).any():
        reader.fail("a base class names a transform that is not there")
    reader.expect("</MLLRXFORM>")
    return RegtreeMllr(np.array(matrices), choices)


def encode_mllr(mllr: RegtreeMllr) -> bytes:
    writer = Writer()
    writer.token("<MLLRXFORM>", "<NUMXFORMS>")
    writer.integer(len(mllr.matrices))
    writer.token("<DIMENSION>")
    writer.integer(mllr.matrices.shape[1])
    for matrix in mllr.matrices:
        writer.token("<XFORM>")
        writer.matrix(matrix)
    writer.token("<BCLASS2XFORMS>")
    writer.integers(mllr.choices)
    writer.token("</MLLRXFORM>")
    return bytes(writer)
