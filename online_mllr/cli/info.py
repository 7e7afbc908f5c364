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
    from online_mllr.models.model import load_model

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
    from online_mllr.acoustic.full import FullMixtures
    from online_mllr.acoustic.trends import Trends
    from online_mllr.graph.lexicon import listing

    acoustic, frontend, graph = model.acoustic, model.frontend, model.graph
    phones, length = acoustic.phones, acoustic.mixtures.long_means.shape[1]
    size = "none"
    if graph is not None:
        words = len(set(graph.arcs["word"].tolist()) - {0})
        size = f"{graph.num_states} states, {len(graph.arcs)} arcs, {words} words"
    facts: dict[str, object] = {
        "model": model.file if model.hmm_set else model.directory,
        "fingerprint": model.fingerprint,
        "front end": frontend or "not known: give it ready features",
        "dimensions": model.dim,
    }
    if isinstance(trends := acoustic.mixtures, Trends):
        return facts | {
            "states": f"{trends.num_pdfs // len(model.words)} a word, with trends of order {trends.order}",
            "words": f"{len(model.words)}, isolated: {listing(model.words.values())}",
        }
    return facts | {
        "Gaussians": f"{acoustic.mixtures.num_gaussians} in {acoustic.mixtures.num_pdfs} pdfs",
        "covariances": "full" if isinstance(acoustic.mixtures, FullMixtures) else "diagonal",
        **({"XMLLR": f"means of {length} entries"} if length > model.dim else {}),
        "training": "speaker-independent" if acoustic.speaker_independent is None else "speaker-adaptive",
        "phones": f"{len(acoustic.transitions.hmms)}, with {acoustic.transitions.num_ids} transition ids",
        "silence": " ".join(sorted({phones.base_name(phone) for phone in phones.silence})) or "none",
        "graph": size,
    }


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
        "method": state.options.full_method,
        "classes": f"{state.options.classes}: {len(in_use)} of {tree.num_nodes} nodes in use, starred below",
        "gain": f"{transforms.gain:.3f} a frame in the auxiliary function",
    }
    return facts, outline(tree, model.acoustic if model else None, transforms.occupancies, in_use)


def _of_tree(path: Path, folder: Path | None, bound: bool) -> _Described:
    """Our files are `bound` to a model by its fingerprint. Kaldi's cannot be read without the model."""
    from online_mllr.formats.trees import read_tree
    from online_mllr.models.model import load_model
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
    from online_mllr.models.model import load_model

    model = load_model(folder)
    return model if folder or model.fingerprint == fingerprint else None
