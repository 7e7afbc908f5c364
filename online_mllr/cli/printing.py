"""A decoded input as lines of text, JSON or CTM."""

import json
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from online_mllr.batch import Outcome

FORMATS = ("text", "json", "ctm")


def lines(outcome: "Outcome", form: str) -> str:
    words = [word for result in outcome.results for word in result.words]
    if form == "ctm":
        return "".join(f"{outcome.key} 1 {w.start:.2f} {w.end - w.start:.2f} {w.text}\n" for w in words)
    if form == "text":
        return " ".join([outcome.key, *outcome.words]) + "\n"
    record = {
        "key": outcome.key,
        "speaker": outcome.speaker,
        "text": " ".join(outcome.words),
        "words": [{"word": word.text, "start": word.start, "end": word.end} for word in words],
    }
    return json.dumps(record, ensure_ascii=False) + "\n"
