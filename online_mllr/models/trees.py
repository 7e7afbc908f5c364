"""Regression trees on disk, in our format or Kaldi's, each with the model that it belongs to."""

import logging
from typing import Literal

from online_mllr._options import public
from online_mllr.errors import OptionError
from online_mllr.formats.container import container_kind
from online_mllr.formats.files import PathLike, rereadable
from online_mllr.formats.kaldi.regtree import read_regtree, write_regtree
from online_mllr.formats.trees import read_tree_for, write_tree
from online_mllr.models.model import Model
from online_mllr.trees.tree import RegressionTree, check_tree


@public
def load_tree(path: PathLike, model: Model) -> RegressionTree:
    """A regression tree for `model`, from `online-mllr tree` or from Kaldi's gmm-make-regtree."""
    if container_kind(path := rereadable(path)) is None:
        return read_regtree(path, model.acoustic.mixtures)
    return read_tree_for(path, model.fingerprint)


@public
def save_tree(
    path: PathLike, tree: RegressionTree, model: Model, format: Literal["own", "kaldi", "kaldi-text"] = "own"
) -> None:
    """Kaldi's formats hold the classes alone."""
    check_tree(tree, model.acoustic.mixtures.num_gaussians, model.dim)
    if format == "own":
        write_tree(path, tree, model.fingerprint)
    elif format in ("kaldi", "kaldi-text"):
        if tree.mixing or tree.predictors:
            logging.getLogger(__name__).warning(
                "%s: Kaldi's format holds the classes, but no fuzzy weights or predictors.", path
            )
        write_regtree(path, tree, model.acoustic.mixtures, binary=format == "kaldi")
    else:
        raise OptionError(f"--format={format}: give own, kaldi or kaldi-text.")
