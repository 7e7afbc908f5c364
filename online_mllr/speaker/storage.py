"""A speaker's state as a file. docs/formats.md lists the arrays."""

from dataclasses import asdict, replace
from typing import Any

import numpy as np

from online_mllr._arrays import Floats
from online_mllr.acoustic.mixtures import LARGEST_ENTRY
from online_mllr.acoustic.posteriors import Posteriors
from online_mllr.adapt.options import AdaptOptions
from online_mllr.adapt.rows import free_columns
from online_mllr.adapt.statistics import Statistics
from online_mllr.adapt.transforms import Transforms
from online_mllr.errors import OptionError
from online_mllr.formats.container import Container, read_container, write_container
from online_mllr.formats.files import PathLike
from online_mllr.formats.inputs import MAX_FEATURE
from online_mllr.formats.trees import tree_arrays, tree_from, tree_header
from online_mllr.frontend.pipeline import CMVN_MODES
from online_mllr.speaker.habits import Habits
from online_mllr.speaker.state import SpeakerState

VERSION = 3
_LARGEST = 1 << 28  # numbers in the unpacked statistics: 2 GiB


def write_profile(path: PathLike, state: SpeakerState) -> None:
    transforms = state.transforms
    header = {
        "fingerprint": state.fingerprint,
        "options": asdict(state.options),
        "folds": len(state.folds),
        "normalisation": None if state.cmvn is None else state.normalisation,
        "utterances": state.utterances,
        "opening": len(state.opening),
        "gain": float(transforms.gain),
        **({"words": state.habits.words} if state.habits.words else {}),
        **tree_header(transforms.tree),
    }
    arrays = {
        name: getattr(transforms, name)
        for name in ("occupancies", "classes", "feature", "means", "variance_scales", "targets")
    }
    arrays |= {"cmvn": state.cmvn, **tree_arrays(transforms.tree)}
    histories = {"misfits": state.misfits, "gains": state.gains, "pace": state.habits.pace}
    arrays |= {name: np.array(own, float) for name, own in histories.items() if own}
    for number, stats in enumerate(state.folds):
        seen = np.flatnonzero((stats.counts != 0) | stats.sums.any(axis=1))
        sparse = stats.arrays() | {"seen": seen, "counts": stats.counts[seen], "sums": stats.sums[seen]}
        arrays |= {f"{number}/{name}": array for name, array in sparse.items()}
    for number, (frames, pdfs) in enumerate(state.opening):
        arrays |= {
            f"opening/{number}/{name}": array for name, array in (vars(pdfs) | {"input": frames}).items()
        }
    write_container(path, "profile", VERSION, header, arrays)


def read_profile(path: PathLike) -> SpeakerState:
    """Every shape and index in the result agrees with the rest."""
    file = read_container(path, "profile", VERSION)
    tree, dim = tree_from(file), file.array("0/sums", float, None, None).shape[1]
    nodes, count = tree.num_nodes, file.value("folds", int)
    if not 0 < count * len(tree.gaussian_nodes) * dim <= _LARGEST or count < 1 or dim > 1024:
        file.fail("the size of its statistics is impossible")
    try:
        options = AdaptOptions(**file.value("options", dict))
        if file.version == 1 and options.method is None and options.classes == "prior":
            options = replace(options, method="fmllr+mllr")  # that version's default
        columns = free_columns(options.mllr_type, dim, options.blocks or 1)
    except (TypeError, OptionError) as error:
        file.fail(f"its options are not valid ({error})")
    transforms = Transforms(
        tree,
        file.array("occupancies", float, nodes),
        file.array("classes", int, nodes),
        file.optional("feature", float, dim, dim + 1),
        file.optional("means", float, nodes, dim, None),
        file.optional("variance_scales", float, nodes, dim),
        file.value("gain", float),
        file.optional("targets", float, len(tree.leaves), None, dim),
    )
    classes, scales = transforms.classes, transforms.variance_scales
    if not -1 <= classes.min() <= classes.max() < nodes or (scales is not None and scales.min() <= 0):
        file.fail("a class or a variance scale is impossible")
    matrices = [each for each in (transforms.feature, transforms.means, scales) if each is not None]
    if any((np.abs(each) > LARGEST_ENTRY).any() for each in matrices) or (
        transforms.feature is not None and np.linalg.matrix_rank(transforms.feature[:, :-1]) < dim
    ):
        file.fail("a transform is singular or far too large")
    folds = [_read_fold(file, f"{number}/", len(tree.gaussian_nodes), dim) for number in range(count)]
    if any(fold.shapes() != folds[0].shapes() for fold in folds):
        file.fail("its folds differ in size")
    targets, extra = (
        transforms.targets,
        0 if transforms.means is None else transforms.means.shape[2] - dim - 1,
    )
    if targets is not None and targets.shape[1] != len(columns) + extra:
        file.fail("its sums for MLLR do not fit each other")
    cmvn = file.optional("cmvn", float, 2, None)
    if (normalisation := file.header.get("normalisation")) not in (None, *CMVN_MODES):
        file.fail("its normalisation is not known")
    return SpeakerState(
        file.value("fingerprint", str),
        options,
        folds,
        transforms,
        cmvn,
        file.value("utterances", int),
        [_read_opening(file, f"opening/{number}/") for number in range(file.value("opening", int))],
        normalisation,
        _read_history(file, "misfits", 3),
        _read_history(file, "gains", 2),
        _read_habits(file),
    )


def _read_habits(file: Container) -> Habits:
    words, pace = file.header.get("words", {}), _read_history(file, "pace", 2)
    if not isinstance(words, dict) or not all(
        type(count) is int and 0 < count < 1 << 16 for count in words.values()
    ):
        file.fail("its counts of words are impossible")
    if pace and not 0 <= min(pace) <= max(pace) < 1e9:
        file.fail("its pace is impossible")
    return Habits(words, pace).with_words(())


def _read_history(file: Container, name: str, size: int) -> Any:
    """A tuple that starts with a count, or None."""
    if (values := file.optional(name, float, size)) is not None and values[0] < 0:
        file.fail(f"its {name} are impossible")
    return None if values is None else tuple(values.tolist())


def _read_opening(file: Container, prefix: str) -> tuple[Floats, Posteriors]:
    """Only the model knows how wide the frames and how large the pdfs may be."""
    given, frames = file.array(prefix + "input", float, None, None), file.array(prefix + "frames", int, None)
    pdfs = Posteriors(
        frames,
        file.array(prefix + "ids", int, len(frames)),
        file.array(prefix + "weights", float, len(frames)),
    )
    if (
        not ((frames >= 0) & (frames < len(given)) & (pdfs.ids >= 0)).all()
        or (np.abs(given) > MAX_FEATURE).any()
    ):
        file.fail("one of its first utterances is impossible")
    return given.astype(np.float32), pdfs


def _read_fold(file: Container, prefix: str, gaussians: int, dim: int) -> Statistics:
    """Only the model tells what shapes the methods' own sums must have; see `Speaker`."""
    seen = file.array(prefix + "seen", int, None)
    if not ((seen >= 0) & (seen < gaussians)).all():
        file.fail("it names a Gaussian that its tree lacks")
    stats = Statistics(np.zeros(gaussians), np.zeros((gaussians, dim)))
    stats.counts[seen] = file.array(prefix + "counts", float, len(seen))
    stats.sums[seen] = file.array(prefix + "sums", float, len(seen), dim)
    for path, array in file.arrays.items():
        if path.startswith(prefix) and (name := path.removeprefix(prefix)) not in ("seen", "counts", "sums"):
            stats.own[name] = file.array(path, float, *array.shape)
    return stats
