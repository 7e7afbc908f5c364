"""The report's part on each speaker: a table of all, and the tree and the transforms of a few."""

from dataclasses import replace
from difflib import SequenceMatcher

from online_mllr.adapt.transforms import Transforms
from online_mllr.cli.report.findings import DETAILED, Comparison, Findings
from online_mllr.cli.report.heat_maps import (
    MOST_NODES,
    HeatMap,
    colour_limit,
    colour_scale,
    heat_maps,
    tile,
)
from online_mllr.cli.report.markup import Html, drawing, legible, tag
from online_mllr.cli.tree_picture import draw_tree
from online_mllr.models.model import Model
from online_mllr.trees.outline import Row, outline

_MOST_LEAVES = 48
_MOST_WORDS = 60
_KEY = (
    "A heat map is [A − I, b]: a row for each dimension, with the bias in the last column. Each dimension is in "
    "units of its standard deviation over the model. A node's map is its MLLR transform; its frames are in brackets."
)


def speaker_table(findings: Findings, comparison: Comparison | None) -> Html:
    heads = ["Speaker", "Utterances", "Seconds", "Gain", "Nodes in use"]
    heads += ["Words", "Unadapted, %", "Adapted, %", "Change"] if comparison else []
    links = {name: f"#speaker-{place}" for place, name in enumerate(findings.transforms)}
    rows = []
    for name, course in findings.courses.items():
        cells = [tag("a", name, href=links[name]) if name in links else name, str(len(course.gains))]
        cells += [f"{course.seconds[-1]:.0f}", f"{course.gains[-1]:.2f}", str(course.nodes_in_use)]
        if comparison and name in comparison.errors:
            before, after = comparison.errors[name]
            cells += [str(before.words), f"{before.percent:.1f}", f"{after.percent:.1f}"]
            cells += [signed(after.percent - before.percent)]
        rows.append(tag("tr", *(tag("td", cell) for cell in cells + ["–"] * (len(heads) - len(cells)))))
    head = tag("thead", tag("tr", *(tag("th", each) for each in heads)))
    return tag("div.scroll", tag("table.numbers", head, tag("tbody", *rows)))


def speaker_details(findings: Findings, comparison: Comparison | None, model: Model) -> list[Html]:
    """The first is open. All share one colour scale."""
    outlines, maps = {}, {}
    for name, each in findings.transforms.items():
        outlines[name] = outline(each.tree, model.acoustic, each.occupancies, each.nodes_in_use)
        labels = {row.node: row.label for row in outlines[name]}
        maps[name] = list(heat_maps(each, model.acoustic.mixtures, labels))
    limit = colour_limit(each for own in maps.values() for each in own)
    parts = []
    if len(findings.courses) > DETAILED:
        note = (
            f"The {DETAILED // 2} speakers with the largest gains and the {DETAILED // 2} with the smallest. "
            "For another's tree, decode with --profiles and run online-mllr info on the profile."
        )
        parts.append(tag("p.note", note))
    for place, (name, transforms) in enumerate(findings.transforms.items()):
        summary = tag("summary", tag("bdi", name), tag("span.note", _facts(name, transforms, comparison)))
        left = tag("div", *_tree(outlines[name]), *(_examples(comparison, name) if comparison else []))
        body = tag("div.sides", left, _transforms(transforms, maps[name], limit), id=f"speaker-{place}")
        parts.append(tag("details", summary, body, **({} if place else {"open": ""})))
    return parts


def signed(points: float) -> Html:
    """A change in an error rate."""
    if round(points, 1) == 0:
        return tag("span", "0.0")
    return tag("span.better" if points < 0 else "span.worse", f"{points:+.1f}".replace("-", "−"))


def _facts(name: str, transforms: Transforms, comparison: Comparison | None) -> str:
    facts = f"gain {transforms.gain:.2f} from {transforms.occupancies[0]:.0f} frames"
    if comparison and name in comparison.errors:
        facts += "; word errors {:.1f}% → {:.1f}%".format(*(each.percent for each in comparison.errors[name]))
    return facts


def _tree(rows: list[Row]) -> list[Html]:
    shown = [replace(row, label=legible(row.label)) for row in pruned(rows, _MOST_LEAVES)]
    note = f"The busiest branches: {len(shown)} of {len(rows)} nodes." * (len(shown) < len(rows))
    picture = drawing(draw_tree(shown), "The regression tree")
    return [tag("h3", "Regression tree"), picture, tag("p.note", note)]


def pruned(rows: list[Row], most_leaves: int) -> list[Row]:
    """With the branches that have the fewest frames folded up. A folded node is in use if any below it is."""
    in_use: dict[int, bool] = {}
    for row in reversed(rows):
        in_use[row.node] = row.in_use or any(in_use[child] for child in row.children)
    shown, unfolded = {rows[0].node}, set[int]()
    for row in sorted(rows, key=lambda row: -(row.frames or 0)):  # stable, so a parent precedes its children
        if row.node in shown and len(shown) - len(unfolded) - 1 + len(row.children) <= most_leaves:
            shown.update(row.children)
            unfolded.update([row.node] if row.children else [])
    return [
        row if row.node in unfolded else replace(row, children=[], in_use=in_use[row.node])
        for row in rows
        if row.node in shown
    ]


def _transforms(transforms: Transforms, maps: list[HeatMap], limit: float) -> Html:
    heading, count = tag("h3", "Transforms, less the identity"), len(transforms.nodes_in_use)
    if not maps:
        note = (
            "None was estimated: there was too little speech, or --adapt is none, or MAP is the only method."
        )
        return tag("div", heading, tag("p.note", note))
    note = _KEY + f" These are the busiest {MOST_NODES} of {count} nodes in use." * (count > MOST_NODES)
    tiles = tag("div.tiles", *(tile(each, limit) for each in maps))
    return tag("div", heading, colour_scale(limit), tiles, tag("p.note", note))


def _examples(comparison: Comparison, speaker: str) -> list[Html]:
    parts = []
    for key, change in comparison.extremes(speaker).items():
        said = list(comparison.reference[key])
        lines = {
            "reference": said,
            "unadapted": comparison.unadapted[key],
            "adapted": comparison.adapted[key],
        }
        rows = (tag("tr", tag("th", name), _marked(list(words), said)) for name, words in lines.items())
        title = "Helped most: " if change < 0 else "Harmed most: "
        parts += [tag("h3", title, tag("bdi", key)), tag("table.words", *rows)]
    return parts


def _marked(words: list[str], said: list[str]) -> Html:
    """The first of the `words`, with those that the reference lacks highlighted."""
    blocks = SequenceMatcher(None, words[:_MOST_WORDS], said[: 2 * _MOST_WORDS]).get_matching_blocks()
    right = {place for start, _, size in blocks for place in range(start, start + size)}
    shown = [word if place in right else tag("mark", word) for place, word in enumerate(words[:_MOST_WORDS])]
    spaced = (part for word in shown for part in (word, " "))
    return tag("td", *spaced, "…" * (len(words) > _MOST_WORDS), dir="auto")
