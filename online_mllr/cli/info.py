"""online-mllr info"""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from online_mllr.cli import options
from online_mllr.cli.help import Command
from online_mllr.cli.terminal import printable
from online_mllr.cli.tree import picture_option, show

if TYPE_CHECKING:
    from online_mllr.models.model import Model
    from online_mllr.trees.outline import Row

_Described = tuple[dict[str, object], list["Row"]]


@click.command("info", cls=Command)
@click.argument("path", type=options.PATH, required=False)
@options.model
@options.graph
@picture_option
@options.common
def command(path: Path | None, model: Path | None, graph: Path | None, picture: Path | None) -> None:
    """Describe a model, a profile or a regression tree.

    With the model that it belongs to, a tree is shown with its phones.

    \b
    Examples:
      online-mllr info exp/tri1
      online-mllr info me.profile
      online-mllr info phonetic.tree --model exp/tri1 --picture tree.svg
    """
    from online_mllr.cli.tree_picture import check_picture
    from online_mllr.formats.container import container_kind
    from online_mllr.formats.kaldi.regtree import is_regtree
    from online_mllr.models.loading import load_model

    if picture:
        check_picture(picture)
    kind = container_kind(path) if path and path.is_file() else None
    if path and kind == "profile":
        facts, rows = _of_profile(path, model)
    elif path and (kind == "tree" or is_regtree(path)):
        facts, rows = _of_tree(path, model, bound=kind == "tree")
    elif picture:
        raise click.UsageError("--picture draws the tree of a profile or a tree file. Name one.")
    else:
        facts, rows = _of_model(load_model(path or model, graph)), []
    for name, value in facts.items():
        print(printable(f"{name:<14} {value}"))
    if rows:
        print()
        show(rows, picture)


def _of_model(model: "Model") -> dict[str, object]:
    frontend = model.frontend or "not known: give it ready features"
    facts = {
        "model": model.directory,
        "fingerprint": model.fingerprint,
        "front end": frontend,
        "dimensions": model.dim,
    }
    return facts | model.describe()


def _of_profile(path: Path, folder: Path | None) -> _Described:
    from online_mllr.speaker.profile import Profile, state_of
    from online_mllr.trees.outline import outline

    profile = Profile.load(path)
    model = _model_for(state_of(profile).fingerprint, folder)
    state, transforms = state_of(profile, model), profile.transforms
    tree, in_use = transforms.tree, transforms.nodes_in_use
    facts: dict[str, object] = {
        "model": f"fingerprint {state.fingerprint}",
        "speech": f"{profile.utterances} utterances, {profile.frames:.0f} frames",
        "method": "+".join(state.options.methods),
        "classes": f"{state.options.classes}: {len(in_use)} of {tree.num_nodes} nodes in use, starred below",
        "gain": f"{transforms.gain:.3f} a frame in the auxiliary function",
    }
    return facts, outline(tree, model.acoustic if model else None, transforms.occupancies, in_use)


def _of_tree(path: Path, folder: Path | None, bound: bool) -> _Described:
    """Our files are `bound` to a model by its fingerprint. Kaldi's cannot be read without the model."""
    from online_mllr.formats.trees import read_tree
    from online_mllr.models.loading import load_model
    from online_mllr.models.trees import load_tree
    from online_mllr.trees.outline import outline

    if not bound and folder is None:
        raise click.UsageError(f"{path} is Kaldi's regression tree. Name its model with --model.")
    if folder is None:
        tree, fingerprint = read_tree(path)
        model = _model_for(fingerprint, None)
    else:
        model = load_model(folder)
        tree, fingerprint = load_tree(path, model), model.fingerprint
    extras = ["fuzzy weights"] * bool(tree.mixing) + ["inter-class predictors"] * bool(tree.predictors)
    facts: dict[str, object] = {
        "model": f"fingerprint {fingerprint}",
        "tree": ", ".join([f"{tree.num_nodes} nodes", f"{len(tree.leaves)} leaves", *extras]),
    }
    return facts, outline(tree, model.acoustic if model else None)


def _model_for(fingerprint: str, folder: Path | None) -> "Model | None":
    """The model that the user named, or else the bundled one if it fits."""
    from online_mllr.models.loading import load_model

    model = load_model(folder)
    return model if folder or model.fingerprint == fingerprint else None
