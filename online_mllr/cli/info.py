"""online-mllr info"""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from online_mllr.cli import options
from online_mllr.cli.terminal import printable

if TYPE_CHECKING:
    from online_mllr.model import Model
    from online_mllr.profile import Profile


@click.command("info")
@click.argument("path", type=options.PATH, required=False)
@options.model
@options.graph
@options.common
def command(path: Path | None, model: Path | None, graph: Path | None) -> None:
    """Describe a model or a profile.

    \b
    Examples:
      online-mllr info exp/tri1
      online-mllr info me.profile
    """
    from online_mllr.formats.container import container_kind
    from online_mllr.model import load_model
    from online_mllr.profile import Profile

    if path is not None and path.is_file() and container_kind(path) == "profile":
        facts = _of_profile(Profile.load(path))
    else:
        facts = _of_model(load_model(path or model, graph))
    for name, value in facts.items():
        print(printable(f"{name:<14} {value}"))


def _of_model(model: "Model") -> dict[str, object]:
    acoustic, frontend, graph = model.acoustic, model.frontend, model.graph
    phones = acoustic.phones
    words = 0 if graph is None else len(set(graph.arcs["word"].tolist()) - {0})
    stages = ["not known: give it ready features"]
    if frontend is not None:
        kind = type(frontend.cepstra).__name__.removesuffix("Options").upper()
        stages = [f"{frontend.raw_dim} {kind} at {frontend.sample_rate} Hz"]
        stages += [
            "mean and variance normalisation" if frontend.cmvn.norm_vars else "mean normalisation"
        ] * frontend.cmvn.norm_means
        stages += [f"deltas of order {frontend.deltas.delta_order}"] if frontend.deltas else []
        stages += [f"{frontend.splice.width} frames spliced, LDA"] if frontend.splice else []
    return {
        "model": model.directory,
        "fingerprint": model.fingerprint,
        "front end": ", ".join(stages),
        "dimensions": model.dim,
        "Gaussians": f"{acoustic.mixtures.num_gaussians} in {acoustic.mixtures.num_pdfs} pdfs",
        "training": "speaker-independent" if acoustic.speaker_independent is None else "speaker-adaptive",
        "phones": f"{len(acoustic.transitions.hmms)}, with {acoustic.transitions.num_ids} transition ids",
        "silence": " ".join(sorted({phones.base_name(phone) for phone in phones.silence})) or "none",
        "graph": "none"
        if graph is None
        else f"{graph.num_states} states, {len(graph.arcs)} arcs, {words} words",
    }


def _of_profile(profile: "Profile") -> dict[str, object]:
    from online_mllr.adapt.options import METHODS
    from online_mllr.profile import state_of

    state, transforms = state_of(profile), profile.transforms
    return {
        "model": f"fingerprint {state.fingerprint}",
        "speech": f"{profile.utterances} utterances, {profile.frames:.0f} frames",
        "method": "+".join(method for method in METHODS if method in state.options.methods),
        "classes": f"{state.options.classes}: {len(transforms.nodes_in_use)} of {transforms.tree.num_nodes} nodes in use",
        "gain": f"{transforms.gain:.3f} a frame in the auxiliary function",
    }
