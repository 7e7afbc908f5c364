"""Adaptation that was done earlier, here or elsewhere: profiles, Kaldi's archives, TMFs and Sphinx's matrices."""

import logging
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import TypeVar

import numpy as np

from online_mllr._arrays import Floats
from online_mllr.adapt.adapted import AdaptedModel
from online_mllr.adapt.rows import identity
from online_mllr.adapt.transforms import Transforms
from online_mllr.errors import InputError
from online_mllr.formats.conf import fill, read_conf
from online_mllr.formats.container import container_kind
from online_mllr.formats.files import is_file, is_folder
from online_mllr.formats.htk.tmf import is_tmf
from online_mllr.formats.kaldi.regtree import base_class_nodes
from online_mllr.formats.kaldi.tables import Specifier, read_table
from online_mllr.formats.kaldi.transforms import RegtreeMllr, read_transform
from online_mllr.models.model import Model
from online_mllr.models.options import ModeOptions
from online_mllr.models.trees import load_tree
from online_mllr.speaker.profile import Profile, profile_speaker, state_of
from online_mllr.speaker.speaker import Speaker
from online_mllr.trees.tree import RegressionTree

_log = logging.getLogger(__name__)
_Value = TypeVar("_Value")
CMVN_NOTE = "cmvn.conf"  # beside archives whose features were not normalised by speaker
_EVERYONE = ""  # the key of a profile or a TMF that was named by itself
# A folder is searched for the first of these kinds that it holds.
_KINDS = (
    ("*.profile",),
    ("*.tmf", "*.mllr_matrix", "fmllr*.ark", "mllr*.ark", "*.fmllr.ark", "trans.[0-9]*"),
)


@dataclass(frozen=True, eq=False)
class Imported:
    """Tables by speaker or by utterance. `read_imported` has checked them against the model."""

    name: str
    profiles: dict[str, Path] = field(default_factory=dict)
    features: dict[str, Floats] = field(default_factory=dict)  # each (D, D+1)
    gaussians: dict[str, Transforms] = field(default_factory=dict)
    normalisations: set[str] = field(default_factory=set)  # each one's --cmvn, where it is known

    def cmvn(self, given: str | None) -> str | None:
        """The --cmvn to use them with, where the user has `given` this one. None leaves it to the model."""
        modes = {mode if mode in ("none", "utterance") else None for mode in self.normalisations}
        if given is None and len(modes) > 1:
            raise InputError(
                f"{self.name}: these were made with several kinds of --cmvn. Use each kind apart."
            )
        if given is not None and modes - {given if given in ("none", "utterance") else None}:
            _log.warning("%s was made with another --cmvn than %s, and will fit less well.", self.name, given)
        return given or next(iter(modes), None)

    def adapted(self, model: Model, speaker: str, utterance: str) -> AdaptedModel:
        """As in Kaldi, it is an error if a table that was given lacks both the utterance and its speaker."""

        def key_in(table: dict[str, _Value]) -> str | None:
            key = next((key for key in (utterance, speaker, _EVERYONE) if key in table), None)
            if table and key is None:
                raise InputError(
                    f"{self.name} has nothing for the speaker {speaker}; its first key is {next(iter(table))}. "
                    "Name the speakers with --utt2spk."
                )
            return key

        return _adapted(self, model, key_in(self.profiles), key_in(self.features), key_in(self.gaussians))


@lru_cache(maxsize=8)
def _adapted(
    imported: Imported, model: Model, profile: str | None, feature: str | None, gaussians: str | None
) -> AdaptedModel:
    if profile is not None:
        return Speaker(model, Profile.load(imported.profiles[profile]), None, {}).adapted
    mixtures, twin = model.acoustic.mixtures, model.acoustic.speaker_independent
    if feature is None and twin is not None:
        mixtures = twin
    if gaussians is not None:
        transforms = imported.gaussians[gaussians]
        mixtures = transforms.with_variances(mixtures.with_means(transforms.moved_means(mixtures.means)))
    return AdaptedModel(mixtures, None if feature is None else imported.features[feature])


def read_imported(names: Sequence[str], model: Model, tree: RegressionTree | None = None) -> Imported:
    """Each name is a profile, a TMF, an rspecifier, or a folder of these.

    Mean transforms from an archive need their `tree`, or else the `regtree` beside the archive.
    """
    imported = Imported(", ".join(names))
    for name in names:
        if not is_folder(name):
            _read_one(imported, name, _EVERYONE, model, tree)
            continue
        found = ([path for pattern in kind for path in sorted(Path(name).glob(pattern))] for kind in _KINDS)
        for path in next(filter(None, found), []):
            _read_one(imported, str(path), profile_speaker(path), model, tree)
    if not (imported.profiles or imported.features or imported.gaussians):
        raise InputError(
            f"{imported.name}: no transforms are there. Name archives of them, TMFs or profiles."
        )
    if imported.profiles and (imported.features or imported.gaussians):
        raise InputError(
            f"{imported.name}: a profile cannot be combined with other transforms. Name one kind."
        )
    return imported


def _read_one(imported: Imported, name: str, key: str, model: Model, tree: RegressionTree | None) -> None:
    def put(table: dict[str, _Value], key: str, value: _Value) -> None:
        if key in table:
            raise InputError(
                f"{name}: {key or 'the speaker'} already has a transform of this kind. Give just one."
            )
        table[key] = value

    if is_file(name) and container_kind(name) is not None:
        if key == _EVERYONE:
            state_of(Profile.load(name), model)
        with suppress(InputError):  # a damaged one in a folder fails its own speaker alone
            imported.normalisations.update(filter(None, [state_of(Profile.load(name)).normalisation]))
        put(imported.profiles, key, Path(name).absolute())
    elif is_file(name) and (transforms := model.read_transforms(Path(name))) is not None:
        put(imported.gaussians, key, transforms)
    elif is_file(name) and is_tmf(name):
        raise InputError(f"{name}: a TMF belongs to an MMF. Name that with --model.")
    else:
        if is_file(note := Path(Specifier.parse(name).name).parent / CMVN_NOTE):
            imported.normalisations.add(fill(ModeOptions(), read_conf(note)).cmvn)
        for entry in read_table(name, read_transform):
            value, place = entry.load(), f"{name}, entry {entry.key}"
            if isinstance(value, RegtreeMllr):
                tree = tree or _tree_beside(name, model)
                put(imported.gaussians, entry.key, _checked_means(value, tree, model.dim, place))
            else:
                put(imported.features, entry.key, _checked_feature(value, model.dim, place))


def _tree_beside(name: str, model: Model) -> RegressionTree:
    if not is_file(path := Path(Specifier.parse(name).name).parent / "regtree"):
        raise InputError(f"{name}: these transforms need their regression tree. Name it with --tree.")
    return load_tree(path, model)


def _checked_means(mllr: RegtreeMllr, tree: RegressionTree, dim: int, place: str) -> Transforms:
    found, wanted = (len(mllr.choices), mllr.matrices.shape[1]), (len(base_class_nodes(tree)), dim)
    if found != wanted:
        raise InputError(
            f"{place}: it is for {found[0]} classes and {found[1]} dimensions, not {wanted[0]} and {dim}. "
            "Give the model and the tree that it was made with."
        )
    return mllr.transforms(tree, dim)


def _checked_feature(matrix: Floats, dim: int, place: str) -> Floats:
    if matrix.shape not in ((dim, dim), (dim, dim + 1)) or not np.linalg.slogdet(matrix[:, :dim])[0]:
        raise InputError(
            f"{place}: a matrix of shape {matrix.shape} is no invertible transform of {dim} dimensions. "
            "Give this model's fMLLR transforms."
        )
    affine = identity(dim)
    affine[:, : matrix.shape[1]] = matrix
    return affine
