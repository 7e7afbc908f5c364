"""The report's part on confidences: the least sure utterances, with their words shaded."""

from online_mllr.cli.report.findings import Doubtful
from online_mllr.cli.report.markup import Html, tag
from online_mllr.recognition.results import Word

_MOST_WORDS = 60


def doubtful_words(utterances: list[Doubtful]) -> list[Html]:
    """Nothing, unless confidences were asked for."""
    if not utterances:
        return []
    rows = (
        tag(
            "tr",
            tag("th", tag("bdi", each.key)),
            tag(
                "td",
                *map(_shaded, each.words[:_MOST_WORDS]),
                "…" * (len(each.words) > _MOST_WORDS),
                dir="auto",
            ),
        )
        for each in utterances
    )
    note = "By mean confidence. The darker a word's ground, the likelier it is wrong; point at it for the figure."
    return [tag("h2", "The least sure utterances"), tag("p.note", note), tag("table.words", *rows)]


def _shaded(word: Word) -> Html:
    chance = word.confidence or 0.0
    shade = f"background: rgb(245 158 11 / {1 - chance:.2f})"
    return Html(tag("span", word.text, style=shade, title=f"{chance:.2f}") + " ")
