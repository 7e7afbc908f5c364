"""Transforms as heat maps of their difference from the identity."""

from base64 import b64encode
from collections.abc import Iterable, Iterator, Mapping
from io import BytesIO
from typing import NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_hex
from matplotlib.image import imsave

from online_mllr._arrays import Floats
from online_mllr.acoustic.mixtures import Mixtures
from online_mllr.adapt.transforms import Transforms
from online_mllr.cli.report.markup import Html, tag

MOST_NODES = 19
_COLOURS = colormaps["RdBu_r"].resampled(63)  # few enough to compress well, and odd, so that zero has its own


class HeatMap(NamedTuple):
    title: str
    note: str
    values: Floats  # (rows, columns)


def heat_maps(transforms: Transforms, mixtures: Mixtures, labels: Mapping[int, str]) -> Iterator[HeatMap]:
    """fMLLR, then the busiest nodes in use. `labels` has their phones."""
    spreads = _spreads(mixtures)
    if transforms.feature is not None:
        yield HeatMap("fMLLR", "all features", difference(transforms.feature, spreads[: mixtures.dim]))
    nodes = sorted(transforms.nodes_in_use.tolist(), key=lambda node: -transforms.occupancies[node])
    del nodes[MOST_NODES:]
    if transforms.means is not None:
        for node in nodes:
            title = f"Node {node} ({transforms.occupancies[node]:.0f})"
            yield HeatMap(title, labels.get(node, ""), difference(transforms.means[node], spreads))
    if transforms.variance_scales is not None and nodes:
        yield HeatMap(
            "Variance scales − 1", "a column for each node", transforms.variance_scales[nodes].T - 1
        )


def difference(matrix: Floats, spreads: Floats) -> Floats:
    """[A − I, b] (D, E+1) for features in units of their `spreads` (E,), or else the widest would drown the rest."""
    scales: Floats = np.append(spreads, 1) / spreads[: len(matrix), None]
    return (matrix - np.eye(len(matrix), len(spreads) + 1)) * scales


def colour_limit(maps: Iterable[HeatMap]) -> float:
    """A round number that only about one in a hundred of the changed entries exceeds."""
    sizes = np.abs(np.concatenate([[0.0], *(each.values.ravel() for each in maps)]))
    return float(f"{np.percentile(sizes[sizes > 1e-9], 99):.1g}") if sizes.max() > 1e-9 else 1.0


def tile(heat_map: HeatMap, limit: float) -> Html:
    content = BytesIO()
    imsave(content, heat_map.values, -limit, limit, _COLOURS, "png", metadata={"Software": None})  # type: ignore[dict-item]
    source = "data:image/png;base64," + b64encode(content.getvalue()).decode()
    caption = tag("figcaption", tag("b", heat_map.title), heat_map.note)
    return tag("figure", tag("img", src=source, alt=f"Heat map: {heat_map.title}"), caption)


def colour_scale(limit: float) -> Html:
    stops = ",".join(to_hex(colour) for colour in _COLOURS(np.linspace(0, 1, 11)))
    bar = tag("span", "0", style=f"background:linear-gradient(to right,{stops})")
    return tag("div.scale", f"≤ −{limit:g}", bar, f"≥ +{limit:g}")


def _spreads(mixtures: Mixtures) -> Floats:
    """(E,) each dimension's standard deviation over the model. XMLLR's further entries have only their means'."""
    variances = mixtures.long_means.var(0, dtype=float)
    variances[: mixtures.dim] += mixtures.variances.mean(0)
    spreads: Floats = np.sqrt(variances)
    return spreads
