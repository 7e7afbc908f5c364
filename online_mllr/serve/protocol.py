"""The messages of vosk-server: what a client may configure, and the shapes of the results."""

import json
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from online_mllr.recognition.results import Result, Word, best_in_turn
from online_mllr.serve import limits
from online_mllr.serve.limits import Refusal

Json = dict[str, Any]

ANYTHING_ELSE = "[unk]"  # in a phrase list


@dataclass(frozen=True)
class Config:
    """The defaults are Vosk's."""

    sample_rate: int = 8000
    words: bool = True
    max_alternatives: int = 0
    phrase_list: tuple[str, ...] = ()
    speaker: str | None = None

    @property
    def options(self) -> Json:
        """What it asks of a recogniser."""
        wanted = {"nbest": self.max_alternatives} if self.max_alternatives else {"confidence": self.words}
        return wanted | ({"reject": True} if ANYTHING_ELSE in self.phrase_list else {})

    def updated(self, given: Any) -> "Config":
        """As in Vosk, an unknown key means nothing. Here nor does a null."""
        if not isinstance(given, dict):
            raise Refusal('"config" must be a JSON object, such as {"sample_rate": 16000}.')
        if given.get("model") is not None:
            raise Refusal('A client cannot choose the model. Leave "model" out of the config.')
        return replace(
            self, **{key: read(given[key]) for key, read in _READERS.items() if given.get(key) is not None}
        )


def parse(text: str) -> Json:
    try:
        message = json.loads(text)
    except (ValueError, RecursionError):
        message = None
    if not isinstance(message, dict):
        raise Refusal("A text message must be a JSON object. Send sound as binary messages.")
    return message


def final(results: Sequence[Result], config: Config) -> Json:
    """One message for all the utterances that a chunk ended, since each chunk has one reply."""
    if not config.max_alternatives:
        return _reading([word for result in results for word in result.words], config.words)
    if not results:
        return {"alternatives": [{"confidence": 1.0, "text": ""}]}
    return {
        "alternatives": [
            {"confidence": each.score} | _reading(each.words, config.words)
            for each in best_in_turn(results, config.max_alternatives)
        ]
    }


def _reading(words: Sequence[Word], timed: bool) -> Json:
    details = [
        ({} if word.confidence is None else {"conf": word.confidence})
        | {"end": word.end, "start": word.start, "word": word.text}
        for word in words
    ]
    return ({"result": details} if timed and words else {}) | {"text": " ".join(word.text for word in words)}


def _whole(key: str, value: Any, lowest: int, highest: int) -> int:
    """Clients send 16000, 16000.0 or "16000", and Vosk takes them all."""
    try:
        number = float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not (lowest <= number <= highest and number.is_integer()):
        raise Refusal(f'"{key}" must be a whole number from {lowest} to {highest}.')
    return int(number)


def _phrases(value: Any) -> tuple[str, ...]:
    if not isinstance(value, list) or not all(isinstance(phrase, str) for phrase in value):
        raise Refusal('"phrase_list" must be a list of strings.')
    if len(value) > limits.PHRASES or sum(len(phrase.split()) for phrase in value) > limits.PHRASE_WORDS:
        raise Refusal(
            f'"phrase_list" may hold {limits.PHRASES} phrases, with {limits.PHRASE_WORDS} words in all.'
        )
    return tuple(value)


def _speaker(value: Any) -> str:
    if not (isinstance(value, str) and value.strip() and value.isprintable()):
        raise Refusal('"speaker" must be a name, in printable characters.')
    if len(value) > limits.NAME_LENGTH:
        raise Refusal(f'"speaker" may have {limits.NAME_LENGTH} characters.')
    return value


_READERS: Json = {
    "sample_rate": lambda value: _whole("sample_rate", value, limits.LOWEST_RATE, limits.HIGHEST_RATE),
    "words": bool,
    "max_alternatives": lambda value: _whole("max_alternatives", value, 0, limits.ALTERNATIVES),
    "phrase_list": _phrases,
    "speaker": _speaker,
}
