"""HEAdapt's transform model files, text or binary."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from online_mllr._arrays import Floats
from online_mllr.adapt.options import AdaptOptions
from online_mllr.adapt.refinement import refines
from online_mllr.adapt.rows import identity
from online_mllr.adapt.transforms import Transforms
from online_mllr.errors import InputError
from online_mllr.formats.files import PathLike, open_input
from online_mllr.formats.htk.hmm_set import HmmSet
from online_mllr.formats.htk.tokens import END, Scanner, Writer
from online_mllr.trees.classes import nearest_chosen
from online_mllr.trees.tree import NO_NODE, RegressionTree

GLOBAL = "global"  # the tree id of a TMF that needs no tree
_IN_ORDER = ("TRANSFORM", "MEAN_TR", "VARIANCE_TR", "BLOCK", "BIASOFFSET", "NODEOCC", "NODETHRESH", "NBLOCKS")
_CODES = {f"<{name}>": code for code, name in enumerate(_IN_ORDER)}
_NO_ID = "Unknown"  # stands for the id of an MMF that has none
_LARGEST_DIM = 1024


class Header(NamedTuple):
    """Each field is the keyword of its name."""

    uid: str = "Unknown"
    name: str = "Unknown"
    mmfid: str = _NO_ID
    rcid: str = GLOBAL
    chan: str = "Standard"
    desc: str = "None"


class NodeTransform(NamedTuple):
    mean: Floats  # (D, D+1) [A b]
    variance: Floats | None  # (D,) scales


@dataclass(frozen=True, eq=False)
class Tmf:
    """Nodes go by HTK's numbers, in the file's order."""

    header: Header
    blocks: int
    threshold: float
    occupancies: dict[int, float]
    transforms: dict[int, NodeTransform]


def read_tmf(path: PathLike) -> Tmf:
    scanner = Scanner(path, _CODES)
    keywords, fields = {f"<{name.upper()}>": name for name in Header._fields}, {}
    while scanner.peek() in keywords:
        name = keywords[scanner.keyword()]
        fields[name] = scanner.line()
    if not fields.keys() >= {"mmfid", "rcid"}:
        scanner.fail(f"expected a TMF's header, with <MMFID> and <RCID>, found {scanner.peek()}")
    scanner.expect("<NBLOCKS>")
    blocks = scanner.integer()
    scanner.expect("<NODETHRESH>")
    threshold, occupancies, transforms = scanner.reals(1)[0], {}, {}
    while scanner.accept("<NODEOCC>"):
        node = scanner.integer()
        occupancies[node] = float(scanner.reals(1)[0])
    while scanner.peek() != END:
        scanner.expect("<TRANSFORM>")
        if (node := scanner.integer()) in transforms:
            scanner.fail(f"node {node} has two transforms")
        transforms[node] = _read_transform(scanner, blocks)
    return Tmf(Header(**fields), blocks, float(threshold), occupancies, transforms)


def _read_transform(scanner: Scanner, blocks: int) -> NodeTransform:
    def numbered(keyword: str, number: int, count: int) -> Floats:
        scanner.expect(keyword)
        if scanner.integer() != number:
            scanner.fail(f"expected {keyword} {number}")
        return scanner.reals(count)

    scanner.expect("<MEAN_TR>")
    size = scanner.integer()
    if not 0 < (dim := blocks * size) <= _LARGEST_DIM:
        scanner.fail(f"{blocks} blocks of size {size} are impossible")
    mean = np.zeros((dim, dim + 1))
    for block in range(blocks):
        span = slice(block * size, (block + 1) * size)
        mean[span, span] = numbered("<BLOCK>", block + 1, size * size).reshape(size, size)
    mean[:, -1] = numbered("<BIASOFFSET>", dim, dim)
    variance = numbered("<VARIANCE_TR>", dim, dim) if scanner.peek() == "<VARIANCE_TR>" else None
    if variance is not None and variance.min() <= 0:
        scanner.fail("a variance scale is not above zero")
    return NodeTransform(mean, variance)


def encode_tmf(tmf: Tmf, binary: bool = False) -> bytes:
    writer = Writer(_CODES, binary)
    for name, value in tmf.header._asdict().items():
        writer.text(f"<{name.upper()}> {' '.join(value.splitlines())}\n")
    writer.line("<NBLOCKS>", tmf.blocks)
    writer.line("<NODETHRESH>", reals=tmf.threshold)
    for node, occupancy in tmf.occupancies.items():
        writer.line("<NODEOCC>", node, reals=occupancy)
    for node, (mean, variance) in tmf.transforms.items():
        size = len(mean) // tmf.blocks
        writer.line("<TRANSFORM>", node)
        writer.line("<MEAN_TR>", size)
        for block in range(tmf.blocks):
            span = slice(block * size, (block + 1) * size)
            writer.array("<BLOCK>", mean[span, span], block + 1)
        writer.array("<BIASOFFSET>", mean[:, -1])
        if variance is not None:
            writer.array("<VARIANCE_TR>", variance)
    return bytes(writer)


def transforms_of(tmf: Tmf, hmm_set: HmmSet, source: str) -> Transforms:
    """For the model that the TMF was made for. Each leaf takes the nearest transform on its way to the root."""
    header, htk_tree, dim = tmf.header, hmm_set.htk_tree, hmm_set.dim
    if header.mmfid != (hmm_set.identifier or _NO_ID):
        raise InputError(
            f"{source}: its <MMFID> is {header.mmfid}, but the model's id is {hmm_set.identifier or 'not set'}. "
            "Use the MMF that it was made for."
        )
    if header.rcid == GLOBAL:
        tree, numbers = RegressionTree.single(len(hmm_set.gaussians)), [1]
    elif htk_tree is not None and hmm_set.tree is not None and header.rcid == htk_tree.name:
        tree, numbers = hmm_set.tree, htk_tree.numbers
    else:
        raise InputError(
            f"{source}: its <RCID> is {header.rcid}, but the model has "
            f"{'the tree ' + htk_tree.name if htk_tree else 'no tree'}. Use the MMF that it was made for."
        )
    if tmf.transforms.keys() - numbers or any(len(each.mean) != dim for each in tmf.transforms.values()):
        raise InputError(
            f"{source}: its nodes or its dimensions are not the model's. Use the MMF that it was made for."
        )
    classes = nearest_chosen(tree, np.isin(numbers, list(tmf.transforms)))
    used = [
        NodeTransform(identity(dim), None) if n == NO_NODE else tmf.transforms[numbers[n]] for n in classes
    ]
    return Transforms(
        tree,
        np.array([tmf.occupancies.get(number, 0.0) for number in numbers]),
        classes,
        means=np.array([each.mean for each in used]),
        variance_scales=np.array([np.ones(dim) if each.variance is None else each.variance for each in used]),
    )


def is_global(transforms: Transforms, options: AdaptOptions) -> bool:
    """Whether the options ask for one transform, whatever the data."""
    one_class = options.classes == "fixed" and options.level == 0 and not options.silence_apart
    return one_class or transforms.tree.num_nodes == 1


def tmf_of(transforms: Transforms, options: AdaptOptions, hmm_set: HmmSet, speaker: str) -> Tmf:
    """The mean and variance transforms. Unless they are global, `hmm_set` must hold their tree."""
    dim, single = hmm_set.dim, is_global(transforms, options)
    own_tree = hmm_set.htk_tree if hmm_set.has_classes_of(transforms.tree) else None
    assert single or own_tree is not None
    nodes = {number: node for node, number in enumerate(own_tree.numbers if own_tree else [1])}
    order = own_tree.left_to_right() if own_tree else [1]
    by_threshold = single or (options.classes == "threshold" and not refines(transforms.tree, options))
    # HTK finds a leaf's transform from the threshold. Where none describes the classes, every node gets its own.
    wanted = set(
        transforms.nodes_in_use.tolist()
        if by_threshold
        else np.flatnonzero(transforms.classes != NO_NODE).tolist()
    )
    written = [number for number in order if nodes[number] in wanted]
    means, scales = transforms.means, transforms.variance_scales
    blocks = options.blocks or 1
    return Tmf(
        Header(
            speaker,
            mmfid=hmm_set.identifier or _NO_ID,
            rcid=own_tree.name if own_tree and not single else GLOBAL,
        ),
        1 if options.mllr_type == "full" or dim % blocks else blocks,
        options.threshold if by_threshold else 0.0,
        {number: float(transforms.occupancies[nodes[number]]) for number in order},
        {
            number: NodeTransform(
                identity(dim) if means is None else means[nodes[number]],
                None if scales is None else scales[nodes[number]],
            )
            for number in ([1, *written] if written and 1 not in written else written)
        },
    )


def is_tmf(path: PathLike) -> bool:
    with open_input(path) as stream:
        return str(path).lower().endswith(".tmf") or stream.read(5).upper() == b"<UID>"
