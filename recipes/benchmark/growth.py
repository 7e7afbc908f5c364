"""How the cost grows with the model and the graph. The large ones are synthetic, made from the real ones."""

from dataclasses import replace

import numpy as np

from recipes.commands import SEARCH, Stopwatch
from recipes.frames import session

FACTOR = 10


def more_gaussians(model):
    """Each Gaussian becomes ten, a little apart."""
    old = model.acoustic.mixtures
    weights, means, variances = (
        np.repeat(a, FACTOR, axis=0) for a in (old.weights, old.means, old.variances)
    )
    means += 0.2 * np.sqrt(variances) * np.random.default_rng(0).normal(size=means.shape)
    mixtures = type(old)(old.offsets * FACTOR, weights / FACTOR, means, variances)
    return replace(model, acoustic=replace(model.acoustic, mixtures=mixtures))


def larger_graph(model):
    """Ten copies, among which each word chooses: the same sentences, as if the grammar had a longer memory."""
    graph, copies = model.search.graph, np.repeat(np.arange(FACTOR), len(model.search.graph.arcs))
    arcs = np.tile(graph.arcs, FACTOR)
    entered = np.where(arcs["word"] > 0, arcs["word"] % FACTOR, copies)
    larger = graph.from_arcs(
        graph.start,
        np.tile(graph.final_costs, FACTOR),
        sources=np.tile(graph.sources, FACTOR) + copies * graph.num_states,
        targets=arcs["target"] + entered * graph.num_states,
        labels=arcs["label"],
        words=arcs["word"],
        costs=arcs["cost"],
    )
    return replace(model, search=replace(model.search, graph=larger))


def rows(work, speakers=2):
    """For each size, the CPU time without and with adaptation, over that of the real model without."""
    models, watch = (work.model, more_gaussians(work.model), larger_graph(work.model)), Stopwatch()
    for model in models:
        for adapt in ("none", "incremental"):
            for number, own in enumerate([work.speakers[0][:2], *work.speakers[:speakers]]):
                with watch((model, adapt) if number else "loading"):
                    listening = session(model, adapt=adapt, **SEARCH)
                    for features in own:
                        listening.end(features)
    base = watch[work.model, "none"]
    return [
        (
            m.acoustic.mixtures.num_gaussians,
            len(m.search.graph.arcs),
            watch[m, "none"] / base,
            watch[m, "incremental"] / base,
        )
        for m in models
    ]
